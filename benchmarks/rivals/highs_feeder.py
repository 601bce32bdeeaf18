"""An imported site on a feeder, as LinDistFlow's linear program in HiGHS. It has no AC check.

highs_feeder.py FOLDER prints the cost.
"""

import csv
import sys
from pathlib import Path

import numpy as np
import yaml
from imported_site import read_site
from scipy import sparse
from scipy.optimize import linprog


def rows_of(name: str) -> list[dict[str, str]]:
    with Path(sys.argv[1], name).open() as file:
        return list(csv.DictReader(file))


site = read_site(sys.argv[1])
problem = yaml.safe_load(Path(sys.argv[1], "scenario.yaml").read_text())["problem"]
grid, steps = problem["grid"], site.price.size
buses, lines = rows_of(grid["buses"]), rows_of(grid["lines"])
index = {row["bus"]: k for k, row in enumerate(buses)}
others = np.arange(len(buses)) != index[str(grid["source"])]
ends = np.array([[index[row[end]] for end in ("from", "to")] for row in lines])
into = sparse.csc_array(
    (np.tile([-1.0, 1.0], len(lines)), (ends.ravel(), np.arange(len(lines)).repeat(2)))
)[others]
r, x = (np.array([float(row[k]) for row in lines]) for k in ("resistance", "reactance"))
p, q = (np.array([float(row[k]) for row in buses]) for k in ("load", "reactive"))
shape, each_step = np.array(problem["p_ref"]) / p.sum(), sparse.eye_array(steps)
reactive_flow = sparse.linalg.spsolve(into.tocsc(), q[others])

# The variables are p, each line's flow, and each bus's rise in squared voltage times 500·kv².
at_bus = np.array([index[row["bus"]] for row in rows_of("cars.csv")])[site.cars]
entries, ones = np.arange(site.cars.size), np.ones(site.cars.size)
drawn = sparse.csr_array(
    (ones, (at_bus * steps + site.steps, entries)), (p.size * steps, ones.size)
)
equations = sparse.block_array(
    [
        [sparse.csr_array((ones, (site.cars, entries))), None, None],
        [-drawn[others.repeat(steps)], sparse.kron(into, each_step), None],
        [None, sparse.diags_array(r.repeat(steps)), sparse.kron(into.T, each_step)],
    ]
)
sides = site.need / site.step_hours, np.outer(p[others], shape), -np.outer(x * reactive_flow, shape)
band = (np.square(grid["voltage"]) - grid["source_voltage"] ** 2) * 500 * grid["kv"] ** 2
free = len(lines) * steps
bounds = [np.column_stack([0 * ones, site.upper]), [[-np.inf, np.inf]] * free, [band] * free]
cost = np.append(site.price[site.steps] * site.step_hours, np.zeros(2 * free))
found = linprog(
    cost, A_eq=equations, b_eq=np.concatenate(sides, axis=None), bounds=np.vstack(bounds)
)
print(found.fun)
