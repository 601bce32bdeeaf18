"""One outer iteration of DiSCRN, or of the methods it is compared with."""

from typing import NamedTuple

import numpy as np

from agents.errors import RunError
from agents.problem.agent import Agent
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .batch import Batch, Solved, next_batch_size
from .hessian import HessianRule
from .inner import InnerSolver
from .model import ModelRule
from .regulariser import Decision, Proposal, Regulariser
from .settings import OuterSettings
from .sub import Subsolver


class Method(NamedTuple):
    inner: InnerSolver
    hessian: HessianRule
    model: ModelRule
    subsolver: Subsolver
    regulariser: Regulariser
    settings: OuterSettings


class State(NamedTuple):
    """All that an agent carries from one iteration to the next."""

    x: Floats
    batch_size: int
    weight: float
    converged: bool = False


class Step(NamedTuple):
    state: State
    batch: Batch
    solved: Solved
    decision: Decision


def iterate(agent: Agent, network: Network, method: Method, state: State, k: int) -> Step:
    x, settings = state.x, method.settings
    batch = Batch(agent, network, method.inner, agent.draw_chi(state.batch_size, "batch", k))
    solved = batch.solve(x)

    gradients = solved.problem.x_gradients(solved.solution.p)
    g = gradients.sum(axis=1) / state.batch_size
    hessian = method.hessian(solved.problem, solved.solution.p, network)
    if not (np.isfinite(g).all() and np.isfinite(hessian).all()):
        raise RunError(f"the cost's derivatives in x are not finite at x = {x.tolist()}.")

    def propose(weight: float) -> Proposal:
        model = method.model(x, g, hessian, weight)
        x_next = method.subsolver.minimise(model, network)
        return Proposal(x_next, -model.value(x_next))

    decision = method.regulariser.decide(propose, state.weight, batch, solved)
    x_next = decision.proposal.x
    _check_divergence(x_next, settings.x_bound or 1e6 * max(1.0, np.abs(agent.x0).max()))

    converged = False
    if settings.tolerance is not None and not decision.stalled:
        converged = network.flood_max([np.linalg.norm(x_next - x)])[0] <= settings.tolerance
    batch_size = next_batch_size(gradients, settings.max_batch, network)
    return Step(State(x_next, batch_size, decision.next_weight, converged), batch, solved, decision)


def _check_divergence(x: Floats, bound: float) -> None:
    largest = np.abs(x).max()
    if not largest <= bound:
        reached = (
            f"|x| = {largest:.3g} is past {bound:g}" if largest < np.inf else "x is not finite"
        )
        raise RunError(
            f"the method diverged: {reached}. Raise rho or eta (or outer.x_bound, if x is meant "
            "to be this large)."
        )
