"""Meters, online runs, cases, ADMM and a traced sweep that a release stored.

Commit 907f831 wrote `released/format-1-sites`, with its exports. Never write it again.
"""

import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

from agents import load_results, load_sweep
from agents.figures.catalogue import Catalogue
from agents.figures.report import save_report
from support import ROOT, discrn

STORED = ROOT / "tests/released/format-1-sites"
RUNS = ["site", "online", "half", "cases", "admm"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


@pytest.mark.parametrize("name", RUNS)
def test_every_dataset_is_read(name):
    results = load_results(STORED / f"{name}.h5")
    assert results.status == ("interrupted" if name == "half" else "complete")
    with h5py.File(STORED / f"{name}.h5") as file:
        for key, stored in file.get("dispatch", {}).items():
            np.testing.assert_array_equal(getattr(results.dispatch, key), stored[()], key)
        for key, stored in file.get("final/fast", {}).items():
            np.testing.assert_array_equal(results.methods["fast"].final[key], stored[()], key)
        assert "dispatch" in file or "final/fast" in file


def test_every_trace_is_read():
    with h5py.File(STORED / "race.h5") as file:
        for point in load_sweep(STORED / "race.h5").points:
            stored = file[f"points/{point.index}/trace"]
            assert set(stored) == set(point.results.trace) >= {"cost", "violation"}
            for key, values in point.results.trace.items():
                np.testing.assert_array_equal(values, stored[key][()], key)


@pytest.mark.parametrize("name", [*RUNS, "race"])
def test_the_export_keeps_every_column_and_value(tmp_path, name):
    discrn(tmp_path, "export", STORED / f"{name}.h5", "-o", "sheets")
    sheets = sorted((STORED / "exported" / name).iterdir())
    assert len(sheets) >= 4
    for sheet in sheets:
        now, then = pd.read_csv(tmp_path / "sheets" / sheet.name), pd.read_csv(sheet)
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-12)


@pytest.mark.parametrize("name", [*RUNS, "race"])
@pytest.mark.thorough
def test_every_figure_and_the_report_can_be_made(tmp_path, name):
    catalogue = Catalogue.read(str(STORED / f"{name}.h5"))
    save_report(catalogue, str(tmp_path / "page.html"))
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    left_out = ["x"] if name == "cases" else []  # its agents agree, so `size` shows the same
    assert page.count("<img") == len(catalogue.figures) - len(left_out) >= 1
    assert all(catalogue.draw(figure).axes for figure in left_out)


@pytest.mark.parametrize(
    ("name", "scenario", "finished", "within"),
    [
        ("site", "site", "site", 1e-9),
        ("online", "online", "online", 1e-6),
        ("half", "online", "online", 1e-6),
        ("admm", "admm", "admm", 1e-2),
    ],
)
def test_a_dispatch_resumes_to_its_cost(folder, name, scenario, finished, within):
    discrn(folder, "run", f"{scenario}.yaml", "-o", f"{name}.h5", "--resume", "--ranks", 1)
    now, then = load_results(folder / f"{name}.h5"), load_results(STORED / f"{finished}.h5")
    assert now.status == "complete" and now.dispatch.plans == then.dispatch.plans
    assert now.dispatch.mean_cost == pytest.approx(then.dispatch.mean_cost, rel=within)
    if name == "half":
        before = load_results(STORED / "half.h5").dispatch
        assert before.steps_done == 3
        np.testing.assert_array_equal(now.dispatch.p[..., :3], before.p[..., :3])


def test_a_sizing_with_cases_resumes_to_its_size(folder):
    discrn(folder, "run", "cases.yaml", "--resume", "--set", "outer.iterations=12", "--ranks", 2)
    now, then = (load_results(place / "cases.h5").methods["fast"] for place in (folder, STORED))
    np.testing.assert_array_equal(now.x[: len(then.x)], then.x)
    assert now.verdict == "converged" and now.final["x"] == pytest.approx(6.5, abs=2e-3)


def test_a_traced_sweep_resumes_and_takes_more_points(folder):
    words = ["--vary", "inner.solver=laplacian,flow.py,price", "--ranks", 1, "--resume"]
    assert discrn(folder, "sweep", "race.yaml", *words, "-o", "race.h5").stdout.count("compl") == 1
    now, then = (load_sweep(place / "race.h5") for place in (folder, STORED))
    for one, other in zip(now.points, then.points, strict=False):
        np.testing.assert_array_equal(one.results.trace["cost"], other.results.trace["cost"])
    np.testing.assert_allclose(now.to_dataframe().objective[[0, 2]], 28, rtol=1e-6)
    discrn(folder, "plot", "race.h5", "--figure", "inner", "-o", "race.svg")
