"""One outer iteration of DiSCRN, or of the methods it is compared with."""

import math
from typing import NamedTuple

import numpy as np

from agents.errors import RunError
from agents.problem.agent import Agent
from agents_comm.neighbourhood import Floats
from agents_comm.network import Network

from .batch import Batch, Solved, next_batch_size
from .hessian import HessianRule
from .inner import InnerSolver
from .kinks import take_gradient_inside
from .model import ModelRule
from .regulariser import Adaptive, Decision, Proposal, Regulariser, Trials
from .settings import OuterSettings
from .sub import Subsolver

_LARGEST_X = 1e100  # its cube is still a number


class Method(NamedTuple):
    inner: InnerSolver
    delta: float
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
    ended: bool = False
    x_bound: float = math.inf  # the default one, which the first step sets


class Step(NamedTuple):
    state: State
    batch: Batch
    solved: Solved
    decision: Decision


def iterate(agent: Agent, network: Network, method: Method, state: State, k: int) -> Step:
    x, settings = state.x, method.settings
    draws = agent.draw(state.batch_size, "batch", k)
    batch = Batch(agent, network, method.inner, method.delta, draws)
    solved = batch.solve(batch.at(x))
    take_gradient_inside(solved)

    g, hessian = solved.x_gradient, method.hessian(solved, network)
    if not (np.isfinite(g).all() and np.isfinite(hessian).all()):
        raise RunError(f"the cost's derivatives in x are not finite at x = {x.tolist()}.")

    def propose(weight: float) -> Proposal:
        model = method.model(x, g, hessian, weight)._replace(limits=agent.x_limits)
        return Proposal(agent.within_limits(method.subsolver.minimise(model, network)), model)

    trials = Trials(propose, batch, solved, hessian, settings.x_bound or state.x_bound)
    decision = method.regulariser.decide(trials, state.weight)
    x_next, model = decision.proposal
    x_bound = state.x_bound if k else default_x_bound(x, x_next)
    # Adapted steps only go downhill. If they run away they end, and the verdict says why.
    adapts = isinstance(method.regulariser, Adaptive)
    _check_divergence(x_next, settings.x_bound or (_LARGEST_X if adapts else x_bound))

    ended = decision.is_last
    if settings.tolerance is not None and decision.walk and not ended:
        ended = decision.walk.is_minimiser and math.dist(x, x_next) <= settings.tolerance
    elif settings.tolerance is not None and not (ended or decision.stalled):
        from .stopping import tolerance_is_met

        ended = tolerance_is_met(settings, model, x_next, solved, network)
    batch_size = next_batch_size(
        solved.x_gradients, model.is_free(x_next), settings.max_batch, network
    )
    following = State(x_next, batch_size, decision.next_weight, ended, x_bound)
    return Step(following, batch, solved, decision)


def default_x_bound(x0: Floats, x1: Floats) -> float:
    return min(1e6 * float(np.abs([x0, x1]).max(initial=1.0)), _LARGEST_X)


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
