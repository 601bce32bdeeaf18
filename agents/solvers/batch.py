"""One iteration's samples: solving them, and deciding how many the next one needs."""

import math
from functools import cached_property

import numpy as np

from agents.errors import InputError
from agents.problem.agent import Agent
from agents.problem.inner import InnerProblem, not_finite
from agents.problem.randomness import Draws
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .inner import InnerSolution, InnerSolver


class Solved:
    """The batch's inner problems, solved at one x."""

    def __init__(self, batch: "Batch", problem: InnerProblem, solution: InnerSolution) -> None:
        self.batch = batch
        self.problem = problem
        self.solution = solution
        self.costs = problem.value(solution.p)
        self.mean_cost = self.mean_smooth_cost = float(self.costs.sum() / problem.size)
        if solution.extra_costs is not None:
            self.costs = self.costs + solution.extra_costs
            self.mean_cost = float(self.costs.sum() / problem.size)
        if not math.isfinite(self.mean_cost):
            raise not_finite("the cost", self.costs, solution.p)

    @cached_property
    def x_gradients(self) -> Floats:
        """For each sample: (d, samples)."""
        gradients, more = self.problem.x_gradients(self.solution.p), self.solution.x_gradients
        return gradients if more is None else gradients + more

    @cached_property
    def x_gradient(self) -> Floats:
        """The samples' mean."""
        mean: Floats = self.x_gradients.sum(axis=1) / self.x_gradients.shape[1]
        return mean

    @cached_property
    def x_hessian(self) -> Floats:
        """With p held fixed."""
        return self.problem.x_hessian(self.solution.p)

    @property
    def cost_size(self) -> float:
        return float(np.abs(self.costs).sum() / self.costs.size)

    def rise_at(self, problem: InnerProblem | None) -> float:
        """Of the cost at another x, with p held. NaN beyond its domain or its convex part."""
        p = self.solution.p
        if problem is None:
            return math.nan
        rise = float(problem.value(p).sum() / p.size - self.mean_smooth_cost)
        return rise if math.isfinite(rise) and (problem.curvature(p) >= 0).all() else math.nan

    def problem_at(self, x: Floats) -> InnerProblem | None:
        """None at all agents if x is beyond any one's cost or own constraints."""
        problem = self.batch.at_if_possible(x)
        return None if self.batch.network.sum(math.isnan(self.rise_at(problem))) else problem


class Batch:
    """Fixed draws, which can be solved at any x."""

    def __init__(
        self, agent: Agent, network: Network, solver: InnerSolver, delta: float, draws: Draws
    ) -> None:
        self.agent = agent
        self.network = network
        self.draws = draws
        self.rounds = 0
        self._solver = solver
        self._delta = delta

    def at(self, x: Floats) -> InnerProblem:
        return self.agent.inner_problem(x, self.draws)

    def at_if_possible(self, x: Floats) -> InnerProblem | None:
        """None if x leaves this agent's own constraints no room."""
        try:
            return self.at(x)
        except InputError:
            return None

    def first(self, samples: int) -> "Batch":
        return Batch(
            self.agent, self.network, self._solver, self._delta, self.draws.part(slice(samples))
        )

    def solve(self, problem: InnerProblem) -> Solved:
        before = self.network.rounds
        solution = self._solver.solve(problem, self.network, self._delta)
        self.rounds += self.network.rounds - before
        return Solved(self, problem, solution)

    def attempt(self, problem: InnerProblem) -> Solved | None:
        """Where x moves the constraints, one that cannot be met gives None at all agents."""
        if not problem.constraints.x_is_anywhere:
            return self.solve(problem)
        before = self.network.rounds
        solution = self._solver.attempt(problem, self.network, self._delta)  # type: ignore[attr-defined]
        self.rounds += self.network.rounds - before
        return solution and Solved(self, problem, solution)


def next_batch_size(
    gradients: Floats, free: np.ndarray, largest: int | None, network: Network
) -> int:
    """Double the batch when the gradient's sampling error is larger than the gradient.

    Only the components of x that are `free` of their limits count.
    """
    samples: int = gradients.shape[1]
    if largest is None or samples >= largest:
        return samples
    totals = network.to_root(gradients.ravel())
    size = None
    if totals is not None:
        by_sample = totals.reshape(gradients.shape)[free]
        mean = by_sample.mean(axis=1)
        noisy = samples == 1 or by_sample.var(axis=1, ddof=1).sum() / samples > mean @ mean
        size = np.array([min(2 * samples, largest) if noisy else samples], dtype=float)
    return int(network.from_root(size, 1)[0])
