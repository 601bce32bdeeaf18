"""A method as the scenario describes it to one agent."""

from dataclasses import dataclass
from typing import Any

from agents.problem.randomness import Value
from agents.problem.user_code import UserCode


@dataclass(frozen=True)
class InnerSettings:
    solver: str | UserCode
    delta: float
    step: float | str
    max_rounds: int | None
    options: dict[str, Any]


@dataclass(frozen=True)
class OuterSettings:
    iterations: int
    tolerance: float | None
    batch: int
    max_batch: int | None
    subsolver: str | UserCode
    subsolver_rounds: int | None
    subsolver_tolerance: float
    hessian: str
    x_bound: float | None
    options: dict[str, Any]


@dataclass(frozen=True)
class MethodSettings:
    """A plain dispatch is a method without a model."""

    label: str
    model: str | None
    weight: Value | None  # ρ or η; None where ρ adapts
    inner: InnerSettings
    outer: OuterSettings
    recorded_samples: int
