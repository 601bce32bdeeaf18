"""A rank's agents make an online run's plans together, over the spanning tree."""

from collections.abc import Callable, Sequence

import numpy as np

from agents.problem.inner import InnerProblem
from agents.solvers.inner import InnerSolution
from agents_comm.neighbourhood import Floats
from agents_comm.network import Traffic
from agents_comm.pool.passes import Pool, Up

from .messages import spread_numbers

Solve = Callable[[Pool, list[InnerProblem]], Sequence[InnerSolution | None]]


class TreeTeam:
    def __init__(self, pool: Pool, solve: Solve) -> None:
        self._pool, self._solve = pool, solve

    def begin(self, plan: int) -> None:
        self._pool.meter.restart(plan)

    def largest(self, own: Floats) -> Floats:
        totals = self._pool.to_root(Up(self._pool.each, own, is_maximum=True))
        return spread_numbers(self._pool, totals, own.shape[1])

    def solve(
        self, seats: list[int], problem_of: Callable[[int], InnerProblem]
    ) -> dict[int, InnerSolution]:
        """A rank's first agent always has a problem, if an empty one, which tells the shapes."""
        seats = sorted({0, *seats})
        some, problems = self._pool.among(np.array(seats)), list(map(problem_of, seats))
        solutions = self._solve(some, problems)
        return {seat: own for seat, own in zip(seats, solutions, strict=True) if own}

    def traffic(self) -> Traffic:
        return Traffic(*self._pool.meter.total())
