"""Schedules, grids, sizing runs and runs from Python that a release stored.

Commit 541673b wrote `released/format-1-schedules`, with its exports. Never write it again.
"""

import shutil
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

from agents import load_results, load_sweep
from agents.figures.catalogue import Catalogue
from agents.figures.report import save_report
from support import ROOT, discrn

STORED = ROOT / "tests/released/format-1-schedules"
RUNS = ["fleet", "grid", "sizing", "fixed-day", "frames"]
FOR_RESUMING = {"converged", "next_batch", "next_regulariser", "agent_clock"}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def assert_begins_with(path, label, stored):
    """Every dataset of the method, bit for bit."""
    with h5py.File(path) as now, h5py.File(stored) as then:
        for name, rows in then["methods"][label].items():
            np.testing.assert_array_equal(now["methods"][label][name][: len(rows)], rows, name)


@pytest.mark.parametrize("name", RUNS)
def test_every_dataset_is_read(name):
    results = load_results(STORED / f"{name}.h5")
    assert results.status == "complete"
    with h5py.File(STORED / f"{name}.h5") as file:
        for key, stored in file.get("dispatch", {}).items():
            np.testing.assert_array_equal(getattr(results.dispatch, key), stored[()], key)
        for label, group in file["methods"].items():
            method = results.methods[label]
            for key in set(group) - FOR_RESUMING:
                np.testing.assert_array_equal(getattr(method, key), group[key][()], key)
            for key, stored in file["final"][label].items():
                np.testing.assert_array_equal(method.final[key], stored[()], key)
            assert method.verdict == group.attrs["verdict"] == "converged"
        assert results.dispatch or results.methods


@pytest.mark.parametrize("name", [*RUNS, "sweep"])
def test_the_export_keeps_every_column_and_value(tmp_path, name):
    discrn(tmp_path, "export", STORED / f"{name}.h5", "-o", "sheets")
    for sheet in ("summary", "schedule", "prices", "iterations"):
        now, then = (
            pd.read_csv(place / f"{sheet}.csv")
            for place in (tmp_path / "sheets", STORED / "exported" / name)
        )
        pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-12)


@pytest.mark.parametrize("name", [*RUNS, "sweep"])
@pytest.mark.thorough
def test_every_figure_and_the_report_can_be_made(tmp_path, name):
    catalogue = Catalogue.read(str(STORED / f"{name}.h5"))
    save_report(catalogue, str(tmp_path / "page.html"))
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(catalogue.figures) >= 2


@pytest.mark.parametrize("name", ["fleet", "grid"])
def test_a_dispatch_resumes_to_its_schedule(folder, name):
    discrn(folder, "run", f"{name}.yaml", "--resume", "--ranks", 1)
    now, then = (load_results(place / f"{name}.h5") for place in (folder, STORED))
    assert now.delta == then.delta
    assert now.dispatch.mean_cost == pytest.approx(then.dispatch.mean_cost, rel=1e-9)
    np.testing.assert_allclose(now.dispatch.p, then.dispatch.p, atol=then.delta)


@pytest.mark.parametrize(("name", "best"), [("sizing", 8.3), ("fixed-day", 65)])
def test_sizing_resumes_and_goes_on(folder, name, best):
    words = ["--resume", "--set", "outer.iterations=5", "--ranks", 2]
    discrn(folder, "run", f"{name}.yaml", *words)
    for label, stored in load_results(STORED / f"{name}.h5").methods.items():
        assert_begins_with(folder / f"{name}.h5", label, STORED / f"{name}.h5")
        method = load_results(folder / f"{name}.h5").methods[label]
        assert method.iterations > stored.iterations and method.verdict == "converged"
        assert abs(method.mean_x[-1, 0] - best) <= 3 * method.x_distance[0] + 1e-6 < 0.5 * best


def test_a_sweep_resumes_and_takes_more_points(folder):
    words = ["--set", "methods.discrn=", "--vary", "outer.batch=20,50,80", "--ranks", 1]
    done = discrn(folder, "sweep", "sizing.yaml", *words, "-o", "sweep.h5", "--resume")
    assert done.stdout.count("complete") == 1
    now, then = (load_sweep(place / "sweep.h5").points for place in (folder, STORED))
    assert len(now) == 3
    for one, other in zip(now, then, strict=False):
        np.testing.assert_array_equal(*(p.results.methods["fast"].x for p in (one, other)))


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="its function needs Python 3.11")
def test_a_run_from_dataframes_and_a_function_resumes_from_its_own_files(folder):
    discrn(folder, "init", "frames.h5", "-o", "again")
    words = ["-o", "frames.h5", "--resume", "--set", "outer.iterations=6", "--ranks", 1]
    discrn(folder, "run", "again/scenario.yaml", *words)
    assert_begins_with(folder / "frames.h5", "discrn", STORED / "frames.h5")
    resumed = load_results(folder / "frames.h5")
    assert resumed.names == ["Ash", "Elm", "Oak"] and resumed.methods["discrn"].iterations == 6
