"""For each verdict but `converged`, one line that says why and what to change."""

import math

import numpy as np

from agents.problem.decision import Risk, x_titles
from agents.readers.source import some
from agents.solvers.settings import MethodSettings
from agents_comm.neighbourhood import Floats

from .history import History
from .measurement import Known
from .rare_events import FEW, Rarity
from .slope import Slope

NO_EVALUATION = (
    "nothing is known of how good x is, because evaluation is off. Set evaluate.samples, as to 500."
)
NO_MEASUREMENT = (
    "nothing is known of how good x is: F's derivatives cannot be measured there. Check that the "
    "cost is smooth at this x, and that problem.limits hold every total."
)
BLOCKED = (
    "F falls towards an x at which the cost has no value, so no minimiser was found. Keep x away "
    "from there with problem.x_limits."
)
ON_A_FEEDER = (
    "On a feeder, F's slopes leave out marginal losses. Unless x is at a kink or an edge, it can "
    "be several per cent off, whatever its ± says: compare dispatches at nearby x."
)
_FAST = "methods: {fast: {}}"
_MOST_BINDING = 4


def held_by(x: Floats, known: Known, binding: tuple[str, ...]) -> str:
    """A remark on an x that has converged, like the next."""
    sentences = []
    if binding:
        more = "; and more" if len(binding) > _MOST_BINDING else ""
        sentences.append(
            f"x is on the edge of what can be scheduled. What binds: "
            f"{'; '.join(binding[:_MOST_BINDING])}{more}."
        )
    places, limits = [], known.x_limits
    if limits and (met := list(limits.binding(x))):
        sentences.append(f"x is held by problem.x_constraints: {some(met, _MOST_BINDING)}.")
    for side, limit in zip(("lower", "upper"), limits.sides if limits else (), strict=False):
        if names := [_name(j, x, known) for j in np.flatnonzero(x == limit).tolist()]:
            verb = "is at its" if len(names) == 1 else "are each at their"
            places.append(f"{some(names, 6)} {verb} {side} limit")
    if places:
        key = "x" if known.x_names else "x_limits"
        sentences.append(f"{'; '.join(places)}, which problem.{key} sets.")
    return " ".join(sentences)


def only_the_mean(disagreement: float) -> str:
    return (
        f"Only the agents' mean x has converged: their own x disagree by {disagreement:.2g}. "
        "Check that their messages arrive, and that they mix for long enough."
    )


def undersampled(rarity: Rarity) -> str:
    one_in, name = _rounded(1 / min(rarity.chance, 1.0)), rarity.name
    enough = f"{_rounded(2 * FEW / rarity.chance):,} or more"
    if rarity.only_in_batches:
        return (
            f"about one sample in {one_in:,} decides x, and a batch of {rarity.samples:,} seldom "
            f"has any. Raise outer.batch to {enough}, or state such outcomes under problem.cases."
        )
    mend = (
        "State such outcomes under problem.cases, with their chances, or raise outer.batch and "
        f"evaluate.samples to {enough}."
    )
    if not name:
        return (
            f"x or F hangs on about {rarity.chance * rarity.samples:.0f} of the {rarity.samples:,} "
            f"samples, as with an outage, a high shortfall price or a heavy tail. {mend}"
        )
    what = f"the rare outcome of {name}" if rarity.is_outcome else f"an extreme value of {name}"
    if rarity.added_cost == np.inf:
        return (
            f"{what} leaves no schedule or no cost at this x, and none of the samples has it. "
            "State it under problem.cases, with its chance, or give problem.shortfall a price."
        )
    about = "about" if rarity.is_outcome else "at least"  # a tail is tried at its mildest
    return (
        f"{what} comes in {about} one sample of {one_in:,}, so the {rarity.samples:,} samples miss "
        f"it, yet it moves x or F; it adds {about} {float(f'{rarity.added_cost:.2g}'):g} to F. "
        f"{mend}"
    )


def thin_tail(risk: Risk, samples: int) -> str:
    share = 1 - risk.level
    return (
        f"the CVaR rests on the worst {share * samples:.2g} of {samples:,} samples. Raise "
        f"outer.batch and evaluate.samples to {_rounded(2 * FEW / share):,} or more, or lower "
        "problem.risk.level."
    )


def _rounded(count: float) -> int:
    return int(float(f"{count:.2g}"))


def saddle(settings: MethodSettings) -> str:
    mend = "Raise outer.iterations" if settings.is_fast else f"Use {_FAST}, which leaves saddles"
    return f"x is at a saddle or a maximum of F. {mend}, or start from another problem.x0."


def unbounded(x: Floats, furthest: Floats, known: Known) -> str:
    j = int(np.abs(furthest - x).argmax())
    return (
        f"F falls without bound, as far as it was followed (to {_name(j, x, known)} = "
        f"{furthest[j]:.3g}). Add a term to problem.cost that makes a large x costly."
    )


def flat(components: np.ndarray, other: Floats | None, known: Known) -> str:
    chosen = np.flatnonzero(components)[:6]
    if other is None:
        names = ", ".join(_name(j, components, known) for j in chosen)
        why = f"F has neither slope nor curvature along a direction in {names}"
        why += ", so other x may be as good or better"
    else:
        values = ", ".join(f"{_name(j, other, known)} = {other[j]:.6g}" for j in chosen)
        why = f"x is a minimiser, but not the only one: F is the same at {values}"
    return f"{why}. Add a small term in x² to problem.cost, or start from another problem.x0."


def short_of(
    cause: str,
    way: Floats | None,
    at: Slope,
    history: History,
    settings: MethodSettings,
    is_near: bool = False,
) -> str:
    """x has stopped `way` short of the minimiser `at`; None if none was found."""
    x, noise, where = history.x[-1], at.noise, "no minimiser was found near it"
    if way is not None:
        j = int((np.abs(way) / (np.abs(x) + np.abs(x + way) + noise + 1e-300)).argmax())
        place = math.floor(math.log10(max(3 * noise[j], 1e-3 * abs(way[j]), 1e-300)))
        where = (
            f"F is least near {_name(j, x, at.known)} = {round(x[j] + way[j], -place) + 0.0:.10g}"
        )
    why, mend = _moving(history, settings) if cause == "moving" else _held(cause, settings)
    if cause == "disagreement" and at.known.has_poor_links:
        why, mend = "is held off by what the links lose or alter", "Improve them"
    if cause == "stalled" and at.at.kinks and not settings.follows_kinks:
        why, mend = "has stalled at a kink of F", "Start from another problem.x0"
    if (
        cause == "moving"
        and is_near
        and settings.is_fast
        and not (history.has_arrived or history.gave_up)
    ):
        why, mend = "is a little further off than its batches' noise explains", "Raise outer.batch"
    fast = "" if settings.is_fast or way is None else f", or use {_FAST}"
    return f"x {why}; {where}. {mend}{fast}."


def _moving(history: History, settings: MethodSettings) -> tuple[str, str]:
    if history.has_arrived and settings.outer.tolerance:
        return "was stopped by a short step", "Lower outer.tolerance or raise outer.batch"
    if history.has_arrived or history.gave_up:
        if np.abs(history.x[-1]).max() > 1e6 * max(np.abs(history.x0).max(), 1.0):
            return "has passed the default outer.x_bound", "Raise that"
        return "was left where the method found no way down", "Start from another problem.x0"
    steps = np.diff(history.x[-7:], axis=0)
    swings = len(steps) == 6 and ((steps[1:] * steps[:-1]).sum(1) < 0).all()
    if swings and settings.has_own_step:
        return "swings to and fro", "Shorten its steps"
    if swings and settings.weight is not None:
        return "swings to and fro", f"Raise {'rho' if settings.model == 'cubic' else 'eta'}"
    return "is still moving", "Raise outer.iterations and --resume"


def _held(cause: str, settings: MethodSettings) -> tuple[str, str]:
    if cause == "stalled":
        return (
            "has stalled, as rho: auto rejects its steps",
            "Check that the cost is smooth, defined and convex in p beyond this x",
        )
    if cause == "delta":
        key = "accuracy" if settings.inner.solver == "admm" else "delta"
        return "is held off by the inner solver's error", f"Lower inner.{key}"
    if settings.has_own_step:
        return "is held off by the agents' disagreement", "Mix more often, or shorten its steps"
    key = (
        "Lower outer.subsolver_tolerance or raise"
        if settings.outer.subsolver in ("tracking", "saddle")
        else "Raise"
    )
    return "is held off by the agents' disagreement", f"{key} outer.subsolver_rounds"


def _name(j: int, x: np.ndarray, known: Known) -> str:
    return x_titles(known.x_names, x.size)[j]
