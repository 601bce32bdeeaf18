"""What every way to take a step starts from, and what it returns."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from agents.errors import Diverged, RunError
from agents.solvers.model import LocalModel, ModelRule
from agents.solvers.objective.batch import Solved
from agents.solvers.settings import OuterSettings
from agents.solvers.sub import Subsolver
from agents_comm.neighbourhood import Floats

LARGEST_X = 1e100  # its cube is still a number

# An agent's share of the models' Hessian, by the name in the settings.
HESSIANS: dict[str, Callable[[Solved], Floats]] = {
    "partial": lambda solved: solved.x_hessian,  # the paper's: p is held fixed
    "exact": lambda solved: solved.batch.exact_hessian(solved),
    "none": lambda solved: np.zeros((solved.problem.x.size,) * 2),  # the gradient model's
}


class Recipe(NamedTuple):
    hessian: Callable[[Solved], Floats]
    model: ModelRule
    subsolver: Subsolver
    settings: OuterSettings
    is_random: bool = True  # at any agent; otherwise one sample stands for all


class State(NamedTuple):
    """All that an agent carries from one iteration to the next."""

    x: Floats
    batch_size: int
    weight: float
    iterations: int
    x_bound: float  # the default one, which the first step sets
    ended: bool = False
    kept: bytes = b""  # the `state` of a user's method


class Proposal(NamedTuple):
    x: Floats
    model: LocalModel

    @property
    def model_decrease(self) -> float:
        """This agent's share."""
        return -self.model.value(self.x)


def finite(derivatives: Floats, x: Floats) -> Floats:
    if not np.isfinite(derivatives).all():
        raise RunError(f"the cost's derivatives in x are not finite at x = {x.tolist()}.")
    return derivatives


class Models:
    """This agent's local model of the batch's cost, for any ρ or η."""

    def __init__(self, here: Solved, recipe: Recipe) -> None:
        self.here, self.batch, self.recipe = here, here.batch, recipe
        self.x, self.network = here.problem.x, here.batch.network

    @cached_property
    def derivatives(self) -> Solved:
        solved = self.batch.for_derivatives(self.here)
        finite(solved.x_gradient, self.x)
        return solved

    @cached_property
    def hessian(self) -> Floats:
        return finite(self.recipe.hessian(self.derivatives), self.x)

    def minimise(self, weight: float) -> Proposal:
        """All agents' models together."""
        agent, recipe = self.batch.agent, self.recipe
        model = recipe.model(self.x, self.derivatives.x_gradient, self.hessian, weight)
        model = model._replace(limits=agent.x_limits)
        return Proposal(agent.within_limits(recipe.subsolver.minimise(model, self.network)), model)


class Decision(NamedTuple):
    x: Floats
    model_decrease: float  # this agent's share
    weight: float
    next_weight: float
    rejections: int = 0
    has_arrived: bool = False  # within `tolerance`, or where x provably cannot improve
    gives_up: bool = False  # nothing is left to try, or F is falling out of sight


class Stepper(Protocol):
    @property
    def first_weight(self) -> float: ...

    def step(self, models: Models, state: State) -> Decision: ...


def check_divergence(
    x: Floats, bound: float, who: str = "the method", mend: str = "Raise rho or eta"
) -> None:
    largest = np.abs(x).max()
    if not largest <= bound:
        reached = (
            f"|x| = {largest:.3g} is past {bound:g}" if largest < np.inf else "x is not finite"
        )
        raise Diverged(
            f"{who} diverged: {reached}. {mend} (or raise outer.x_bound, if x is meant to be this "
            "large)."
        )
