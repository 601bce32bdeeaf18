"""Kills, interruptions, silence and full disks: nothing is lost, and resuming is exact."""

import shlex
import shutil
import signal
import subprocess
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from agents import load_results
from agents.runtime.shell.console import Console
from support import (
    DISCRN,
    ROOT,
    assert_same_iterates,
    call,
    descendants,
    discrn,
    finish,
    is_running,
    iterations_in,
    kill,
    mpiexec,
    one_message,
    rank_processes,
    run_apart,
    scenario,
    started,
    wait_for,
    write,
)

pytestmark = pytest.mark.thorough

# With everything that carries over between iterations: x, ρ, the batch size and the clock.
STATEFUL = scenario(
    {
        "outer": {"iterations": 40, "batch": 2, "max_batch": 64, "subsolver_rounds": 100},
        "methods": {"discrn": {"rho": "auto"}, "newton": {"eta": [1, 2, 3, 4]}},
        "network": {"failure": 0.1, "burst": 2, "loss": 0.1, "latency": 0.01, "jitter": 0.01},
    }
)
ENDLESS = ["--set", "outer.iterations=1000000"]
RUN = [DISCRN, "run", "scenario.yaml", "-o", "run.h5"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    return run_apart(tmp_path_factory.mktemp("unbroken"), STATEFUL)


def assert_resumes(folder, unbroken):
    assert_same_iterates(load_results(folder / "run.h5"), unbroken, up_to_the_shorter=True)
    resumed = run_apart(folder, STATEFUL, "--resume")
    assert resumed.status == "complete"
    assert_same_iterates(resumed, unbroken)
    assert sorted(path.name for path in folder.iterdir()) == ["run.h5", "scenario.yaml"]


@pytest.mark.thorough
@pytest.mark.parametrize(
    "victims",
    [
        *(pytest.param(some, marks=pytest.mark.portable) for some in ("one rank", "mpiexec")),
        "the leader",
        "the launcher",
        "everything",
    ],
)
def test_a_killed_run_is_readable_and_resumes_exactly(tmp_path, unbroken, victims):
    write(tmp_path, STATEFUL)
    with started(RUN, tmp_path) as job:
        wait_for(lambda: iterations_in(tmp_path / "run.h5") >= 3)
        everyone, ranks = descendants(job.pid), rank_processes(job.pid)
        seen = iterations_in(tmp_path / "run.h5")
        chosen = {"one rank": [ranks[2]], "the leader": [ranks[0]], "the launcher": [job.pid]}
        chosen["mpiexec"] = everyone[:1]
        kill(chosen.get(victims, [job.pid, *everyone]))
        assert finish(job).returncode not in (0, 2)
    wait_for(lambda: not any(map(is_running, everyone)), 30)
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["status"] == "interrupted"
    assert iterations_in(tmp_path / "run.h5") >= seen
    assert_resumes(tmp_path, unbroken)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("mishap", "count", "finished"),
    [("write", 100, 4), ("replace", 3, 40), ("replace", 4, 80)],
    ids=["in mid-write", "between methods", "while closing"],
)
def test_a_kill_at_an_awkward_moment(tmp_path, unbroken, mishap, count, finished):
    script = ROOT / "tests/ranks/sabotage.py"
    words, environment = mpiexec(
        4, script, mishap, count, write(tmp_path, STATEFUL), "-o", "run.h5"
    )
    assert call(words, tmp_path, environment).returncode != 0
    assert iterations_in(tmp_path / "run.h5") == finished
    with h5py.File(tmp_path / "run.h5.agents/agent-3.h5") as file:
        own = file["iterates"][:finished]
    expected = np.concatenate([method.x[1:, 3] for method in unbroken.methods.values()])
    np.testing.assert_array_equal(own["x"], expected[:finished])
    assert_resumes(tmp_path, unbroken)


def test_a_row_that_a_power_cut_garbled_is_done_again(tmp_path, unbroken):
    script = ROOT / "tests/ranks/sabotage.py"
    words, environment = mpiexec(4, script, "write", 300, write(tmp_path, STATEFUL), "-o", "run.h5")
    call(words, tmp_path, environment)
    with h5py.File(tmp_path / "run.h5", "r+") as file:
        file["methods/discrn/x"][6, 1] = 0
    assert iterations_in(tmp_path / "run.h5") == 5
    assert_resumes(tmp_path, unbroken)


@pytest.mark.parametrize(
    "how", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.portable)]
)
@pytest.mark.thorough
def test_a_signal_stops_cleanly_and_prints_the_command_that_resumes(tmp_path, unbroken, how):
    write(tmp_path, STATEFUL)
    with started([*RUN, "--overwrite"], tmp_path) as job:
        wait_for(lambda: iterations_in(tmp_path / "run.h5") >= 2)
        job.send_signal(how)
        done = finish(job)
    assert done.returncode == 130
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["status"] == "interrupted"
        assert np.isfinite(file["methods/discrn/x"][:]).all()
    discrn(tmp_path, *shlex.split(one_message(done).partition("To go on: discrn ")[2]))
    assert_same_iterates(load_results(tmp_path / "run.h5"), unbroken)


def test_a_signal_to_plain_mpiexec_does_so_too(tmp_path):
    write(tmp_path, scenario())
    words, environment = mpiexec(4, "-m", "agents.run", *RUN[2:], *ENDLESS)
    with started(words, tmp_path, environment) as job:
        wait_for(lambda: iterations_in(tmp_path / "run.h5") >= 2)
        job.send_signal(signal.SIGINT)
        done = finish(job)
    assert done.returncode not in (0, 2)
    assert "To go on: mpiexec -n 4 python -m agents.run scenario.yaml" in one_message(done)
    assert load_results(tmp_path / "run.h5").status == "interrupted"


def test_a_terminal_that_has_gone_does_not_fail_a_run(monkeypatch):
    def gone(text):
        raise OSError("Input/output error")

    written = []
    terminal = SimpleNamespace(write=lambda text: written.append(text) or gone(text))
    monkeypatch.setenv("DISCRN_COLUMNS", "0")
    monkeypatch.setattr("sys.stdout", terminal)
    Console().progress("discrn", 1, 1, "", last=True)
    assert written == ["discrn: 1/1  "]


def test_a_finished_run_can_be_extended(tmp_path, unbroken):
    run_apart(tmp_path, STATEFUL, "--resume", "--set", "outer.iterations=7")
    assert_resumes(tmp_path, unbroken)
    assert_resumes(tmp_path, unbroken)  # with nothing left to do


def test_resuming_names_what_changed_and_keeps_the_file(tmp_path):
    (tmp_path / "d.csv").write_text("d\n1\n2\n3\n4\n")
    run_apart(tmp_path, scenario({"problem.parameters.d": None, "problem.table": "d.csv"}))
    before = (tmp_path / "run.h5").read_bytes()

    def refusal(*options):
        return one_message(discrn(tmp_path, *RUN[1:], "--resume", *options, status=2))

    assert "outer.batch was 4 and is now 5" in refusal("--set", "outer.batch=5")
    assert "has done 3 iterations" in refusal("--set", "outer.iterations=2")
    (tmp_path / "d.csv").write_text("d\n1\n2\n3\n5\n")
    assert "the contents of d.csv differ" in refusal()
    assert (tmp_path / "run.h5").read_bytes() == before


@pytest.mark.parametrize("frozen", [pytest.param(2, marks=pytest.mark.portable), 0])
@pytest.mark.thorough
def test_a_frozen_rank_is_named_and_no_process_is_left(tmp_path, frozen):
    write(tmp_path, scenario())
    with started([*RUN, *ENDLESS, "--timeout", "3"], tmp_path) as job:
        wait_for(lambda: iterations_in(tmp_path / "run.h5") >= 2)
        everyone = descendants(job.pid)
        kill([rank_processes(job.pid)[frozen]], signal.SIGSTOP)
        done = finish(job)
    assert done.returncode == 1
    assert f"no answer for 3 s from agent {frozen} on host " in one_message(done)
    wait_for(lambda: not any(map(is_running, everyone)), 10)


def test_a_running_job_can_be_plotted_but_not_written_to(tmp_path):
    write(tmp_path, scenario())
    with started([*RUN, *ENDLESS], tmp_path) as job:
        wait_for(lambda: iterations_in(tmp_path / "run.h5") >= 2)
        with h5py.File(tmp_path / "run.h5"):  # a reader's lock must not matter either
            discrn(tmp_path, "plot", "run.h5")
            for flag in ("--overwrite", "--resume"):
                assert "another run" in one_message(discrn(tmp_path, *RUN[1:], flag, status=2))
            so_far = iterations_in(tmp_path / "run.h5")
            wait_for(lambda: iterations_in(tmp_path / "run.h5") > so_far)
        assert job.poll() is None


def test_a_write_that_finds_the_disk_full(tmp_path, unbroken):
    script = ROOT / "tests/ranks/sabotage.py"
    words, environment = mpiexec(4, script, "full", 100, write(tmp_path, STATEFUL), "-o", "run.h5")
    assert "No space left" in one_message(call(words, tmp_path, environment))
    assert iterations_in(tmp_path / "run.h5") == 4
    assert_resumes(tmp_path, unbroken)


@pytest.mark.thorough
def test_a_real_full_disk_keeps_what_was_written(tmp_path):
    (tmp_path / "disk").mkdir()
    mount = "mount -t tmpfs -o size=12m tmpfs disk"
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    if not shutil.which("unshare") or subprocess.run([*private, mount], cwd=tmp_path).returncode:
        pytest.skip("mounting a small file system needs mount namespaces")
    data = scenario({"outer": {"iterations": 100, "batch": 1000}, "record.samples": 1000})
    write(tmp_path, data)
    job = f"{shlex.quote(DISCRN)} run scenario.yaml -o disk/run.h5"
    script = f"{mount}; {job}; status=$?; cp disk/run.h5 .; exit $status"
    done = call([*private, script], tmp_path)
    assert done.returncode == 1 and "No space left" in one_message(done)
    kept = load_results(tmp_path / "run.h5")
    assert 0 < kept.methods["discrn"].iterations < 100
    assert_same_iterates(kept, run_apart(tmp_path, data, output="whole.h5"), up_to_the_shorter=True)
    assert_same_iterates(run_apart(tmp_path, data, "--resume"), load_results(tmp_path / "whole.h5"))


def test_a_result_that_outgrows_its_first_room_keeps_every_row(tmp_path):
    changes = {"outer": {"iterations": 9, "batch": 30000}, "record.samples": 30000}
    method = run_apart(tmp_path, scenario(changes | {"inner.solver": "price"})).methods["discrn"]
    assert method.p.shape == (9, 4, 30000, 1)
    np.testing.assert_allclose(method.p.sum(axis=1), 3 + method.chi.sum(axis=1))
