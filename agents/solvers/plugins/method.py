"""A user's `step(x, oracle, network, state)`: a whole iteration of a method for x."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from agents.errors import NotFinite, Refused
from agents.problem.agent import Agent
from agents.problem.description import has_kinks
from agents.solvers import view
from agents.solvers.objective.batch import Batch, Solved
from agents.solvers.outer.iteration import Method, Step, default_x_bound
from agents.solvers.outer.step import LARGEST_X, Decision, State, check_divergence, finite
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from . import kept_state
from .function import UserFunction

_FIELDS = ("value", "gradient", "hessian")


class UserMethod(NamedTuple):
    function: UserFunction

    def iterate(self, agent: Agent, network: Network, method: Method, state: State) -> Step:
        filename, solves = self.function.code.filename, list[Solved]()
        batch = method.batch(agent, network, state.batch_size, state.iterations)
        bound = method.recipe.settings.x_bound or min(state.x_bound, LARGEST_X)

        def oracle(x: Any) -> Answer:
            x = np.array(x, dtype=float, ndmin=1)
            if x.shape != state.x.shape:
                raise ValueError(f"oracle: x has the shape {x.shape}, and needs {state.x.shape}")
            _check(x, LARGEST_X, filename)
            solved = batch.solve(batch.at(x))
            solves[:] = solves or [solved]
            return Answer(solved)

        oracle.iteration = state.iterations  # type: ignore[attr-defined]
        kept = kept_state.unpacked(state.kept)
        links = view.View("network", network, view.NETWORK)
        x = self.function.call(network, state.x.size, state.x.copy(), oracle, links, kept)
        _check(x, bound, filename)
        x = agent.within_limits(x)
        following = state._replace(
            x=x,
            iterations=state.iterations + 1,
            x_bound=state.x_bound if state.iterations else default_x_bound(state.x, x),
            kept=kept_state.packed(kept, filename),
        )
        solved = solves[0] if solves else _for_the_record(batch, method, state.x)
        return Step(following, solved, Decision(x, math.nan, math.nan, math.nan))


def _check(x: Floats, bound: float, filename: str) -> None:
    if np.isnan(x).any():
        raise NotFinite(f"{filename} has made an x that is NaN. Look for a division by zero.")
    check_divergence(x, bound, filename, "Shorten its step")


def _for_the_record(batch: Batch, method: Method, x: Floats) -> Solved:
    """Every iteration stores a split. One that the method did not ask for costs it nothing."""
    problem = batch.at(x)
    solution = method.inner.solve(problem, batch.network.for_measuring(), method.delta)
    return Solved(batch, problem, solution)


class Answer:
    """The agent's shares of F and of its derivatives, on the batch. It unpacks like a tuple."""

    def __init__(self, solved: Solved) -> None:
        self.__slopes = slopes = solved.batch.for_derivatives(solved)
        self.value = solved.mean_cost
        self.gradient = finite(slopes.x_gradient, solved.problem.x).copy()

    @cached_property
    def hessian(self) -> Floats:
        """It takes rounds of its own, which only a method that reads it pays for."""
        slopes, shared = self.__slopes, self.__slopes.batch.agent.constraints.shared
        if shared and not (has_kinks(shared) or slopes.solution.sensitivity):
            raise Refused(
                "only the interior solver tells how a schedule follows x, which the oracle's "
                "hessian needs. Use inner: {solver: interior}, or read only value and gradient."
            )
        return finite(slopes.batch.exact_hessian(slopes), slopes.problem.x)

    def __iter__(self) -> Iterator[Any]:
        return (getattr(self, name) for name in _FIELDS)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return tuple(getattr(self, name) for name in _FIELDS[index])
        return getattr(self, _FIELDS[index])
