"""Prints a site's least cost, by CVXPY and Clarabel: cvxpy_site.py FOLDER LIMIT"""

import sys

import cvxpy as cp
from imported_site import read_site

site = read_site(sys.argv[1])
p = cp.Variable(site.upper_by_car().shape, nonneg=True)
cost = site.step_hours * (cp.sum(p @ site.price) + site.wear * cp.sum_squares(p))
rules = [p <= site.upper_by_car(), site.step_hours * cp.sum(p, axis=1) == site.need]
rules.append(cp.sum(p, axis=0) <= float(sys.argv[2]))
print(cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL))
