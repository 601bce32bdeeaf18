"""An agent's share of the Hessian of the batch's cost."""

from collections.abc import Callable

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

HessianRule = Callable[[InnerProblem, Floats, Network], Floats]


def partial(problem: InnerProblem, p: Floats, network: Network) -> Floats:
    """The paper's: p is held fixed."""
    return problem.x_hessian(p)


def none(problem: InnerProblem, p: Floats, network: Network) -> Floats:
    """The gradient model's."""
    return np.zeros((problem.x.size, problem.x.size))


def exact(problem: InnerProblem, p: Floats, network: Network) -> Floats:
    """Lets p* follow x. With c = ∇²ₓₚf and h = ∇²ₚₚf, for an agent that is not at a limit:

        ∇²ₓₓf − (c − c̄)(c − c̄)ᵀ/h,      c̄ = dλ/dx = Σ(c/h) / Σ(1/h)

    An agent with a linear cost between its limits sets the price alone, so c̄ is its c.
    """
    curvature, coupling = problem.curvature(p), problem.coupling(p)
    free = (problem.lower < p) & (p < problem.upper)
    coupling[:, ~free] = 0.0
    weight = np.where(free & (curvature > 0), 1 / curvature, 0.0)
    own = [np.vstack([weight, weight * coupling])]
    if problem.limited:
        sets_price = free & (curvature == 0)
        own.append(np.vstack([sets_price, sets_price * coupling]))
    price_slope = np.zeros_like(coupling)
    for sums in network.sum(own):
        price_slope = np.where(sums[0] > 0, sums[1:] / sums[0], price_slope)
    deviation = coupling - price_slope
    hessian: Floats = problem.x_hessian(p) - (weight * deviation) @ deviation.T / problem.size
    return hessian
