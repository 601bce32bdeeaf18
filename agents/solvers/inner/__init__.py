"""Inner solvers: each returns a split p with Σp conserved and ‖p − p*‖ ≤ Δ for every sample."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network


class InnerSolution(NamedTuple):
    p: Floats
    certificate: float  # its largest value over the agents bounds ‖p − p*‖ / Δ; NaN if unproven
    # This agent's share of further results, by their names: numbers, arrays that are flat like p,
    # or arrays with a row for each realisation. `price` is its view of the marginal cost.
    found: dict[str, Any]
    cost_gap: float = 0.0  # its sum over the agents bounds the mean cost's excess over the optimum
    extra_costs: Floats | None = None  # besides the smooth one
    # From ∇²ₓₚf to dp*/dx, both (d, size). All agents must call it together.
    sensitivity: Callable[..., Any] | None = None
    # If x is in any constraints: this agent's share of their part in the gradient of each
    # independent problem's cost, and how fast each component moves its bounds, by the size of p.
    x_gradients: Floats | None = None
    x_steepness: Floats | None = None


def extra_costs(found: Mapping[str, Any]) -> Floats | None:
    """The sum of the results that are costs, flat."""
    parts = [np.ravel(values) for name, values in found.items() if name.endswith("_cost")]
    return sum(parts[1:], parts[0]) if parts else None


class Edge(NamedTuple):
    """A y that leaves a schedule has  amount + gradient·(y − x) ≤ 0."""

    x: Floats
    amount: float
    gradient: Floats
    what_binds: str
    case: str  # empty if there are none


class InnerSolver(Protocol):
    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution: ...
