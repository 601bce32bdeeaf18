"""DISROPT's distributed dual subgradient on a site, with a rank for each car.

mpiexec -n CARS python disropt_site.py FOLDER LIMIT LEAST_COST MOST_SECONDS EDGES_AS_JSON

It ends once cost and limit are both met to 1 %, or at the cap, and prints where it got to.
"""

import json
import sys
import time
import warnings
from contextlib import suppress

import networkx as nx
import numpy as np
from disropt.agents import Agent
from disropt.algorithms import DualSubgradientMethod
from disropt.functions import QuadraticForm, Variable
from disropt.problems import ConstraintCoupledProblem
from disropt.utils.graph_constructor import metropolis_hastings
from imported_site import read_site
from mpi4py import MPI

warnings.simplefilter("ignore")
site, (limit, least, cap) = read_site(sys.argv[1]), map(float, sys.argv[2:5])
world, graph = MPI.COMM_WORLD, nx.Graph(json.loads(sys.argv[5]))
car, steps = world.rank, np.flatnonzero(site.upper_by_car()[world.rank])
weights = metropolis_hastings(nx.to_numpy_array(graph, range(world.size)))
agent = Agent(list(graph[car]), list(graph[car]), in_weights=weights[car].tolist())

p, placed = Variable(steps.size), np.eye(site.price.size)[steps]
ones, upper = np.ones((steps.size, 1)), site.upper_by_car()[car, steps, None]
need = min(site.need[car] / site.step_hours, upper.sum() * (1 - 1e-9))
cost = QuadraticForm(p, site.wear * np.eye(steps.size), site.price[steps, None])
rules = [p >= 0 * ones, p <= upper, ones @ p >= need]
agent.set_problem(ConstraintCoupledProblem(cost, rules, placed @ p - limit / world.size))
method = DualSubgradientMethod(agent, np.zeros((site.price.size, 1)))


def look(iteration: int) -> None:
    own = method.get_result()[1].ravel() @ placed
    own_cost = site.step_hours * (own @ site.price + site.wear * own @ own)
    *load, total, late = world.allreduce(
        np.append(own, [own_cost, time.perf_counter() > began + cap])
    )
    off = {"cost": abs(total / least - 1), "limit": max(load) / limit - 1}
    if late or max(off.values()) <= 0.01:
        if car == 0:
            print(
                json.dumps(
                    off | {"seconds": time.perf_counter() - began, "iterations": iteration + 1}
                )
            )
        raise StopIteration


world.Barrier()
began = time.perf_counter()
with suppress(StopIteration):
    method.run(10**9, lambda k: 0.05 / (k + 1) ** 0.6, callback_iter=look)
