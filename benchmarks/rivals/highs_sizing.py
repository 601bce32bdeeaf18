"""The extensive form of the sizing in docs/study.md, by HiGHS: python highs_sizing.py FOLDER"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import linprog

HOURS, STEPS, LEVEL, WEIGHT = 0.25, 96, 0.9, 0.5
SUN = 0.8 * np.sin(np.pi * (np.arange(STEPS) / 4 - 6) / 14).clip(0)


class Program:
    def __init__(self):
        self.bounds, self.size, self.rows = [], 0, {"eq": [], "ub": []}

    def variables(self, count, lower=0.0, upper=np.inf):
        self.bounds.append(np.column_stack([np.full(count, lower), np.full(count, upper)]))
        self.size += count
        return np.arange(self.size - count, self.size)

    def require(self, kind, target, *terms):
        """A term is the rows, the variables and their coefficients."""
        entries = np.hstack([np.array(np.broadcast_arrays(*term), dtype=float) for term in terms])
        self.rows[kind].append((entries, np.full(int(entries[0].max()) + 1, target)))

    def matrices(self):
        for kind, groups in self.rows.items():
            entries, targets = zip(*groups, strict=True)
            rows, columns, values = np.hstack(entries)
            firsts = np.cumsum([0, *map(len, targets)])
            rows += np.repeat(firsts[:-1], [own.shape[1] for own in entries])
            places = rows.astype(int), columns.astype(int)
            yield f"A_{kind}", sparse.csr_array((values, places), shape=(firsts[-1], self.size))
            yield f"b_{kind}", np.hstack(targets)


def add_day(lp, cars, price, battery, panels):
    """Returns the variable of its cost."""
    t, charging = np.arange(STEPS), []
    for arrive, leave, need, most in cars:
        share = (leave / HOURS - t).clip(0, 1) - (arrive / HOURS - t).clip(0, 1)
        if (there := np.flatnonzero(share > 1e-12)).size:
            p = lp.variables(there.size, 0.0, most * share[there])
            lp.require("eq", need, (0, p, HOURS))
            charging.append((there, p, 1.0))
    charge, discharge, state, solar, bought, sold = (lp.variables(STEPS) for _ in range(6))
    peak, cost = lp.variables(1), lp.variables(1, -np.inf)
    for own, size, ratio in (
        (charge, battery, 0.5),
        (discharge, battery, 0.5),
        (state, battery, 1),
    ):
        lp.require("ub", 0.0, (t, own, 1.0), (t, size, -ratio))
    lp.require("ub", 0.0, (t, solar, 1.0), (t, panels, -SUN))
    lp.require("ub", 0.0, (t, bought, 1.0), (t, peak, -1.0))
    flows = (t, charge, -0.95 * HOURS), (t, discharge, HOURS / 0.95)
    lp.require("eq", 0.0, (t, state, 1.0), (t[1:], state[:-1], -1.0), (0, battery, -0.5), *flows)
    lp.require("eq", 0.0, (0, state[-1:], 1.0), (0, battery, -0.5))
    others = zip((charge, discharge, solar, bought, sold), (1, -1, -1, -1, 1), strict=True)
    lp.require("eq", 0.0, *charging, *((t, own, sign) for own, sign in others))
    bill = (0, bought, HOURS * price), (0, sold, -0.02 * HOURS), (0, peak, 0.5)
    lp.require("eq", 0.0, *bill, (0, battery, 24 * 0.003), (0, panels, 24 * 0.008), (0, cost, -1))
    return cost


def main(folder):
    cars, price = pd.read_csv(folder / "cars.csv"), pd.read_csv(folder / "prices.csv").price
    lp, days = Program(), sum(name.startswith("need_") for name in cars)
    battery, panels, edge = lp.variables(1, 0.0, 200.0), lp.variables(1), lp.variables(1, -np.inf)
    lp.require("ub", 50000.0, (0, battery, 300), (0, panels, 900))
    costs, beyond = [], lp.variables(days)
    for day in range(1, days + 1):
        own = cars[[f"arrive_{day}", f"leave_{day}", f"need_{day}", "p_max"]].to_numpy()
        costs += [*add_day(lp, own, price.to_numpy(), battery, panels)]
    each = np.arange(days)
    lp.require("ub", 0.0, (each, costs, 1.0), (each, edge, -1.0), (each, beyond, -1.0))
    weights = np.zeros(lp.size)
    weights[costs], weights[edge] = (1 - WEIGHT) / days, WEIGHT
    weights[beyond] = WEIGHT / (1 - LEVEL) / days
    found = linprog(weights, bounds=np.vstack(lp.bounds), **dict(lp.matrices()))
    print(found.fun / 24, *found.x[:2])


main(Path(sys.argv[1]))
