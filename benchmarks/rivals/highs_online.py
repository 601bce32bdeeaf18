"""Operates an imported site online, with each plan solved centrally by HiGHS through SciPy.

highs_online.py FOLDER prints the bill, the peak and the number of plans.
"""

import sys

import numpy as np
from imported_site import Site, read_site
from scipy import sparse
from scipy.optimize import linprog


def operate(site: Site) -> tuple[float, float, int]:
    arrive, leave = np.full(site.need.size, site.price.size), np.zeros(site.need.size, dtype=int)
    np.minimum.at(arrive, site.cars, site.steps)
    np.maximum.at(leave, site.cars, site.steps + 1)
    owed, load, starts = site.need / site.step_hours, np.zeros(site.price.size), np.unique(arrive)
    for start, following in zip(starts, [*starts[1:], load.size], strict=True):
        is_there = (arrive <= start) & (leave > start) & (owed > 1e-7)
        own = np.flatnonzero(is_there[site.cars] & (site.steps >= start))
        cars, rows = np.unique(site.cars[own], return_inverse=True)
        steps, upper, entries = site.steps[own] - start, site.upper[own], np.arange(own.size)
        waiting = 1e-4 * steps / (leave[cars] - start)[rows]
        sums = sparse.csr_array((np.ones(own.size), (steps, entries)))
        p = linprog(
            np.append(site.price[start + steps] + waiting, site.peak_price / site.step_hours),
            sparse.hstack([sums, -np.ones((sums.shape[0], 1))]),
            np.zeros(sums.shape[0]),
            sparse.csr_array((np.ones(own.size), (rows, entries)), shape=(cars.size, own.size + 1)),
            np.minimum(owed[cars], np.bincount(rows, upper)),
            np.vstack([np.column_stack([0 * upper, upper]), [load.max(), site.limit]]),
        ).x[:-1] * (steps < following - start)
        np.add.at(load, start + steps, p)
        owed[cars] -= np.bincount(rows, p)
    return (
        site.step_hours * site.price @ load + site.peak_price * load.max(),
        load.max(),
        starts.size,
    )


if __name__ == "__main__":
    print(*operate(read_site(sys.argv[1])))
