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
from agents.solvers.assemble import objective_of
from agents.solvers.inner import InnerSolver
from agents.solvers.inner.price import PriceNewton
from agents.solvers.objective.batch import Batch, Solved, Solver
from agents.solvers.objective.risk import Tail, by_realisation
from agents_comm.neighbourhood import Floats

_LEAST_CHUNK = 256  # realisations, if they fit: a kinked F's Hessian comes from the first chunk


def exact_solver(agent: Agent, for_show: bool = False) -> InnerSolver:
    if agent.constraints.shared is None:
        return PriceNewton()
    from agents.solvers.inner.interior.solver import InteriorPoint

    return InteriorPoint(for_show=for_show)


def unexplained(solver: InnerSolver) -> InnerSolver:
    """For probes, whose errors nobody reads."""
    return solver._replace(explains=False) if hasattr(solver, "explains") else solver  # type: ignore[attr-defined]


class Evaluator:
    """Works on the same draws for every iteration and method, a `chunk` of samples at a time."""

    def __init__(self, solver: Solver, samples: int) -> None:
        self.agent, self.network, self.samples = solver.agent, solver.network, samples
        self._solver, agent = solver, solver.agent
        most = bounds.EVALUATION_CHUNK // agent.steps
        realisations = max(most // (1 + agent.x0.size // 16), min(most, _LEAST_CHUNK))
        self.chunk = max(1, realisations // agent.chances.size)
        self.chunks = -(-samples // self.chunk)
        self._kept = list(self._draw()) if samples <= self.chunk else None

    def objective_share(self, own_x: Floats) -> float:
        """At the mean of the agents' x."""
        if not self.samples:
            return np.nan
        solves = self.solve(self.mean_x(own_x))
        if risk := self.agent.description.risk:
            own = np.vstack([by_realisation(solved)[0] for solved in solves])
            tail = Tail(self.network.sum(own), self.agent.chances, risk)
            return float(tail.by_sample(own).mean())
        return math.fsum(own.batch.samples / self.samples * own.mean_cost for own in solves)

    def mean_x(self, own_x: Floats) -> Floats:
        return self.agent.within_limits(self.network.sum(own_x) / self.network.size)

    def _draw(self) -> Iterator[Draws]:
        return self.agent.draw_in_chunks(self.samples, self.chunk, "evaluation")

    def batch_of(self, draws: Draws) -> Batch:
        return objective_of(self.agent)(self._solver, draws)

    def batches(self) -> Iterator[Batch]:
        return map(self.batch_of, self._kept or self._draw())

    def solve(self, x: Floats) -> Iterator[Solved]:
        with about("while evaluating F"):
            for batch in self.batches():
                yield batch.solve(batch.at(x))
