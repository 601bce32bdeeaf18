"""Files stored by a release still open, plot and resume.

Commit f6f32bd wrote `released/format-1`. Never write it again: add a folder for a new format.
"""

import csv
import shutil

import h5py
import numpy as np
import pytest

from agents import load_results, load_sweep
from agents.figures.catalogue import Catalogue
from agents.figures.report import save_report
from support import ROOT, discrn, one_message

STORED = ROOT / "tests/released/format-1"
ITERATIONS = {"run": [8, 8], "interrupted": [1], "killed": [8, 3]}
ARRAYS = ["x", "objective", "disagreement", "p", "chi", "price", "batch", "simulated_seconds"]
SWEEP = ["sweep", "run.yaml", "--set", "methods.fast=", "--resume"]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def assert_begins_with(method, stored, rtol=0.0):
    for name in ARRAYS:
        rows = getattr(stored, name)
        np.testing.assert_allclose(getattr(method, name)[: len(rows)], rows, rtol, err_msg=name)


@pytest.mark.parametrize("name", ITERATIONS)
def test_a_run_opens_whole(name):
    results = load_results(STORED / f"{name}.h5")
    assert results.status == ("complete" if name == "run" else "interrupted")
    assert results.names == ["Ash", "Elm", "Oak"]
    assert [method.iterations for method in results.methods.values()] == ITERATIONS[name]
    assert len(results.to_dataframe()) == sum(k + 1 for k in ITERATIONS[name])
    with h5py.File(STORED / "run.h5") as whole:
        for label, method in results.methods.items():
            for array in ARRAYS:
                rows = getattr(method, array)
                np.testing.assert_array_equal(rows, whole["methods"][label][array][: len(rows)])
            assert method.verdict == "unknown" and np.isnan(method.x_distance).all()
            if method.status == "complete":
                assert method.x_error == whole["methods"][label].attrs["x_error"]


def test_a_dispatch_and_a_sweep_open_whole():
    dispatch = load_results(STORED / "dispatch.h5").dispatch
    np.testing.assert_allclose(dispatch.p.sum(axis=0), np.add([3, 4], dispatch.chi.sum(axis=0)))
    frame = load_sweep(STORED / "sweep.h5").to_dataframe()
    with open(STORED / "sweep.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {name: frame[name].astype(str).tolist() for name in rows[0]} == {
        name: [row[name] for row in rows] for name in rows[0]
    }


@pytest.mark.parametrize(
    "name",
    [
        *ITERATIONS,
        "dispatch",
        pytest.param("sweep", marks=pytest.mark.formats),
        "interrupted-sweep",
    ],
)
@pytest.mark.thorough
def test_every_figure_and_the_report_can_be_made(tmp_path, name):
    path = str(STORED / f"{name}.h5")
    save_report(Catalogue.read(path), str(tmp_path / "page.html"))
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert page.count("<img") == len(Catalogue.read(path).figures) >= 2


@pytest.mark.parametrize("name", ITERATIONS)
def test_a_run_resumes_and_goes_on_as_it_would_have(folder, name):
    ranks = ["--ranks", "2"] * (name == "killed")
    discrn(
        folder,
        "run",
        "run.yaml",
        "-o",
        f"{name}.h5",
        "--resume",
        "--set",
        "outer.iterations=9",
        *ranks,
    )
    resumed, whole = load_results(folder / f"{name}.h5"), load_results(STORED / "run.h5")
    assert resumed.status == "complete" and "delta: 0.1" in resumed.scenario
    assert resumed.methods["fast"].verdict == "converged"
    assert [method.iterations for method in resumed.methods.values()] == [9, 9]
    for label, stored in load_results(STORED / f"{name}.h5").methods.items():
        assert_begins_with(resumed.methods[label], stored)
    assert_begins_with(resumed.methods["discrn"], whole.methods["discrn"], rtol=1e-9)
    # How `rho: auto` moves on may improve; where it leads may not change.
    assert resumed.methods["fast"].x[8] == pytest.approx(whole.methods["fast"].x[8], abs=1e-3)


def test_a_dispatch_resumes_and_a_run_can_be_repeated(folder):
    discrn(folder, "run", "dispatch.yaml", "--resume")
    now, then = (load_results(place / "dispatch.h5").dispatch for place in (folder, STORED))
    np.testing.assert_allclose(now.p, then.p, rtol=1e-12)
    discrn(folder, "init", "run.h5", "-o", "again")
    discrn(folder, "run", "again/scenario.yaml")
    now, then = (load_results(path) for path in (folder / "scenario.h5", STORED / "run.h5"))
    assert_begins_with(now.methods["discrn"], then.methods["discrn"], rtol=1e-9)


def test_another_delta_is_still_another_run(folder):
    words = ["run", "run.yaml", "--resume", "--set", "inner.delta=0.01"]
    assert "inner.delta was 0.1" in one_message(discrn(folder, *words, status=2))


@pytest.mark.parametrize(("name", "left"), [("sweep", 1), ("interrupted-sweep", 2)])
def test_a_sweep_resumes_and_takes_more_points(folder, name, left):
    done = discrn(folder, *SWEEP, "-o", f"{name}.h5", "--vary", "outer.batch=2,4,8")
    assert done.stdout.count("complete") == left
    resumed = load_sweep(folder / f"{name}.h5")
    assert (resumed.status, len(resumed.points)) == ("complete", 3)
    for now, then in zip(resumed.points, load_sweep(STORED / "sweep.h5").points, strict=False):
        assert_begins_with(now.results.methods["discrn"], then.results.methods["discrn"], 1e-9)
    assert all("delta: 0.1" in point.results.scenario for point in resumed.points)
