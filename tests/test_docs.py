"""The documentation's commands run, and its links lead somewhere."""

import json
import os
import re
import sys
from pathlib import Path

import pytest

from agents import Scenario
from agents.cluster.mpiexec import Mpiexec
from agents.results.quantities import QUANTITIES
from agents.scenario import schema
from agents.scenario.yaml_file import parse_yaml
from importers.test_feeder_cases import MATPOWER_CASES
from importers.test_grids import case_text
from support import ROOT, call, discrn, mpiexec

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def readers_files(page, folder):
    """What a page takes its reader to have."""
    if page == "../README.md":
        (folder / "scenarios").symlink_to(ROOT / "scenarios")
    if page in ("imports.md", "feeders.md"):
        (folder / "case33bw.m").symlink_to(MATPOWER_CASES / "case33bw.m")
        (folder / "case30.m").write_text(case_text())
        (folder / "tariff.csv").write_text("time,price\n00:00,0.1\n12:00,0.3\n")
        (folder / "sessions.csv").write_text("start,end,kWh\n" + "".join(
            f"2019-06-14 0{hour}:00,2019-06-14 17:00,2{hour}\n" for hour in range(7, 10)
        ))  # fmt: skip
    if page == "study.md":
        (folder / "tariff.csv").write_text("time,price\n00:00,0.1\n12:00,0.3\n")
        (folder / "sessions.csv").write_text("start,end,estimated_departure,kWh\n" + "".join(
            f"2019-06-{day:02} 0{hour}:00,2019-06-{day:02} 1{day * hour % 8}:30,"
            f"2019-06-{day:02} 17:00,{day % 7 + hour}\n"
            for day in range(3, 30) for hour in range(6, 7 + day % 4)
        ))  # fmt: skip


RUN = {
    "tutorial.md": (["load.png", "site.html", "limits.csv", "size.xlsx"], "needs at least"),
    "commands.md": (["study.pdf", "study.html", "study.csv", "study.xlsx"], "[20/20]"),
    "ranks.md": (["scenario.h5", "scenario-sweep.csv"], "[4/4]"),
    "site.md": (["depot.html"], "14 plans"),
    "python.md": ([], "simulated_seconds"),
    "answer.md": ([], "disagreement"),
    "constraints.md": ([], "cannot be met"),
    "planning.md": ([], "converged"),
    "imports.md": (["site.png"], "charging on arrival"),
    "feeders.md": (["scenario.html", "day.html"], "cars on case33bw"),
    "study.md": (["sizes.html", "week.html"], "against building nothing"),
    "racing.md": (["race.png", "race.tex", "connectivity.pdf", "x.png"], "[10/10]"),
    "../README.md": (["nonconvex.png", "depot-online.html", "depot-online.xlsx"], "14 plans"),
}


@pytest.mark.thorough
@pytest.mark.parametrize("page", RUN)
def test_a_pages_commands_run_as_written(tmp_path, page):
    activated = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    activated |= Mpiexec.find().environment()  # what activating adds for root
    output, (made, printed) = "", RUN[page]
    readers_files(page, tmp_path)
    for language, code in blocks(page):
        if page == "racing.md" and language == "python":
            (tmp_path / "mine.py").write_text(code)
        elif language == "text" and page != "../README.md":  # what the reader is told to expect
            assert all(line in output for line in code.splitlines()), output
        elif page == "../README.md" and "race.h5" in code:  # which is run there
            racing = (ROOT / "docs/racing.md").read_text()
            assert all(line.partition("#")[0].strip() in racing for line in code.splitlines())
        elif language in ("sh", "python") and "launch/test" not in code:
            code = code.replace("launch/run", "discrn run --ranks auto")  # a tenth of the time
            code = code.replace("--seeds 10", "--seeds 1")
            interpreter = {"sh": ["sh", "-ec"], "python": [sys.executable, "-c"]}[language]
            done = call([*interpreter, code], tmp_path, activated)
            assert bool(done.returncode) == (page == "constraints.md"), done.stderr
            output += done.stdout + done.stderr
    assert printed in output
    assert all((tmp_path / name).stat().st_size for name in made)


def test_only_clusters_and_benchmarks_have_commands_that_are_not_run_here():
    have = {page.name for page in PAGES[1:] if {"sh", "text"} & dict(blocks(page.name)).keys()}
    assert have - set(RUN) == {"clusters.md", "performance.md", "reproduction.md"}


@pytest.mark.parametrize("page", ["network.md", "solvers.md", "planning.md"])
def test_yaml_fragments_are_valid(page):
    base = Scenario.load(ROOT / "scenarios/ev-charging.yaml").with_values(
        {"graph": {"kind": "ring"}}
    )
    assert "no errors" in base.with_values(parse_yaml(blocks(page)[0][1], page)[0]).check()


def test_every_scenario_key_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    sections = [kind for kind in vars(schema).values() if hasattr(kind, "__struct_fields__")]
    keys = {key for section in sections for key in section.__struct_fields__}
    assert len(keys) > 50
    assert [key for key in keys if not re.search(rf"[`{{. ]{key}[`:.]", text)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), anchor


def test_a_newcomer_is_shown_the_commands_and_the_examples(tmp_path):
    assert "export" in discrn(tmp_path).stdout
    assert re.search(r"depot +Eighteen vans", discrn(tmp_path, "init").stdout)


def test_the_page_on_results_names_every_quantity():
    named = set(re.findall(r"`(\w+)`", (ROOT / "docs/results.md").read_text()))
    assert set(QUANTITIES) <= named


def test_the_first_scenario_is_valid():
    keys = parse_yaml(blocks("scenarios.md")[0][1], "scenarios.md")[0]
    assert "no errors" in Scenario(keys).check()


@pytest.mark.thorough
def test_the_benchmark_of_rounds_runs(tmp_path):
    """It calls the solvers' internals, which may change under it."""
    words = [ROOT / "benchmarks/rounds.py", ROOT / "scenarios/nonconvex.yaml", 1]
    words += ["agents=3", "graph={kind: ring}"]
    command, environment = mpiexec(3, *words)
    done = call(command, tmp_path, environment)
    assert json.loads(done.stdout)["laplacian"] > 0, done.stderr
