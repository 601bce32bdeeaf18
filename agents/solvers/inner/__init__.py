"""Inner solvers: each returns a split p with Σp conserved and ‖p − p*‖ ≤ Δ for every sample."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network


class Schedule(NamedTuple):
    """What the interior solver finds besides p. Arrays run over samples and steps, like p."""

    state: Floats  # of the agent's storage after the step; NaN without one
    unmet_energy: Floats  # in a sample's last step
    wasted_energy: Floats  # by charging and discharging at once
    iterations: int
    p_error: float  # the proven bound on ‖p − p*‖; infinite unless the costs are strongly convex
    # Only the tree's root has the unmet load, and each shared limit's sums and prices.
    limits: tuple[Floats, Floats, Floats] | None = None


class InnerSolution(NamedTuple):
    p: Floats
    price: Floats  # this agent's view of the common marginal cost
    certificate: float  # its largest value over the agents bounds ‖p − p*‖ / Δ; NaN if unproven
    cost_gap: float = 0.0  # its sum over the agents bounds the mean cost's excess over the optimum
    extra_costs: Floats | None = None  # of piecewise-linear costs and shortfalls
    schedule: Schedule | None = None
    # From ∇²ₓₚf to dp*/dx, both (d, size). All agents must call it together.
    sensitivity: Callable[[Floats], Floats] | None = None
    # If x is in any constraints: this agent's share of their part in the gradient of each
    # independent problem's cost, and how fast each component moves its bounds, by the size of p.
    x_gradients: Floats | None = None
    x_steepness: Floats | None = None


class Edge(NamedTuple):
    """A y that leaves a schedule has  amount + gradient·(y − x) ≤ 0."""

    x: Floats
    amount: float
    gradient: Floats
    what_binds: str
    case: str  # empty if there are none


class InnerSolver(Protocol):
    def solve(self, problem: InnerProblem, network: Network, delta: float) -> InnerSolution: ...
