"""A finished result, report or export is replaced only by a finished one."""

import json
import re
import resource
import shutil
import signal
import subprocess
import zipfile

import numpy as np
import pytest

from agents import InputError, Scenario, load_results
from agents.figures.grid import _layout
from agents.results.result_file import Contents, ResultFile
from agents.results.stored import FORMAT
from support import (
    DISCRN,
    DISPATCH,
    ROOT,
    TIMEOUT,
    assert_same_iterates,
    discrn,
    finish,
    iterations_in,
    one_message,
    run,
    scenario,
    started,
    wait_for,
    write,
)

RESUME = [DISCRN, "run", "scenario.yaml", "-o", "run.h5", "--ranks", 1, "--resume"]
WAITING = """\
import os, time
HANDLES_CONSTRAINTS = True

def solve(problem, network, delta):
    while os.path.exists("wait"):
        open("waiting", "w").close()
        time.sleep(0.05)
    return problem.load
"""
FLEET = {"cost": "p^2", "steps": 3, "chi": {"uniform": [0, 1]}, "limits": [0, 5], "ramp": 2}


@pytest.mark.parametrize("online", [None, {}])
def test_a_finished_dispatch_outlasts_an_interrupted_resume(tmp_path, online):
    (tmp_path / "mine.py").write_text(WAITING)
    changes = {"problem": FLEET, "inner.solver": "mine.py", "record.samples": 1, "online": online}
    before = run(tmp_path, scenario(DISPATCH | changes | {"outer": {"batch": 2}}), ranks=1)
    stored = (tmp_path / "run.h5").read_bytes()
    (tmp_path / "wait").touch()
    with started(RESUME, tmp_path) as job:
        wait_for((tmp_path / "waiting").exists)
        job.send_signal(signal.SIGINT)
        assert "interrupted" in one_message(finish(job))
    assert (tmp_path / "run.h5").read_bytes() == stored
    assert [path.name for path in tmp_path.glob("run.h5*")] == ["run.h5"]
    (tmp_path / "wait").unlink()
    discrn(tmp_path, *RESUME[1:])
    assert load_results(tmp_path / "run.h5").dispatch.mean_cost == before.dispatch.mean_cost


@pytest.mark.parametrize("is_resumed", [False, True])
def test_an_interruption_just_after_the_end_changes_nothing(tmp_path, is_resumed):
    path = str(tmp_path / "run.h5")
    for resumes in [False, True][: 1 + is_resumed]:
        file = ResultFile(path)
        if resumes:
            file.adopt()
        file.begin(Contents({"format": FORMAT}))
        file.close("complete")
    stored = (tmp_path / "run.h5").read_bytes()
    file.close("interrupted")
    assert not file.drop_unless_of_use(has_progress=False)
    assert (tmp_path / "run.h5").read_bytes() == stored


def test_more_iterations_are_kept_beside_a_finished_run_until_they_are_finished(tmp_path):
    run(tmp_path, scenario(), ranks=1)
    stored, beside = (tmp_path / "run.h5").read_bytes(), tmp_path / "run.h5.resumed"
    with started([*RESUME, "--set", "outer.iterations=1000000"], tmp_path) as job:
        wait_for(lambda: iterations_in(beside) > 5)
        job.send_signal(signal.SIGINT)
        assert "kept in run.h5.resumed" in finish(job).stdout
    done = iterations_in(beside)
    assert (tmp_path / "run.h5").read_bytes() == stored
    assert "cannot resume run.h5.resumed" in one_message(discrn(tmp_path, *RESUME[1:], status=2))
    longer = f"--set=outer.iterations={done + 1}"
    shutil.copy(beside, tmp_path / "other.h5.resumed")
    assert f"after iteration: discrn {done}" in discrn(tmp_path, *RESUME[1:], longer).stdout
    whole = run(tmp_path, scenario(), longer, output="other.h5", ranks=1)
    assert_same_iterates(load_results(tmp_path / "run.h5"), whole)
    assert not list(tmp_path.glob("*.resumed"))


@pytest.mark.parametrize(
    ("command", "output", "kept", "blamed"),
    [
        ("report", "page.html", "page.html", "page.html"),
        ("export", "book.xlsx", "book.xlsx", "(TMPDIR)"),
        ("export", "sheets", "sheets/summary.csv", "sheets/schedule.csv"),
    ],
)
@pytest.mark.thorough
def test_an_output_that_does_not_fit_leaves_the_earlier_one(
    tmp_path, command, output, kept, blamed
):
    (tmp_path / "sheets").mkdir()
    (tmp_path / kept).write_text("earlier")
    words = [DISCRN, command, ROOT / "tests/released/format-1-sites/site.h5", "-o", output]
    done = subprocess.run(
        [*words, *(["--overwrite"] if command == "export" else [])],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=TIMEOUT,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)),
    )
    assert done.returncode and "Traceback" not in done.stderr
    assert f"{blamed}: File too large. Any earlier file is kept" in one_message(done)
    assert (tmp_path / kept).read_text() == "earlier" and not list(tmp_path.rglob("*.partial"))


LONG = {"cost": "p^2", "steps": 100_000, "limits": [0, 5], "energy": 4, "total": "none"}
DRAWN = LONG | {"steps": 96, "cost": "u*p", "uncertain": {"u": {"uniform": [1, 2]}}}
ONLINE = {"problem": DRAWN, "online": {}, "record": {"samples": 1}}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ({"agents": 3000, "problem": LONG}, "3,000 agents × 100,000 time steps"),
        (
            {"agents": 4, "problem": LONG | {"shared": {f"s{k}": {"max": 1} for k in range(600)}}},
            "600 shared limits and lines × 100,000 time steps",
        ),
        ({"agents": 20, "outer": {"batch": 50_000}} | ONLINE, "outer.batch: 20 agents × 50,000"),
    ],
)
def test_input_past_a_limit_is_refused_before_any_agent_is_made(monkeypatch, data, words):
    monkeypatch.delattr("agents.scenario.problem_section.ProblemSection.cut")
    with pytest.raises(InputError, match=words):
        Scenario(data | {"graph": {"kind": "star"}}).check()


def test_check_counts_the_whole_batch_of_an_online_run():
    data = {"agents": 20, "graph": {"kind": "ring"}, "outer": {"batch": 5000}} | ONLINE
    size = float(re.search(r"about ([\d.]+) MB", str(Scenario(data).check()))[1])
    assert size == pytest.approx((20 + 1) * 5000 * 96 * 8 / 1e6, rel=0.01)


def test_sessions_with_ever_new_keys_are_refused_before_they_are_a_table(tmp_path):
    (tmp_path / "s.json").write_text(json.dumps([{f"k{k}": 1} for k in range(30_000)]))
    words = ["import", "s.json", "--start=2019-01-01", "--max-power=7", "--tariff=0.1", "-o=out"]
    assert "more than 10,000,000 cells" in one_message(discrn(tmp_path, *words, status=2))


def test_odd_text_is_refused_or_stays_as_it_is(tmp_path):
    path = write(tmp_path, scenario(DISPATCH))
    assert "NUL" in one_message(discrn(tmp_path, "run", path, '--set=name="a\\0b"', status=2))
    discrn(tmp_path, "sweep", path, "--vary=name=Süd,Bay_x0020_1", "--ranks=1", "-o=w.h5")
    assert (tmp_path / "w.csv").read_bytes().startswith(b"\xef\xbb\xbfpoint,")
    discrn(tmp_path, "export", "w.h5", "-o", "w.xlsx")
    with zipfile.ZipFile(tmp_path / "w.xlsx") as book:
        text = "".join(book.read(name).decode() for name in book.namelist())
    assert set(re.findall("Bay[^<]*", text)) == {"Bay_x005F_x0020_1"}


@pytest.mark.formats
def test_a_large_grid_is_laid_out_by_its_hops():
    ring = np.column_stack([np.arange(301), np.roll(np.arange(301), -1)])
    radii = np.linalg.norm(_layout(301, ring), axis=1)
    assert radii.min() > 0.8 * radii.max()
