"""Inner solvers: each returns a split p with Σp conserved and ‖p − p*‖ ≤ Δ for every sample."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from agents.judge.own import device_costs, summed_costs
from agents.judge.shared import shared_costs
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
    # This agent's shares of Σ `extra_costs` as the solver's program has it, and of its error.
    program_cost: tuple[float, float] | None = None


def costed(problem: InnerProblem, p: Floats, found: dict[str, Any]) -> InnerSolution:
    """With the costs of the agent's devices, and at the root the shared ones."""
    constraints = problem.constraints
    costs = device_costs(constraints, p.reshape(-1, problem.steps))
    costs |= shared_costs(constraints, found)
    extra = summed_costs(costs)
    return InnerSolution(
        p.ravel(), 0.0, found | costs, 0.0, None if extra is None else extra.ravel()
    )


class Edge(NamedTuple):
    """A y that leaves a schedule has  amount + gradient·(y − x) ≤ 0."""

    x: Floats
    amount: float
    gradient: Floats
    what_binds: str
    case: str  # empty if there are none
    is_exact: bool = True  # or else its gradient is only about right


class InnerSolver(Protocol):
    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution: ...
