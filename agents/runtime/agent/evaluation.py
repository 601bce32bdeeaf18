"""Measuring F. It never feeds back into an iterate, and its traffic is not counted.

Its sums go over the spanning tree and not through MPI's reductions, whose order of addition
would make the last digits depend on where the ranks sit.
"""

import math
from collections.abc import Iterator

import numpy as np

from agents import bounds
from agents.errors import about
from agents.problem.agent import Agent
from agents.problem.randomness import Draws
from agents.solvers import hessian
from agents.solvers.batch import Batch, Solved
from agents.solvers.inner import InnerSolver
from agents.solvers.inner.price import PriceNewton
from agents.solvers.kinks import take_gradient_inside
from agents.verdict.landscape import INTERIOR_PRECISION, Landscape
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

_MOST_DIFFERENCED = 1000


def exact_solver(agent: Agent, for_show: bool = False) -> InnerSolver:
    if agent.constraints.shared is None:
        return PriceNewton()
    from agents.solvers.inner.interior.solver import InteriorPoint

    return InteriorPoint(for_show=for_show)


class Evaluator:
    """Works on the same draws for every iteration and method, a chunk of them at a time."""

    def __init__(
        self,
        agent: Agent,
        network: Network,
        samples: int,
        solver: InnerSolver | None = None,
        delta: float = 0.0,
    ) -> None:
        self._agent = agent
        self._network = network
        self._solver = solver or exact_solver(agent)
        self._delta = delta
        self._precision = INTERIOR_PRECISION if agent.constraints.shared else ()
        # Where no load is random, all samples are the same.
        self._samples = samples if samples and network.sum(agent.is_random) else min(samples, 1)
        self._chunk = max(1, bounds.EVALUATION_CHUNK // (agent.steps * (1 + agent.x0.size // 16)))
        self.chunks = -(-self._samples // self._chunk)
        self._kept = list(self._draw()) if self._samples <= self._chunk else None

    def objective_share(self, own_x: Floats) -> float:
        """At the mean of the agents' x."""
        if not self._samples:
            return np.nan
        solves = self.solve(self.mean_x(own_x))
        return math.fsum(share * solved.mean_cost for share, solved in solves)

    def mean_x(self, own_x: Floats) -> Floats:
        return self._agent.within_limits(self._network.sum(own_x) / self._network.size)

    def landscape(self, x: Floats, own_x: Floats, with_hessian: bool = True) -> Landscape | None:
        """None if a derivative is not finite."""
        network, d = self._network, x.size
        values, sizes, hessians = np.zeros(2), np.zeros(d), np.zeros((2, d, d))
        origin, first, second = None, np.zeros(d), np.zeros((d, d))
        for share, solved in self.solve(x):
            if with_hessian:  # a tangent plane is better taken at x itself
                take_gradient_inside(solved)
            p, has_kinks = solved.solution.p, solved.solution.x_gradients is not None
            values += share * np.array([solved.mean_cost, solved.cost_size])
            sizes += share * np.abs(solved.x_gradients).mean(axis=1)
            sizes += share * np.nan_to_num(np.abs(solved.problem.coupling(p) * p).mean(axis=1))
            hessians[1] += share * solved.x_hessian
            if not has_kinks:
                hessians[0] += share * hessian.exact(solved, network)
            elif with_hessian and origin is None:
                hessians[0] = hessian.exact(solved, network, _MOST_DIFFERENCED)
            gradients = network.sum(solved.x_gradients)
            origin = gradients.mean(axis=1) if origin is None else origin  # keeps the digits
            offsets = gradients - origin[:, None]
            first, second = first + offsets.sum(axis=1), second + offsets @ offsets.T
        assert origin is not None
        stiffness, n = np.abs(hessians[0 if has_kinks else 1]), self._samples
        own = [sizes + stiffness @ np.abs(x), np.diag(stiffness), stiffness @ np.abs(own_x - x)]
        gradient_sizes, curvature_sizes, disagreement_sizes = network.sum(own)
        (value, value_size), (exact, partial) = network.sum(values), network.sum(hessians)
        covariance = (second - np.outer(first, first) / n) / max(n - 1, 1)
        landscape = Landscape(
            x, n, value, value_size, origin + first / n, gradient_sizes, covariance, exact, partial,
            curvature_sizes, disagreement_sizes, *self._precision,
        )  # fmt: skip
        return landscape if all(np.isfinite(part).all() for part in landscape) else None

    def _draw(self) -> Iterator[Draws]:
        return self._agent.draw_in_chunks(self._samples, self._chunk, "evaluation")

    def solve(self, x: Floats) -> Iterator[tuple[float, Solved]]:
        """Each chunk's share of the samples, and its solution."""
        with about("while evaluating F"):
            for draws in self._kept or self._draw():
                batch = Batch(self._agent, self._network, self._solver, self._delta, draws)
                yield len(draws.chi) / self._samples, batch.solve(batch.at(x))
