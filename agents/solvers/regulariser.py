"""The weight of a model's regulariser (ρ or η): fixed, or adapted by trying steps out."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats

from .batch import Batch, Solved
from .kinks import look_ahead
from .model import LocalModel
from .planes import Walk, has_eased, walk_down

MOST_TRIALS = 16
_LARGEST_RHO = 1e200
_FIRST_DAMPING = 1e-3  # the cubic term's share of the curvature, over Newton's step
_LEAST_DAMPING = 1e-12  # its share of the promised decrease, below which ρ stops falling


class Proposal(NamedTuple):
    x: Floats
    model: LocalModel

    @property
    def model_decrease(self) -> float:
        """This agent's share."""
        return -self.model.value(self.x)


class Decision(NamedTuple):
    proposal: Proposal
    weight: float
    next_weight: float
    rejections: int = 0
    is_last: bool = False  # no ρ is left to try, or F is falling out of sight
    walk: Walk | None = None  # if tangent planes made the step, and not the model

    @property
    def model_decrease(self) -> float:
        return self.walk.fall if self.walk else self.proposal.model_decrease

    @property
    def stalled(self) -> bool:
        return self.rejections == MOST_TRIALS


class Trials(NamedTuple):
    """What a regulariser has to work with in one iteration."""

    propose: Callable[[float], Proposal]
    batch: Batch
    here: Solved
    hessian: Floats
    x_bound: float


class Regulariser(Protocol):
    @property
    def first_weight(self) -> float: ...

    def decide(self, trials: Trials, weight: float) -> Decision: ...


class Fixed(NamedTuple):
    first_weight: float

    def decide(self, trials: Trials, weight: float) -> Decision:
        return Decision(trials.propose(weight), weight, weight)


class _Preview(NamedTuple):
    """What is known of a step before the batch is solved at its end. Summed over the agents."""

    promised: float
    cubed_length: float
    unsolvable: float
    surprise: float  # how far the cost, with p held, rises above its quadratic model
    past_bound: float
    slope: float  # the sizes of the gradient, the Hessian and the cost before the step
    curvature: float
    cost: float


class Adaptive(NamedTuple):
    """Accepts a step if the batch's cost falls by a tenth of what the model promised.

    Otherwise ρ grows and the step is tried again, on the same batch. ρ shrinks after a step that
    kept nine tenths of the promise. Every ρ comes from the problem's own sizes or from the ρ that
    would have foretold the last step, so units play no part. Where x moves the constraints, tangent
    planes finish a step that a kink has spoilt, and ρ stays as it is.
    """

    # A step whose surprise is this many times the cost is rejected unsolved, since an inner
    # solver can take very long out there, or fail.
    most_surprise: float
    agents_agree: bool  # on x, to the bit, which tangent planes need
    first_weight: float = math.nan

    def decide(self, trials: Trials, weight: float) -> Decision:
        here, network, rho = trials.here, trials.batch.network, weight
        may_walk = self.agents_agree and here.solution.x_gradients is not None
        if math.isnan(rho):
            rho = _natural_rho(trials, *network.sum(_sizes(trials)).tolist())
        for rejections in range(MOST_TRIALS):
            proposal = trials.propose(rho)
            problem = trials.batch.at_if_possible(proposal.x)
            ahead = _Preview(*network.sum(_preview(trials, proposal, problem)).tolist())
            promised, cube = ahead.promised, max(ahead.cubed_length / 6, 1e-300)
            # At this ρ the cubic term alone would use the promise up.
            ample = rho + abs(promised) / cube if math.isfinite(promised + cube) else 1e30 * rho
            if ahead.unsolvable or problem is None:
                wanted = 16 * ample
            elif not ahead.surprise <= self.most_surprise * (ahead.cost + abs(promised)):
                wanted = 64 * ample
            elif (tried_out := look_ahead(here, problem)) is None:
                wanted = 4 * ample
            else:
                actual, gap = network.sum([tried_out.fall, tried_out.gap]).tolist()
                # Differences below rounding, or below what Δ leaves open, say nothing about ρ.
                noise, fitted = 1e-13 * ahead.cost + gap, rho + (promised - actual) / cube
                is_accepted = actual + noise >= promised - 0.9 * abs(promised)
                if may_walk and not (is_accepted and has_eased(here, tried_out)):
                    if walk := walk_down(here, tried_out):
                        rejections += not is_accepted
                        runs_away = _walks_away(trials, walk, ahead.cost)
                        proposal = proposal._replace(x=walk.x)
                        return Decision(proposal, rho, rho, rejections, runs_away, walk)
                    may_walk = False
                if is_accepted:
                    least = rho
                    if abs(promised) <= noise:
                        least = _natural_rho(trials, ahead.slope, ahead.curvature, ahead.cost)
                    elif actual >= promised - 0.1 * abs(promised):
                        least = max(min(2 * fitted, rho / 5), _LEAST_DAMPING * ample)
                    following = min(rho, max(least, rho / 100))
                    runs_away = ahead.past_bound > 0 and (actual > 2 * ahead.cost or cube > 1e240)
                    return Decision(proposal, rho, following, rejections, runs_away)
                wanted = min(fitted, 64 * ample)
            tried, rho = rho, min(max(4 * rho, wanted), _LARGEST_RHO)
            if tried == _LARGEST_RHO:
                break
        stay = Proposal(here.problem.x, proposal.model)
        return Decision(stay, tried, rho, MOST_TRIALS, is_last=tried == rho)


def _walks_away(trials: Trials, walk: Walk, cost: float) -> bool:
    is_far = np.abs(walk.x).max() > trials.x_bound
    return bool(is_far and trials.batch.network.sum(walk.fall) > 2 * cost)


def _sizes(trials: Trials) -> list[float]:
    here = trials.here
    return [math.hypot(*here.x_gradient), math.hypot(*trials.hessian.flat), here.cost_size]


def _natural_rho(trials: Trials, slope: float, curvature: float, cost: float) -> float:
    """A ρ that hardly damps Newton's step. Where there is none, other lengths stand in for it."""
    if slope and (curvature or cost):
        length = min(
            slope / curvature if curvature else math.inf,
            (1e6 if curvature else 1) * cost / slope if cost else math.inf,
        )
    elif curvature and cost:
        length = math.sqrt(cost / curvature)
    else:
        length = float(np.abs(trials.batch.agent.x0).max()) or 1.0
    length = max(length, 1e-100)
    rho = _FIRST_DAMPING * (max(curvature, slope / length) or 1.0) / length
    return min(max(rho / trials.batch.network.size, 1 / _LARGEST_RHO), _LARGEST_RHO)


def _preview(trials: Trials, proposal: Proposal, problem: InnerProblem | None) -> _Preview:
    here, step = trials.here, proposal.x - trials.here.problem.x
    rise = here.rise_at(problem)
    return _Preview(
        proposal.model_decrease,
        float((step @ step) ** 1.5),
        math.isnan(rise),
        float(rise - step @ (here.x_gradient + here.x_hessian @ step / 2)),
        np.abs(proposal.x).max() > trials.x_bound,
        *_sizes(trials),
    )
