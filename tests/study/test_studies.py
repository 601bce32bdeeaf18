"""Sweeps, figures and the report."""

import base64
import csv
import re
import signal
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from agents import InputError, load_sweep
from agents.figures.catalogue import Catalogue, save_figure
from agents.figures.names import Choices
from agents.figures.report import save_report
from agents.figures.style import house_style
from support import (
    DISCRN,
    DISPATCH,
    assert_same_iterates,
    descendants,
    discrn,
    finish,
    kill,
    one_message,
    run,
    scenario,
    started,
    wait_for,
    write,
)

LABEL = '=<script>$\\x$ & "a"'
NAME = "<img src=x onerror=1>"
STUDY = scenario(
    {
        "name": "</title><b>$a_$",
        "methods": {"gradient": {"eta": 20}, LABEL: {"model": "cubic", "rho": 1}},
        "problem.table": "names.csv",
        "problem.signals.s": [1, 2, 3],
        "network.latency": 0.01,
        "outer.iterations": 8,
    }
)
GRID = ["--vary", "methods.gradient.eta=0.01,20", "--vary", "inner.step=auto,5", "--seeds", "3"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    (folder / "names.csv").write_text(f"name\n{NAME}\n_b\n$c$\n充电\n")
    run(folder, STUDY)
    discrn(folder, "sweep", "scenario.yaml", "-o", "sweep.h5", *GRID)
    return folder


def test_a_sweep_records_failures_goes_on_and_equals_single_runs(study):
    sweep = load_sweep(study / "sweep.h5")
    assert sweep.status == "complete"
    assert [point.results.status for point in sweep.points] == ["failed"] * 6 + ["complete"] * 3 + [
        "failed"
    ] * 3
    diverged = sweep.points[0].results.methods
    assert "diverged" in diverged["gradient"].error and diverged[LABEL].status == "complete"
    assert "Proposition 1" in sweep.points[3].results.error
    assert_same_iterates(sweep.points[8].results, run(study, STUDY, output="single.h5"))


def test_the_csv_is_tidy_and_keeps_text_as_text(study):
    with open(study / "sweep.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(load_sweep(study / "sweep.h5").to_dataframe()) == 6 * 2 + 6
    row = next(row for row in rows if row["point"] == "8" and row["method"] == f"'{LABEL}")
    method = load_sweep(study / "sweep.h5").points[8].results.methods[LABEL]
    assert (row["methods.gradient.eta"], row["seed"], row["status"]) == ("20", "3", "complete")
    assert float(row["objective"]) == method.objective[-1]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.thorough
def test_a_sweep_resumes_and_takes_more_points(tmp_path, how):
    write(tmp_path, scenario({"outer.iterations": 10, "problem.parameters": {"a": 1, "d": 1}}))
    words = ["sweep", "scenario.yaml", "--vary", "agents=3,2", "--seeds"]
    with started([DISCRN, *words, "4"], tmp_path) as job:
        wait_for(lambda: len(list(tmp_path.glob("*.points/*.h5"))) >= 2)
        kill([job.pid, *(descendants(job.pid) if how == signal.SIGKILL else [])], how)
        assert finish(job).returncode != 0
    assert "--resume" in one_message(discrn(tmp_path, *words, "4", status=2))
    assert "have changed" in one_message(
        discrn(tmp_path, *words, "4", "--resume", "--set", "outer.batch=9", status=2)
    )
    discrn(tmp_path, *words, "4", "--resume")
    assert discrn(tmp_path, *words, "5", "--resume").stdout.count("complete") == 2
    discrn(tmp_path, *words, "5", "-o", "whole.h5")
    resumed, whole = (
        load_sweep(tmp_path / name).points for name in ("scenario-sweep.h5", "whole.h5")
    )
    assert len(whole) == 10
    for one, other in zip(resumed, whole, strict=True):
        assert_same_iterates(one.results, other.results)


def test_a_sweep_checks_all_points_first_and_spares_a_users_csv(tmp_path):
    path = write(tmp_path, scenario())
    assert "outer.batch" in one_message(
        discrn(tmp_path, "sweep", path, "--vary", "outer.batch=1,0", status=2)
    )
    (tmp_path / "data.csv").write_text("mine\n")
    discrn(tmp_path, "sweep", path, "-o", "data.h5", "--overwrite", status=2)
    assert sorted(p.name for p in tmp_path.iterdir()) == ["data.csv", "scenario.yaml"]


def svg_of(catalogue, name):
    return catalogue.render(catalogue.draw(name), "svg")


def texts_of(svg):
    return {element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")}


def test_figures_show_the_stored_numbers_and_the_users_words(study):
    catalogue = Catalogue.read(str(study / "run.h5"), Choices(against="rounds"))
    method = catalogue.point.results.methods["gradient"]
    with house_style():
        _, cost, disagreement = catalogue.figures["paper"]().axes
    rounds = np.cumsum([0, *(method.inner_rounds + method.outer_rounds)])
    np.testing.assert_array_equal(cost.lines[0].get_xydata().T, [rounds, method.objective])
    np.testing.assert_array_equal(disagreement.lines[0].get_ydata()[1:], method.disagreement[1:])
    assert {LABEL, STUDY["name"]} <= texts_of(svg_of(catalogue, "paper"))
    assert {NAME, "$c$", "充电"} <= texts_of(svg_of(catalogue, "allocation"))


@pytest.mark.parametrize(
    ("form", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plot_writes_each_format(study, form, start):
    discrn(study, "plot", "sweep.h5", "-o", f"f.{form}", "--against", "time")
    assert (study / f"f.{form}").read_bytes().startswith(start)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(("name", "figures"), [("run", 7), ("sweep", 8)])
@pytest.mark.thorough
def test_the_report_is_self_contained_and_inert(study, name, figures):
    discrn(study, "report", f"{name}.h5")
    page = Page(study / f"{name}.html")
    assert not page.tags & {"script", "b", "link"}
    assert LABEL in page.text and STUDY["name"] in page.text and "latency: 0.01" in page.text
    assert len(page.sources) == figures
    for source in page.sources:
        assert texts_of(
            base64.b64decode(re.fullmatch(r"data:image/svg\+xml;base64,(.*)", source)[1])
        )


@pytest.mark.parametrize(
    "changes",
    [
        DISPATCH,
        {"outer.iterations": 0},
        {"evaluate.samples": 0, "record.samples": 0},
        {"agents": 1, "problem.parameters": {"a": 1, "d": 1}},
    ],
    ids=["dispatch", "no iterations", "nothing recorded", "one agent"],
)
@pytest.mark.thorough
def test_unusual_runs_and_sweeps_can_be_shown(tmp_path, changes):
    run(tmp_path, scenario(changes))
    discrn(tmp_path, "sweep", "scenario.yaml", "-o", "sweep.h5", "--seeds", "2")
    for name in ("run.h5", "sweep.h5"):
        save_report(Catalogue.read(str(tmp_path / name)), str(tmp_path / "page.html"))
        discrn(tmp_path, "export", name)
        assert Page(tmp_path / "page.html").sources


def test_asking_for_what_is_not_there(study):
    for path, output, point in [
        ("scenario.yaml", "f.png", None),
        ("no.h5", "f.png", None),
        ("run.h5", "f.doc", None),
        ("sweep.h5", "f.png", 99),
    ]:
        with pytest.raises(InputError):
            save_figure(str(study / path), str(study / output), None, Choices(), point)
    assert "It offers: paper" in one_message(
        discrn(study, "plot", "run.h5", "--figure", "outcome", status=2)
    )


@pytest.mark.parametrize(
    ("name", "figures"),
    [("depot", {"load", "schedule", "limits"}), ("microgrid", {"load", "storage"})],
)
def test_the_shipped_sites_run_and_can_be_drawn(tmp_path, name, figures):
    discrn(tmp_path, "init", name)
    short = ["--set", "outer.iterations=1", "--set", "evaluate.samples=0"] * (name == "microgrid")
    discrn(tmp_path, "run", "scenario.yaml", "--ranks", 1, *short)
    catalogue = Catalogue.read(str(tmp_path / "scenario.h5"))
    assert figures <= set(catalogue.figures)
    assert all(b"time of day" in svg_of(catalogue, figure) for figure in figures)
