"""Prints a problem's least cost, from a solver that is called directly with sparse matrices.

direct.py {site,year} FOLDER {clarabel,piqp,highs}
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from imported_site import read_site
from scipy import sparse


class Problem(NamedTuple):
    """Least Σ cost·v + squares·v², with equations·v = targets and rows·v ≤ limits."""

    cost: np.ndarray
    squares: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    equations: sparse.csc_array
    targets: np.ndarray
    rows: sparse.csc_array
    limits: np.ndarray


def site(folder: str) -> Problem:
    own = read_site(folder)
    ones, entries = np.ones(own.cars.size), np.arange(own.cars.size)
    return Problem(
        own.step_hours * own.price[own.steps],
        own.step_hours * own.wear * ones,
        0 * ones,
        own.upper,
        sparse.csc_array((own.step_hours * ones, (own.cars, entries))),
        own.need,
        sparse.csc_array((ones, (own.steps, entries)), shape=(own.price.size, ones.size)),
        np.full(own.price.size, own.limit),
    )


def year(folder: str) -> Problem:
    """The variables are sun, wind, gas, charge, discharge and the state."""
    hours = json.loads(Path(folder, "scenario.yaml").read_text())["problem"]["step_hours"]
    solar, wind = np.loadtxt(Path(folder, "weather.csv"), delimiter=",", skiprows=1).T
    one, eye = np.ones(solar.size), sparse.eye_array(solar.size)
    lower, upper = (
        np.zeros(6 * one.size),
        np.hstack([1.5 * solar, 2 * wind, one, one, one, 6 * one]),
    )
    lower[-1] = upper[-1] = 3
    gain = eye - sparse.eye_array(one.size, k=-1)
    flows = [None, None, None, -0.95 * hours * eye, hours / 0.95 * eye, gain]
    return Problem(
        hours * np.kron([0.01, 0.02, 60, 0, 0, 0], one),
        hours * np.kron([0, 0, 20, 0, 0, 0], one),
        lower,
        upper,
        sparse.block_array([[eye, eye, eye, -eye, eye, None], flows], format="csc"),
        np.hstack([one, 3, 0 * one[1:]]),
        sparse.csc_array((0, lower.size)),
        np.empty(0),
    )


def by_clarabel(own: Problem) -> float:
    import clarabel

    eye, settings = sparse.eye_array(own.cost.size), clarabel.DefaultSettings()
    settings.verbose = False
    matrix = sparse.csc_matrix(sparse.vstack([own.equations, own.rows, eye, -eye]))
    sides = np.hstack([own.targets, own.limits, own.upper, -own.lower])
    equal = own.targets.size
    cones = [clarabel.ZeroConeT(equal), clarabel.NonnegativeConeT(sides.size - equal)]
    squares = sparse.diags(2 * own.squares, format="csc")
    return clarabel.DefaultSolver(squares, own.cost, matrix, sides, cones, settings).solve().obj_val


def by_piqp(own: Problem) -> float:
    import piqp

    solver, squares = piqp.SparseSolver(), sparse.diags(2 * own.squares, format="csc")
    equations, rows = map(sparse.csc_matrix, (own.equations, own.rows))
    solver.setup(
        squares, own.cost, equations, own.targets, rows, None, own.limits, own.lower, own.upper
    )
    solver.solve()
    return solver.result.info.primal_obj


def by_highs(own: Problem) -> float:
    from scipy.optimize import linprog

    assert not own.squares.any()
    bounds = np.column_stack([own.lower, own.upper])
    return linprog(own.cost, own.rows, own.limits, own.equations, own.targets, bounds).fun


if __name__ == "__main__":
    kind, folder, solver = sys.argv[1:]
    solve = {"clarabel": by_clarabel, "piqp": by_piqp, "highs": by_highs}[solver]
    print(solve({"site": site, "year": year}[kind](folder)))
