"""An agent that makes an online run's plans by messages to its neighbours alone."""

from collections.abc import Callable

from agents.problem.inner import InnerProblem
from agents.solvers.inner import InnerSolution, InnerSolver
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network, Traffic


class LoneTeam:
    """It mixes prices whether it is there or not, so it always has a problem."""

    def __init__(self, network: Network, solver: InnerSolver, delta: float = 0.0) -> None:
        self._network, self._solver, self._delta = network, solver, delta

    def begin(self, plan: int) -> None:
        self._network.begin_iteration(plan, 0.0)

    def largest(self, own: Floats) -> Floats:
        return self._network.flood_max(own[0])

    def solve(
        self, seats: list[int], problem_of: Callable[[int], InnerProblem]
    ) -> dict[int, InnerSolution]:
        return {0: self._solver.solve(problem_of(0), self._network, self._delta)}

    def traffic(self) -> Traffic:
        return self._network.traffic()
