"""Fixed draws that can be solved at any x, and what a solution says of F."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from agents.errors import InputError
from agents.problem.agent import Agent
from agents.problem.inner import InnerProblem, not_finite
from agents.problem.randomness import Draws
from agents.solvers.inner import Edge, InnerSolution, InnerSolver
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network


class Solved:
    """This agent's share of the batch's inner problems, solved at one x."""

    def __init__(self, batch: "Batch", problem: InnerProblem, solution: InnerSolution) -> None:
        self.batch = batch
        self.problem = problem
        self.solution = solution
        self.costs = problem.value(solution.p)
        self.mean_cost = self._mean_smooth_cost = self.mean(self.costs)
        if solution.extra_costs is not None:
            self.costs = self.costs + solution.extra_costs
            self.mean_cost = self.mean(self.costs)
        if not math.isfinite(self.mean_cost):
            raise not_finite("the cost", self.costs, solution.p)
        # The solver's bound is on the plain mean.
        self.cost_gap = solution.cost_gap * batch.agent.chances.size * batch.agent.chances.max()

    def mean(self, values: Floats) -> float:
        return float(self.problem.weighted(values).sum() / values.size)

    @property
    def cost_size(self) -> float:
        return self.mean(np.abs(self.costs))

    def _cost_gradients(self) -> Floats:
        """An infinite one at a limit of x, as of √x, is replaced by that a hair inside."""
        agent, x, p = self.batch.agent, self.problem.x, self.solution.p
        gradients = self.problem.x_gradients(p)
        if agent.x_limits is None or np.isfinite(gradients).all():
            return gradients
        hair = 1e-12 * (np.abs(x) + np.abs(agent.x0) + 1)
        inside = np.clip(x, agent.x_limits.lower + hair, agent.x_limits.upper - hair)
        return agent.inner_problem(inside, self.batch.draws, checked=False).x_gradients(p)

    @cached_property
    def x_gradients(self) -> Floats:
        """For each sample: (d, samples)."""
        return self.by_sample(self._cost_gradients(), self.solution.x_gradients)

    @cached_property
    def x_gradient(self) -> Floats:
        """The samples' mean."""
        mean: Floats = self.x_gradients.sum(axis=1) / self.x_gradients.shape[1]
        return mean

    @cached_property
    def x_hessian(self) -> Floats:
        """With p held fixed."""
        return self.problem.x_hessian(self.solution.p)

    def by_sample(self, by_entry: Floats, by_piece: Floats | None = None) -> Floats:
        """The mean over each sample's cases and steps, along the last axis."""
        if by_piece is not None:
            return np.asarray(self.by_piece(by_entry, by_piece).sum(axis=(-2, -1)))
        rows = self.problem.weighted(by_entry).reshape(*by_entry.shape[:-1], self.batch.samples, -1)
        return np.asarray(rows.sum(axis=-1) / rows.shape[-1])

    def by_piece(self, by_entry: Floats, by_piece: Floats | None = None) -> Floats:
        """The same mean's terms, as (..., samples, cases, pieces). A piece is solved on its own:
        it is a step, or all steps if they are linked."""
        agent = self.batch.agent
        shape = *by_entry.shape[:-1], self.batch.samples, agent.chances.size, self.batch.pieces
        sums = by_entry.reshape(*shape, -1).sum(axis=-1)
        if by_piece is not None:
            sums += by_piece.reshape(shape)
        return np.asarray(sums * (agent.chances[:, None] / agent.steps))

    def terms(self) -> Floats:
        """Of the cost and then of its gradient: (1 + d, samples, cases, pieces)."""
        gradients = self.by_piece(self._cost_gradients(), self.solution.x_gradients)
        return np.concatenate([self.by_piece(self.costs[None]), gradients])

    def of_first(self, some: "Batch") -> "Solved":
        """The same solution, for `some` of the batch's first samples."""
        if some is self.batch:
            return self
        solution, entries = self.solution, slice(some.draws.chi.size)
        extra, through = solution.extra_costs, solution.x_gradients
        cut = solution._replace(
            p=solution.p[entries],
            extra_costs=None if extra is None else extra[entries],
            x_gradients=None
            if through is None
            else through[:, : len(some.draws.chi) * some.pieces],
        )
        return Solved(some, some.at(self.problem.x), cut)

    def rise_at(self, problem: InnerProblem | None) -> float:
        """Of the cost at another x, with p held. NaN beyond its domain or its convex part."""
        p = self.solution.p
        if problem is None:
            return math.nan
        rise = self.mean(problem.value(p)) - self._mean_smooth_cost
        return rise if math.isfinite(rise) and (problem.curvature(p) >= 0).all() else math.nan

    def problem_at(self, x: Floats) -> InnerProblem | None:
        """None at all agents if x is beyond any one's cost or own constraints."""
        problem = self.batch.at_if_possible(x)
        return None if self.batch.network.sum(math.isnan(self.rise_at(problem))) else problem


class Solver(NamedTuple):
    """An inner solver at work for one agent."""

    agent: Agent
    network: Network
    inner: InnerSolver
    delta: float


class Fall(NamedTuple):
    """This agent's shares, from one x to another."""

    cost: float
    gap: float  # an error to allow for


class Batch(ABC):
    def __init__(self, solver: Solver, draws: Draws, whole: "Batch | None" = None) -> None:
        self.agent, self.network, self.draws = solver.agent, solver.network, draws
        self.samples = len(draws.chi) // self.agent.chances.size
        shared = self.agent.constraints.shared
        self.pieces = 1 if shared and shared.steps_are_linked else self.agent.steps
        self.rounds = 0  # in inner solves, also of its first samples
        # Not itself: a cycle would keep its draws until the next collection, which may be far off.
        self._solver, self._whole = solver, whole

    def at(self, x: Floats) -> InnerProblem:
        return self.agent.inner_problem(x, self.draws)

    def at_if_possible(self, x: Floats) -> InnerProblem | None:
        """None if x leaves this agent's own constraints no room."""
        try:
            return self.at(x)
        except InputError:
            return None

    def first(self, realisations: int) -> Self:
        """As many whole samples as make up so many, and at least one."""
        cases = self.agent.chances.size
        if (samples := max(1, realisations // cases)) >= self.samples:
            return self
        draws = self.draws.part(slice(samples * cases))
        return type(self)(self._solver, draws, self._whole or self)

    def has_usual_scatter(self, here: Solved) -> bool:
        """Whether a larger batch would tell much the same, as far as this one shows."""
        return True

    def solve(self, problem: InnerProblem) -> Solved:
        with self._counting_rounds():
            solution = self._solver.inner.solve(problem, self.network, self._solver.delta)
        return Solved(self, problem, solution)

    @contextmanager
    def _counting_rounds(self) -> Iterator[None]:
        before = self.network.rounds
        yield
        (self._whole or self).rounds += self.network.rounds - before

    @abstractmethod
    def attempt(self, problem: InnerProblem) -> Solved | None:
        """None at all agents if x leaves some realisation no schedule."""

    @abstractmethod
    def edges(self, x: Floats) -> list[Edge]:
        """Of an x that leaves no schedule; the same at all agents."""

    @abstractmethod
    def has_schedule(self, problem: InnerProblem) -> bool:
        """Given that the batch has one at some x."""

    @abstractmethod
    def for_derivatives(self, solved: Solved) -> Solved:
        """The solution whose derivatives stand for those at `solved`."""

    @abstractmethod
    def exact_hessian(self, solved: Solved) -> Floats:
        """This agent's share, with p* following x."""

    @abstractmethod
    def fall(self, here: Solved, problem: InnerProblem) -> Fall | None:
        """None as for `attempt`."""
