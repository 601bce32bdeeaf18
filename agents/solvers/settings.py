"""A method as the scenario describes it to one agent."""

from typing import Any, NamedTuple

from agents.problem.randomness import Value
from agents.problem.user_code import UserCode


class InnerSettings(NamedTuple):
    solver: str | UserCode
    delta: float | None  # None where it is chosen at set-up
    step: float | str
    max_rounds: int | None
    options: dict[str, Any]

    @property
    def is_exact(self) -> bool:
        """Whether it works over the tree, at a cost that hardly depends on the problem."""
        return self.solver in ("price", "interior")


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
    def follows_kinks(self) -> bool:
        """Whether it may step by cutting planes, for which all agents must hold the same x."""
        return self.model == "cubic" and self.weight is None and self.outer.subsolver == "exact"

    @property
    def is_fast(self) -> bool:
        """Whether it has the parts of the preset `fast`."""
        parts = (self.model, self.weight, self.outer.subsolver, self.outer.hessian)
        return parts == ("cubic", None, "exact", "exact") and self.inner.is_exact
