"""Prints the least hourly cost of PyPSA's stochastic benchmark: cvxpy_capacities.py FOLDER"""

import sys
from pathlib import Path

import cvxpy as cp
import numpy as np

solar, wind = np.loadtxt(Path(sys.argv[1], "weather.csv"), delimiter=",", skiprows=1).T
shares, sizes = (solar, wind, 1, 1), cp.Variable(4, nonneg=True)
cost, rules = np.array([87_427.87104, 174_855.74208, 61_199.50973, 113_656.23235]) @ sizes, []
for chance, fuel in ((0.4, 40), (0.3, 70), (0.3, 100)):
    p = cp.Variable((4, solar.size), nonneg=True)
    cost += 3 * chance * cp.sum(np.array([0.01, 0.02, fuel / 0.6, 130]) @ p)
    rules += [cp.sum(p, axis=0) == 1, *(p[k] <= sizes[k] * own for k, own in enumerate(shares))]
print(cp.Problem(cp.Minimize(cost), rules).solve(cp.HIGHS) / 8760)
