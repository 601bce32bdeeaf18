"""A method as the scenario describes it to one agent."""

from typing import Any, NamedTuple

from agents.problem.randomness import Value
from agents.problem.user_code import UserCode

# The model of a method that is a user's `step`. Its file and options stand as the subsolver's.
OWN_STEP = "own"


class Serves(NamedTuple):
    """What an inner solver can work with."""

    limits: bool = True
    constraints: bool = False  # devices, and shared limits besides one total
    failing_links: bool = True
    altered_messages: bool = True  # lost, late, noisy or rounded, or to agents who sleep
    directed_graphs: bool = False
    any_curvature: bool = True  # so that it needs no bounds on it
    # At a cost that hardly depends on the problem. Only such a solver tells how p* follows x.
    over_the_tree: bool = False


_SERVES = {
    "laplacian": Serves(limits=False, any_curvature=False),
    "accelerated": Serves(
        limits=False, failing_links=False, altered_messages=False, any_curvature=False
    ),
    "price": Serves(over_the_tree=True),
    "interior": Serves(constraints=True, over_the_tree=True),
    "admm": Serves(constraints=True, altered_messages=False),
    # Subsolvers, of which only the links are told.
    "tracking": Serves(altered_messages=False),
    "saddle": Serves(altered_messages=False),
}


def serves(solver: str | UserCode) -> Serves:
    """A user's file states the rest once it is loaded."""
    if isinstance(solver, str):
        return _SERVES.get(solver, Serves())
    return Serves(constraints=solver.declares("HANDLES_CONSTRAINTS"), directed_graphs=True)


class InnerSettings(NamedTuple):
    solver: str | UserCode
    delta: float | None  # None where it is chosen at set-up
    step: float | str
    max_rounds: int | None
    options: dict[str, Any]
    accuracy: float
    is_traced: bool

    @property
    def is_exact(self) -> bool:
        return self.serves.over_the_tree

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.solver, str)

    @property
    def inaccuracy(self) -> float:
        """The share by which its cost and the shared limits may be off, beyond rounding."""
        return self.accuracy if self.solver == "admm" else 0.0

    @property
    def serves(self) -> Serves:
        return serves(self.solver)


class OuterSettings(NamedTuple):
    iterations: int
    tolerance: float | None
    batch: int
    max_batch: int | None
    subsolver: str | UserCode
    subsolver_rounds: int | None
    subsolver_tolerance: float | None
    hessian: str
    x_bound: float | None
    options: dict[str, Any]


class MethodSettings(NamedTuple):
    """A plain dispatch is a method without a model."""

    label: str
    model: str | None
    weight: Value | None  # ρ or η; None where ρ adapts
    inner: InnerSettings
    outer: OuterSettings
    recorded_samples: int  # times the cases

    @property
    def has_own_step(self) -> bool:
        """Whether a user's code chooses the next x, so that nothing is known of how it does."""
        return isinstance(self.outer.subsolver, UserCode)

    @property
    def follows_kinks(self) -> bool:
        """Whether it may step by cutting planes, for which all agents must hold the same x."""
        return self.model == "cubic" and self.weight is None and self.outer.subsolver == "exact"

    @property
    def is_fast(self) -> bool:
        """Whether it has the parts of the preset `fast`."""
        parts = (self.model, self.weight, self.outer.subsolver, self.outer.hessian)
        return parts == ("cubic", None, "exact", "exact") and self.inner.is_exact
