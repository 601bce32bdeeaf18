"""Compares the way left to F's minimiser with what noise, rounding and `tolerance` explain."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats

from . import rare_events, remarks
from .causes import cause_of_gap, has_stalled
from .history import History
from .kinked import curves_down, cut_down
from .measurement import Inquiry, Known, Measurement, Probe, ask
from .sampling_error import run_noise, standard_error
from .slope import Descent, Minimum, Slope
from .smooth import descend

_MOST_BEYOND_BATCH = 1000  # samples. Twice the batch is surer than the run, but a large one is slow
_FALSE_ALARMS = 0.005  # the share of runs that have arrived and are not called converged
_RESOLUTION = 1e-6  # of x's own size; what is less counts as rounding
_LEAST_SAMPLES = 100  # so that their standard error is itself known to about a tenth


class Verdict(NamedTuple):
    """A method's attributes in the result file."""

    verdict: str
    remark: str
    x_distance: Floats
    x_error: Floats
    objective_error: float = np.nan

    @classmethod
    def unknown(cls, dimension: int, remark: str = "") -> "Verdict":
        return cls("unknown", remark, np.full(dimension, np.nan), np.full(dimension, np.nan))


def judge(
    history: History, settings: MethodSettings, samples: int, known: Known
) -> Inquiry[Verdict]:
    # The mean of x that are all at a limit can round to either side of it.
    x = history.x[-1]
    for limit in known.x_limits.sides if known.x_limits else ():
        np.copyto(x, limit, where=np.isclose(x, limit, rtol=1e-14, atol=0))
    if not samples:
        return Verdict.unknown(x.size, remarks.NO_EVALUATION)
    at_end = yield from _survey(history, samples)
    if at_end is None:
        return Verdict.unknown(x.size, remarks.NO_MEASUREMENT)
    end, untold = Slope(at_end, known), np.full(x.size, np.inf)
    if at_end.kinks and end.curvature.curves_down and not (yield from curves_down(end)):
        end = Slope(at_end, known._replace(is_convex_here=True))
    x_error = standard_error(history, settings, end)
    reported = np.full(x.size, np.nan) if settings.has_own_step else x_error  # as that is rough

    if known.risk and at_end.samples > 1:
        fewest = min([samples, *history.batches[-1:].tolist()])
        if (1 - known.risk.level) * fewest < rare_events.FEW - 1e-9:
            return Verdict("undersampled", remarks.thin_tail(known.risk, fewest), untold, reported)
    rarity, missed_variance = yield from rare_events.missed_outcome(end, known)
    error = float(np.sqrt(max(at_end.value_variance + missed_variance, 0.0) / samples))
    if rarity:
        return Verdict("undersampled", remarks.undersampled(rarity), untold, reported, error)
    if end.curvature.curves_down and _is_explained(end.newton_step, end, x_error, history, None):
        verdict = Verdict("saddle", remarks.saddle(settings), untold, x_error)
    else:
        descent = yield from (cut_down if at_end.kinks else descend)(end)
        verdict = yield from _of_descent(descent, end, x_error, history, settings)
        rarity = yield from _rarity_on_the_way(descent, end, verdict, history)
        if rarity:
            verdict = Verdict("undersampled", remarks.undersampled(rarity), untold, x_error)
    if not known.has_exact_slopes:
        verdict = verdict._replace(remark=f"{verdict.remark} {remarks.ON_A_FEEDER}".strip())
    return verdict._replace(x_error=reported, objective_error=error)


def _of_descent(
    descent: Descent, end: Slope, x_error: Floats, history: History, settings: MethodSettings
) -> Inquiry[Verdict]:
    x, untold = history.x[-1], np.full(x_error.size, np.inf)
    if descent.endless_to is not None:
        return Verdict(
            "unbounded", remarks.unbounded(x, descent.endless_to, end.known), untold, x_error
        )
    if descent.is_blocked:
        return Verdict("stalled", remarks.BLOCKED, untold, x_error)
    if (minimum := descent.minimum) is None:
        cause = "stalled" if has_stalled(history, end) else "moving"
        remark = remarks.short_of(cause, None, end, history, settings)
        return Verdict(cause, remark, untold, x_error)

    bottom, way = minimum.at, minimum.x - x
    distance = np.sqrt(way**2 + bottom.noise**2 + minimum.doubt**2)
    distance = np.maximum(distance, run_noise(bottom, x_error, history))
    distance[minimum.flat] = np.inf
    if _has_arrived(end, minimum, x_error, history, settings):
        if minimum.flat.any():
            return Verdict(
                "flat", remarks.flat(minimum.flat, minimum.other, end.known), distance, x_error
            )
        remark = remarks.held_by(x, end.known, minimum.binding)
        if history.disagreement > np.linalg.norm([x, distance]):
            only_the_mean = f"{remark} {remarks.only_the_mean(history.disagreement)}".strip()
            if settings.has_own_step:
                return Verdict("disagreement", only_the_mean, distance, x_error)
            remark = only_the_mean if end.known.has_poor_links else remark
        return Verdict("converged", remark, distance, x_error)
    cause = yield from cause_of_gap(way, end, bottom, x_error, history, settings)
    if cause == "saddle":
        return Verdict(cause, remarks.saddle(settings), untold, x_error)
    is_near = (np.abs(way) <= 8 * bottom.noise).all() or (
        end.at.kinks and _excess_in_errors(end, bottom, history) <= 3
    )
    remark = remarks.short_of(cause, way, bottom, history, settings, bool(is_near))
    return Verdict(cause, remark, distance, x_error)


def _has_arrived(
    end: Slope, minimum: Minimum, x_error: Floats, history: History, settings: MethodSettings
) -> bool:
    way = minimum.x - history.x[-1]
    is_explained = _is_explained(way, minimum.at, x_error, history, settings.outer.tolerance)
    if not end.at.kinks:
        return end.is_bowl and is_explained
    # Planes have shown that no slope is left, though differences across kinks may see one. On a
    # parabola, the excess cost has half as many standard errors as the way.
    is_by_chance = _excess_in_errors(end, minimum.at, history) <= _deviations(way) / 2
    return not end.curvature.curves_down and (
        is_explained or minimum.is_no_lower or (is_by_chance and settings.follows_kinks)
    )


def _rarity_on_the_way(
    descent: Descent, end: Slope, verdict: Verdict, history: History
) -> Inquiry[rare_events.Rarity | None]:
    if rarity := rare_events.carried_by_few(end.unheld, descent.seen):
        return rarity
    if (minimum := descent.minimum) is None:
        return None
    bottom, way = minimum.at, minimum.x - history.x[-1]
    rests_on_batches = (
        history.batches.size and (np.abs(way) > _deviations(way) * bottom.noise).any()
    )
    if rests_on_batches and (
        rarity := rare_events.missed_by_batches(bottom.unheld, history.batches[-1])
    ):
        return rarity
    if verdict.verdict in ("converged", "flat"):
        return None
    # If the samples lack something there, the advice to go there is wrong.
    return (yield from rare_events.missed_outcome(bottom, end.known)).rarity


def _excess_in_errors(end: Slope, bottom: Slope, history: History) -> float:
    """How far the last batch must have erred to favour the end. Between two kinks F may be so flat
    that batches favour now one and now the other."""
    here, there = end.unheld, bottom.unheld
    way, covariance = there.x - here.x, (here.gradient_covariance + there.gradient_covariance) / 2
    if not (history.batches.size and (variance := float(way @ covariance @ way)) > 0):
        return np.inf
    return float(
        (here.value - there.value)
        / np.sqrt(variance * (1 / history.batches[-1] + 1 / here.samples))
    )


def _survey(history: History, samples: int) -> Inquiry[Measurement | None]:
    """On more samples than the run's own x had, unless one of the added ones cannot be solved."""
    x = history.x[-1]
    batch = int(history.batches.max(initial=0))
    enough = max(samples, _LEAST_SAMPLES, 20 * x.size, batch + min(batch, _MOST_BEYOND_BATCH))
    found = yield from ask(Probe(x, enough))
    if found is None and x.size + 5 <= samples < enough:
        found = yield from ask(Probe(x, samples))
    return found


def _deviations(way: Floats) -> float:
    return NormalDist().inv_cdf(1 - _FALSE_ALARMS / (2 * way.size))


def _is_explained(
    way: Floats, at: Slope, x_error: Floats, history: History, tolerance: float | None
) -> bool:
    noise = _deviations(way) * np.hypot(at.noise, run_noise(at, x_error, history, most=1.0))
    # Where the minimiser is zero, the gradient's terms still tell what size x might have had.
    natural = np.minimum(at.at.gradient_sizes / at.curvature.scale**2, np.abs(history.x0))
    rounding = _RESOLUTION * np.maximum(np.abs(at.at.x), natural) + 1e-12 * np.abs(history.x0)
    beyond = np.maximum(np.abs(way) - noise - rounding - 100 * at.rounding, 0.0)
    return bool(np.linalg.norm(beyond) <= (tolerance or 0.0))
