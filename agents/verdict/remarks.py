"""For each verdict but `converged`, one line that says why and what to change."""

import math

import numpy as np

from agents.problem.description import XLimits
from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats

from .history import History

NO_EVALUATION = (
    "nothing is known of how good x is, because evaluation is off. Set evaluate.samples, as to 500."
)
NO_LANDSCAPE = (
    "nothing is known of how good x is: F's derivatives cannot be measured there. Check that the "
    "cost is smooth at this x, and that problem.limits hold every total."
)
AT_EDGE = (
    "F falls towards an x at which some sample has no schedule or no cost, so no minimiser was "
    "found. Price what is unmet with problem.shortfall, or bound x with problem.x_limits."
)
_FAST = "methods: {fast: {}}"


def at_limits(x: Floats, limits: XLimits | None) -> str:
    """The only remark on an x that has converged."""
    if limits is None:
        return ""
    places = [
        f"{_name(j, x)} is at its {side} limit"
        for side, limit in zip(("lower", "upper"), limits, strict=True)
        for j in np.flatnonzero(x == limit).tolist()
    ]
    return f"{'; '.join(places[:6])}, which problem.x_limits sets." * bool(places)


def saddle(settings: MethodSettings) -> str:
    mend = "Raise outer.iterations" if settings.is_fast else f"Use {_FAST}, which leaves saddles"
    return f"x is at a saddle or a maximum of F. {mend}, or start from another problem.x0."


def unbounded(x: Floats, furthest: Floats) -> str:
    j = int(np.abs(furthest - x).argmax())
    return (
        f"F falls without bound, as far as it was followed (to {_name(j, x)} = {furthest[j]:.3g}). "
        "Add a term to problem.cost that makes a large x costly."
    )


def flat(components: np.ndarray) -> str:
    names = ", ".join(_name(j, components) for j in np.flatnonzero(components)[:6])
    return (
        f"F has neither slope nor curvature along a direction in {names}, so other x may be as "
        "good or better. Add a small term in x² to problem.cost, or start from another problem.x0."
    )


def short_of(
    cause: str,
    way: Floats | None,
    noise: Floats,
    history: History,
    settings: MethodSettings,
    is_near: bool = False,
) -> str:
    """x has stopped `way` short of a minimiser that is known to `noise`; None if none was found."""
    x, where = history.x[-1], "no minimiser was found near it"
    if way is not None:
        j = int((np.abs(way) / (np.abs(x) + np.abs(x + way) + noise + 1e-300)).argmax())
        place = math.floor(math.log10(max(3 * noise[j], 1e-3 * abs(way[j]), 1e-300)))
        where = f"F is least near {_name(j, x)} = {round(x[j] + way[j], -place) + 0.0:.10g}"
    why, mend = _moving(history, settings) if cause == "moving" else _held(cause, settings)
    if cause == "moving" and is_near and settings.is_fast and not history.ended_early:
        why, mend = "is a little further off than its batches' noise explains", "Raise outer.batch"
    fast = "" if settings.is_fast or way is None else f", or use {_FAST}"
    return f"x {why}; {where}. {mend}{fast}."


def _moving(history: History, settings: MethodSettings) -> tuple[str, str]:
    if history.ended_early and settings.outer.tolerance:
        return "was stopped by a short step", "Lower outer.tolerance or raise outer.batch"
    if history.ended_early:
        return "has passed the default outer.x_bound", "Raise that"
    steps = np.diff(history.x[-7:], axis=0)
    if (
        settings.weight is not None
        and len(steps) == 6
        and ((steps[1:] * steps[:-1]).sum(1) < 0).all()
    ):
        return "swings to and fro", f"Raise {'rho' if settings.model == 'cubic' else 'eta'}"
    return "is still moving", "Raise outer.iterations and --resume"


def _held(cause: str, settings: MethodSettings) -> tuple[str, str]:
    if cause == "stalled":
        return (
            "has stalled, as rho: auto rejects its steps",
            "Check that the cost is smooth, defined and convex in p beyond this x",
        )
    if cause == "delta":
        return "is held off by the inner solver's error", "Lower inner.delta"
    key = (
        "Lower outer.subsolver_tolerance or raise"
        if settings.outer.subsolver == "tracking"
        else "Raise"
    )
    return "is held off by the agents' disagreement", f"{key} outer.subsolver_rounds"


def _name(j: int, x: np.ndarray) -> str:
    return "x" if x.size == 1 else f"x[{j}]"
