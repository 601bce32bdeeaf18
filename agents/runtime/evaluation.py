"""Measuring F. It never feeds back into an iterate, and its traffic is not counted.

Its sums go over the spanning tree and not through MPI's reductions, whose order of addition
would make the last digits depend on where the ranks sit.
"""

from typing import NamedTuple

import numpy as np

from agents.errors import about
from agents.problem.agent import Agent
from agents.solvers import hessian
from agents.solvers.batch import Batch, Solved
from agents.solvers.inner.price import PriceNewton
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network


class Landscape(NamedTuple):
    """F near one x."""

    gradient_covariance: Floats  # of one sample's gradient
    exact_hessian: Floats
    partial_hessian: Floats


class Evaluator:
    """Works at the mean of the agents' x, on the same draws for every iteration and method."""

    def __init__(self, agent: Agent, network: Network, samples: int) -> None:
        self._network = network
        self._samples = samples
        self._batch = Batch(
            agent, network, PriceNewton(None), agent.draw_chi(samples, "evaluation")
        )

    def objective_share(self, x: Floats) -> float:
        return self._solve(x).mean_cost if self._samples else np.nan

    def landscape(self, x: Floats) -> Landscape | None:
        if self._samples < 2:
            return None
        solved, network = self._solve(x), self._network
        problem, p = solved.problem, solved.solution.p
        gradients = network.sum(problem.x_gradients(p))
        exact, partial = network.sum([hessian.exact(problem, p, network), problem.x_hessian(p)])
        return Landscape(np.atleast_2d(np.cov(gradients)), exact, partial)

    def _solve(self, x: Floats) -> Solved:
        with about("while evaluating F"):
            return self._batch.solve(self._network.sum(x) / self._network.size)
