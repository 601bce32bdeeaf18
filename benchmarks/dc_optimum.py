"""A MATPOWER case's least cost with DC flows, by discrn and by PYPOWER."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from agents import load_results
from agents.readers.matpower import read_case
from measure import DISCRN


def by_pypower(path: Path) -> float:
    """Infinite where it finds no solution."""
    from pypower.api import ppoption, rundcopf

    case = read_case(path.read_bytes(), path.name)
    data = {name: case.matrix(name, 1) for name in ("bus", "gen", "branch", "gencost")}
    # With fewer columns it takes the case for one of format 1, and drops the angle limits.
    data["gen"] = np.pad(data["gen"], ((0, 0), (0, max(21 - data["gen"].shape[1], 0))))
    data["branch"] = np.pad(data["branch"], ((0, 0), (0, max(13 - data["branch"].shape[1], 0))))
    data |= {"version": "2", "baseMVA": case.number("baseMVA")}
    solved = rundcopf(data, ppoption(VERBOSE=0, OUT_ALL=0))
    return solved["f"] if solved["success"] else np.inf


def by_discrn(path: Path, convention: str) -> tuple[float, str]:
    with tempfile.TemporaryDirectory() as folder:
        for words in (
            ["import", path, "--lines", convention],
            ["run", "scenario.yaml", "--ranks", "auto", "--quiet"],
        ):
            done = subprocess.run([DISCRN, *words], cwd=folder, capture_output=True, text=True)
            if done.returncode:
                cost = np.inf if "cannot be met" in done.stderr else np.nan
                return cost, " ".join(done.stderr.split())[:300]
        dispatch = load_results(Path(folder, "scenario.h5")).dispatch
    return dispatch.mean_cost, f"{dispatch.interior_iterations} iterations"
