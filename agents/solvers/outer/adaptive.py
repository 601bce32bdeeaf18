"""`rho: auto`: a step is tried out on its own batch, and taken only if it lowers the cost."""

import math
from typing import NamedTuple

import numpy as np

from agents.problem.inner import InnerProblem
from agents_comm.neighbourhood import Floats

from .step import Decision, Models, Proposal, State
from .stopping import is_within

MOST_TRIALS = 16  # in one iteration, over which ρ grows a billionfold or more
_LARGEST_RHO = 1e200
_FIRST_DAMPING = 1e-3  # the cubic term's share of the curvature, over Newton's step
_LEAST_DAMPING = 1e-12  # its share of the promised decrease, below which ρ stops falling
_SETTLED = 1e-10  # of x: beyond the digits that are shown, and well above rounding


class _Preview(NamedTuple):
    """What is known of a step before the batch is solved at its end. Summed over the agents."""

    promised: float
    cubed_length: float
    unsolvable: float
    surprise: float  # how far the cost, with p held, rises above its quadratic model
    past_bound: float
    gap: float  # bounds the error of the cost before the step
    slope: float  # the sizes of the gradient, the Hessian and the cost before the step
    curvature: float
    cost: float


class _Trial(NamedTuple):
    is_accepted: bool
    rho: float  # for the next one
    is_uphill: bool = False  # even by the models, which an exact subsolver never is
    runs_away: bool = False


class Adaptive(NamedTuple):
    """Accepts a step if the batch's cost falls by a tenth of what the models promised.

    Otherwise ρ grows and the step is tried again. ρ shrinks after a step that kept nine tenths of
    the promise. Every ρ comes from the problem's own sizes or from the ρ that would have foretold
    the last step, so units play no part.

    The cost is that at the agents' mean x, since at their own they could lower it just by
    disagreeing. After a rejection they all start from that mean.
    """

    # A step whose surprise is this many times the cost is rejected unsolved, since an inner
    # solver can take very long out there, or fail.
    most_surprise: float
    agents_agree: bool  # on x, to the bit
    first_weight: float = math.nan

    def step(self, models: Models, state: State) -> Decision:
        rho, common = state.weight, self._at_mean(models)
        if math.isnan(rho):
            rho = natural_rho(models)
        for rejections in range(MOST_TRIALS):
            proposal = models.minimise(rho)
            trial = self._try(
                common, proposal, rho, models.recipe.settings.x_bound or state.x_bound
            )
            if trial.is_accepted:
                arrived = not trial.runs_away and is_within(
                    self._tolerance(models), models, proposal
                )
                decrease = proposal.model_decrease
                return Decision(
                    proposal.x, decrease, rho, trial.rho, rejections, arrived, trial.runs_away
                )
            if models is not common:  # their disagreement may be to blame, and not ρ
                models = common
            elif trial.is_uphill:  # another ρ would change little in the subsolver's bias
                return Decision(common.x, 0.0, rho, min(4 * rho, _LARGEST_RHO), rejections + 1)
            elif rho == _LARGEST_RHO:
                return Decision(common.x, 0.0, rho, rho, MOST_TRIALS, gives_up=True)
            else:
                tried, rho = rho, min(max(4 * rho, trial.rho), _LARGEST_RHO)
        return Decision(common.x, 0.0, tried, rho, MOST_TRIALS)

    def _tolerance(self, models: Models) -> float | None:
        """Where nothing is random, iterations after x has settled would only repeat."""
        stated = models.recipe.settings.tolerance
        if stated or models.recipe.is_random or not self.agents_agree:
            return stated
        sizes = np.maximum(np.abs(models.x), np.abs(models.batch.agent.x0))
        return _SETTLED * float(sizes.min(initial=sizes.max(), where=sizes > 0))

    def _mean(self, models: Models, x: Floats) -> Floats:
        """`x` itself if all agents have the same."""
        if self.agents_agree:
            return x
        network = models.network
        totals, message = network.to_root(np.concatenate([x, x, -x]), x.size), None
        if totals is not None:
            total, highest, minus_lowest = totals.reshape(3, -1)
            mean = np.clip(total / network.size, -minus_lowest, highest)
            message = np.array([*mean, (highest > -minus_lowest).any()], dtype=float)
        message = network.from_root(message, x.size + 1)
        return message[:-1] if message[-1] else x

    def _at_mean(self, models: Models) -> Models:
        if (mean := self._mean(models, models.x)) is models.x:
            return models
        return Models(models.batch.solve(models.batch.at(mean)), models.recipe)

    def _try(self, common: Models, proposal: Proposal, rho: float, x_bound: float) -> _Trial:
        batch, network, mean = common.batch, common.network, self._mean(common, proposal.x)
        problem = batch.at_if_possible(mean)
        own = problem if mean is proposal.x else batch.at_if_possible(proposal.x)
        preview = _preview(common, proposal, mean, problem, own, x_bound)
        ahead = _Preview(*network.sum(preview).tolist())
        promised, cube = ahead.promised, max(ahead.cubed_length / 6, 1e-300)
        # At this ρ the cubic term alone would use the promise up.
        ample = rho + abs(promised) / cube if math.isfinite(promised + cube) else 1e30 * rho
        if ahead.unsolvable or problem is None or own is None:
            return _Trial(False, 16 * ample)
        if not ahead.surprise <= self.most_surprise * (ahead.cost + abs(promised)):
            return _Trial(False, 64 * ample)
        # Differences below rounding, or below what Δ leaves open, say nothing about ρ.
        noise = 1e-13 * ahead.cost + ahead.gap
        if promised < -noise:
            return _Trial(False, rho, is_uphill=True)
        if (fall := batch.fall(common.here, problem)) is None:
            return _Trial(False, 4 * ample)
        actual, gap = network.sum(fall).tolist()
        noise, fitted = 1e-13 * ahead.cost + gap, rho + (promised - actual) / cube
        if not actual + noise >= 0.1 * max(promised, 0.0):
            return _Trial(False, min(fitted, 64 * ample))
        if own is not problem and not batch.has_schedule(own):  # the next iteration starts there
            return _Trial(False, 4 * ample)
        least = rho
        if abs(promised) <= noise:
            least = _natural_rho(common, ahead.slope, ahead.curvature, ahead.cost)
        elif actual >= 0.9 * promised:
            least = max(min(2 * fitted, rho / 5), _LEAST_DAMPING * ample)
        runs_away = ahead.past_bound > 0 and (actual > 2 * ahead.cost or cube > 1e240)
        return _Trial(True, min(rho, max(least, rho / 100)), runs_away=runs_away)


def natural_rho(models: Models) -> float:
    """A ρ that hardly damps Newton's step."""
    sizes = _sizes(models.derivatives.x_gradient, models.hessian, models.here.cost_size)
    return _natural_rho(models, *models.network.sum(sizes).tolist())


def _sizes(gradient: Floats, hessian: Floats, cost: float) -> list[float]:
    return [math.hypot(*gradient), math.hypot(*hessian.flat), cost]


def _natural_rho(models: Models, slope: float, curvature: float, cost: float) -> float:
    """Where there is no Newton step, other lengths stand in for it."""
    if slope and (curvature or cost):
        length = min(
            slope / curvature if curvature else math.inf,
            (1e6 if curvature else 1) * cost / slope if cost else math.inf,
        )
    elif curvature and cost:
        length = math.sqrt(cost / curvature)
    else:
        length = float(np.abs(models.batch.agent.x0).max()) or 1.0
    length = max(length, 1e-100)
    rho = _FIRST_DAMPING * (max(curvature, slope / length) or 1.0) / length
    return min(max(rho / models.network.size, 1 / _LARGEST_RHO), _LARGEST_RHO)


def _preview(
    common: Models,
    proposal: Proposal,
    mean: Floats,
    at_mean: InnerProblem | None,
    at_own: InnerProblem | None,
    x_bound: float,
) -> _Preview:
    here, model, step = common.here, proposal.model, mean - common.x
    rise, from_centre = here.rise_at(at_mean), mean - model.centre
    return _Preview(
        model.value(common.x) - model.value(mean),
        float((from_centre @ from_centre) ** 1.5),
        math.isnan(rise if at_own is at_mean else rise + here.rise_at(at_own)),
        float(rise - step @ (here.x_gradient + here.x_hessian @ step / 2)),
        np.abs(proposal.x).max() > x_bound,
        here.cost_gap,
        *_sizes(model.g, model.hessian, here.cost_size),
    )
