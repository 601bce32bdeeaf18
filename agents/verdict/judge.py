"""Compares the way left to F's minimiser with what noise, rounding and `tolerance` explain."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from agents.solvers.regulariser import MOST_TRIALS
from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats

from . import remarks
from .cutting_planes import curves_down, cut_down
from .descent import Slope, descend
from .history import History
from .landscape import Inquiry, Landscape, Probe, Terrain
from .sampling_error import standard_error

_MOST_BEYOND_BATCH = 1000  # samples
_FALSE_ALARMS = 0.005  # the share of runs that have arrived and are not called converged
_RESOLUTION = 1e-6  # of x's own size; what is less counts as rounding
_LEAST_SAMPLES = 100


class Verdict(NamedTuple):
    """A method's attributes in the result file."""

    verdict: str
    remark: str
    x_distance: Floats
    x_error: Floats

    @classmethod
    def unknown(cls, dimension: int, remark: str = "") -> "Verdict":
        return cls("unknown", remark, np.full(dimension, np.nan), np.full(dimension, np.nan))


def judge(
    history: History, settings: MethodSettings, samples: int, terrain: Terrain
) -> Inquiry[Verdict]:
    # The mean of x that are all at a limit can round to either side of it.
    x = history.x[-1]
    for limit in terrain.x_limits or ():
        np.copyto(x, limit, where=np.isclose(x, limit, rtol=1e-14, atol=0))
    if not samples:
        return Verdict.unknown(x.size, remarks.NO_EVALUATION)
    at_end = yield from _survey(history, samples)
    if at_end is None:
        return Verdict.unknown(x.size, remarks.NO_LANDSCAPE)
    end, untold = Slope(at_end, terrain), np.full(x.size, np.inf)
    if terrain.has_kinks and end.curvature.curves_down and not (yield from curves_down(end)):
        end = Slope(at_end, terrain._replace(is_convex_here=True))
    x_error = standard_error(history, settings, end)
    if end.curvature.curves_down and _is_explained(end.newton_step, end, x_error, history, None):
        return Verdict("saddle", remarks.saddle(settings), untold, x_error)
    if terrain.has_kinks:
        descent = yield from cut_down(end)
    else:
        descent = yield from descend(end)
    if descent.endless:
        return Verdict("unbounded", remarks.unbounded(x, descent.end.at.x), untold, x_error)
    bottom = descent.end
    way = bottom.at.x + bottom.newton_step - x
    if descent.at_edge:
        return Verdict("stalled", remarks.AT_EDGE, untold, x_error)
    if not descent.found:
        cause = "stalled" if _has_stalled(history, end.terrain) else "moving"
        return Verdict(
            cause, remarks.short_of(cause, None, untold, history, settings), untold, x_error
        )

    distance = np.sqrt(way**2 + bottom.noise**2 + bottom.rounding**2)
    distance = np.maximum(distance, _run_noise(bottom, x_error, history))
    distance[bottom.curvature.flat_components] = np.inf
    tolerance = settings.outer.tolerance
    # The planes have shown that no slope is left, though differences across kinks may see one.
    is_bowl = end.is_bowl or (terrain.has_kinks and not end.curvature.curves_down)
    if is_bowl and _is_explained(way, bottom, x_error, history, tolerance):
        if bottom.curvature.flat_components.any():
            remark = remarks.flat(bottom.curvature.flat_components)
            return Verdict("flat", remark, distance, x_error)
        return Verdict("converged", remarks.at_limits(x, terrain.x_limits), distance, x_error)
    cause = yield from _cause(way, end, bottom, x_error, history, settings)
    if cause == "saddle":
        return Verdict(cause, remarks.saddle(settings), untold, x_error)
    is_near = (np.abs(way) <= 8 * bottom.noise).all() or (
        terrain.has_kinks and _costs_no_more_than_noise(end.unheld, bottom.unheld, history)
    )
    remark = remarks.short_of(cause, way, bottom.noise, history, settings, bool(is_near))
    return Verdict(cause, remark, distance, x_error)


def _costs_no_more_than_noise(end: Landscape, bottom: Landscape, history: History) -> bool:
    """Between two kinks F may be so flat that the batches favour now one and now the other."""
    way, covariance = bottom.x - end.x, (end.gradient_covariance + bottom.gradient_covariance) / 2
    batch = history.batches[-1] if history.batches.size else np.inf
    return bool((end.value - bottom.value) ** 2 <= 9 * way @ covariance @ way / batch)


def _survey(history: History, samples: int) -> Inquiry[Landscape | None]:
    """On more samples than the run's own x had, unless one of the added ones cannot be solved."""
    x = history.x[-1]
    batch = int(history.batches.max(initial=0))
    enough = max(samples, _LEAST_SAMPLES, 20 * x.size, batch + min(batch, _MOST_BEYOND_BATCH))
    landscape = yield Probe(x, enough)
    if landscape is None and x.size + 5 <= samples < enough:
        landscape = yield Probe(x, samples)
    return landscape


def _run_noise(at: Slope, x_error: Floats, history: History, most: float = 2.0) -> Floats:
    """`x_error`, up to `most` times one batch's: a method's wild swings are not the samples'."""
    if not history.batches.size:
        return np.zeros(x_error.size)
    one_batch = at.scatter / np.sqrt(history.batches[-1])
    return np.asarray(np.where(np.isnan(x_error), one_batch, np.minimum(x_error, most * one_batch)))


def _is_explained(
    way: Floats, at: Slope, x_error: Floats, history: History, tolerance: float | None
) -> bool:
    deviations = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (2 * way.size))
    noise = deviations * np.hypot(at.noise, _run_noise(at, x_error, history, most=1.0))
    # Where the minimiser is zero, the gradient's terms still tell what size x might have had.
    natural = np.minimum(at.at.gradient_sizes / at.curvature.scale**2, np.abs(history.x0))
    rounding = _RESOLUTION * np.maximum(np.abs(at.at.x), natural) + 1e-12 * np.abs(history.x0)
    beyond = np.maximum(np.abs(way) - noise - rounding - 100 * at.rounding, 0.0)
    return bool(np.linalg.norm(beyond) <= (tolerance or 0.0))


def _recent(history: History) -> int:
    """The last quarter of the steps."""
    return -(-len(history.batches) // 4)


def _has_stalled(history: History, terrain: Terrain) -> bool:
    """Closing in on a kink takes a few rejections for every step."""
    rejections = history.rejections[::-1][: _recent(history)]
    usual = 5 if terrain.has_kinks else 1
    return bool(rejections.size and (rejections[0] == MOST_TRIALS or rejections.mean() >= usual))


def _cause(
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
    by_chance = 3 * share_of_way(_run_noise(bottom, x_error, history) * np.sign(way))
    # Failing links shake x too. How much shows in its steps away from the minimiser.
    steps = np.diff(history.x[-1 - 3 * _recent(history) :], axis=0)
    by_chance -= 2 * min([0.0, *map(share_of_way, steps[1:])])
    if not history.batches.size or (
        progress > 0.02 + by_chance and history.rejections[-1] < MOST_TRIALS
    ):
        return "moving"
    if _has_stalled(history, end.terrain):
        return "stalled"
    batch = min(int(history.batches[-1]), end.at.samples)
    exact = yield Probe(end.at.x, batch)
    own = yield Probe(end.at.x, batch, own_solver=True)
    if (
        exact
        and own
        and share_of_way(end.curvature.inverse @ (own.gradient - exact.gradient)) > 0.5
    ):
        return "delta"
    # DGD's first steps are some twenty times its last, and so is the disagreement that they cause.
    if 20 * end.at.disagreement_sizes @ np.abs(way) >= abs(end.at.gradient @ way) > 0:
        return "disagreement"
    return "moving"
