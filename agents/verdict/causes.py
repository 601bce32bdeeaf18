"""Why x is not at the minimiser."""

import numpy as np

from agents.solvers.outer.adaptive import MOST_TRIALS
from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats

from .history import History
from .measurement import Inquiry, Probe, ask
from .sampling_error import run_noise
from .slope import Slope


def _recent(history: History) -> int:
    """The last quarter of the steps."""
    return -(-len(history.batches) // 4)


def has_stalled(history: History, end: Slope) -> bool:
    """Closing in on a kink takes a few rejections for every step."""
    rejections = history.rejections[::-1][: _recent(history)]
    usual = 5 if end.at.kinks else 1
    return bool(rejections.size and (rejections[0] == MOST_TRIALS or rejections.mean() >= usual))


def _has_refused_steps(history: History, settings: MethodSettings) -> bool:
    """Whether `rho: auto` lately kept the mean x where it was, as the subsolver led uphill."""
    recent = _recent(history)
    rejections, x = history.rejections[-recent:], history.x[-1 - recent :]
    stays = np.isclose(x[1:], x[:-1], rtol=1e-14, atol=0).all(axis=1)
    is_refused = stays & (rejections > 0) & (rejections < MOST_TRIALS)
    return settings.outer.subsolver != "exact" and bool(is_refused.any())


def cause_of_gap(
    way: Floats,
    end: Slope,
    bottom: Slope,
    x_error: Floats,
    history: History,
    settings: MethodSettings,
) -> Inquiry[str]:
    """Why x is not at the minimiser that lies `way` from it."""
    scale = bottom.curvature.scale

    def share_of_way(move: Floats) -> float:
        return float((move * scale) @ (way * scale) / ((way * scale) @ (way * scale)))

    if end.curvature.curves_down and abs(share_of_way(end.newton_step)) < 0.01:
        return "saddle"
    progress = share_of_way(history.x[-1] - history.x[-1 - _recent(history)])
    by_chance = 3 * share_of_way(run_noise(bottom, x_error, history) * np.sign(way))
    # Failing links shake x too. How much shows in its steps away from the minimiser.
    steps = np.diff(history.x[-1 - 3 * _recent(history) :], axis=0)
    by_chance -= 2 * min([0.0, *map(share_of_way, steps[1:])])
    if not history.batches.size:
        return "moving"
    # Between refused steps x still gains crumbs, at a pace that would never take it there.
    is_biased = progress < 0.5 and _has_refused_steps(history, settings)
    if not is_biased and progress > 0.02 + by_chance and history.rejections[-1] < MOST_TRIALS:
        return "moving"
    if not is_biased and has_stalled(history, end):
        return "stalled"
    batch = min(int(history.batches[-1]), end.at.samples)
    exact = yield from ask(Probe(end.at.x, batch, with_hessian=False))
    own = yield from ask(Probe(end.at.x, batch, own_solver=True, with_hessian=False))
    if (
        exact
        and own
        and share_of_way(end.curvature.inverse @ (own.gradient - exact.gradient)) > 0.5
    ):
        return "delta"
    # DGD's first steps are some twenty times its last, and so is the disagreement that they cause.
    if is_biased or 20 * end.at.disagreement_sizes @ np.abs(way) >= abs(end.at.gradient @ way) > 0:
        return "disagreement"
    return "moving"
