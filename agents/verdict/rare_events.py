"""Notices when few samples, or none, carry what decides x or F.

A standard error is made of the samples' own scatter, so it knows nothing of what they lack.
"""

from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats

from .measurement import Effects, Inquiry, Known, Measurement, Stress
from .slope import Slope

FEW = 10  # samples; a mean over fewer is far from normal
_FEW_IN_A_BATCH = 3  # with so many, one batch in twenty has none
# Shares of the samples. A normal law has 0.64, its square 0.33, and a limit now and then near 0.1.
_RARE_SHARE, _RARE_IN_BATCHES = 0.1, 0.05
_TAILS = (0.3, 0.02, 0.001)  # how many samples of all would lie beyond the extremes that are tried
# What is missed matters if it is more than twice the standard error, and these shares of the size.
# Any change of slope moves a smooth F's minimiser, but at a kink only a large one does.
_OF_COST, _OF_SLOPE, _OF_SLOPE_AT_KINKS = 1e-3, 1e-7, 1e-2


class Rarity(NamedTuple):
    """An outcome that matters, and that too few of the `samples` hold."""

    chance: float  # in one sample
    samples: int
    name: str = ""  # of the random value, if the outcome was made to happen
    is_outcome: bool = False  # of a `bernoulli`, and not a tail
    added_cost: float = 0.0  # to F; infinite if it has no schedule
    only_in_batches: bool = False


class Missed(NamedTuple):
    rarity: Rarity | None
    variance: float  # that what the samples lack would add to one's cost, whether or not it matters


def missed_outcome(at: Slope, known: Known) -> Inquiry[Missed]:
    """Makes each random value's rare outcomes happen, and weighs their effect by their chance."""
    samples, variance = at.at.samples, 0.0
    for name in known.random_values if samples > 1 else ():
        stress = Stress(at.at.x, name, tuple(count / samples for count in _TAILS), FEW / samples)
        # What has no schedule may be too rare to matter, so the likelier ones are tried alone.
        effects = (yield stress) or (yield stress._replace(tails=stress.tails[:1]))
        if not effects:
            is_outcome = not (yield stress._replace(tails=()))
            return Missed(Rarity(stress.tails[0], samples, name, is_outcome, np.inf), np.inf)
        rarity, more = _weighed(effects, at)
        variance += more
        if rarity:
            return Missed(rarity._replace(name=name), variance)
    return Missed(None, variance)


def _weighed(effects: Effects, slope: Slope) -> Missed:
    at, (chances, changes, groups) = slope.unheld, effects
    if risk := slope.known.risk:  # a dear outcome is in the tail
        changes = changes * np.where(changes[..., :1] > 0, risk.of_tail, 1 - risk.weight)
    spread = np.sqrt(np.append(at.value_variance, np.diag(at.gradient_covariance)))
    # The samples have their like of any change that would not alone outweigh all their scatter.
    changes = changes * (np.abs(changes) > spread * at.samples**0.5)
    matters = 2 * spread / at.samples**0.5 + _least_that_matters(at)
    is_held = (slope.at.gradient == 0) & (at.gradient != 0)
    variances = (chances * changes[..., 0] ** 2).sum(axis=1)
    variance = max((variances[groups == group].sum() for group in groups), default=0.0)
    for group in np.unique(groups):
        own_chances, own = chances[groups == group], changes[groups == group]
        effect = np.tensordot(own_chances, own, 2)
        is_decisive = np.abs(effect) > matters
        is_decisive[1:] &= ~is_held | (-effect[1:] / at.gradient > 0.5)
        if is_decisive.any():
            chance = own_chances[(own[..., is_decisive] != 0).any(axis=-1)].sum()
            return Missed(Rarity(chance, at.samples, "", bool(group < 0), effect[0]), variance)
    return Missed(None, variance)


def _least_that_matters(at: Measurement) -> Floats:
    of_slope = _OF_SLOPE_AT_KINKS if at.kinks else _OF_SLOPE
    return np.append(_OF_COST * at.value_size, of_slope * at.gradient_sizes)


def _in_doubt(at: Measurement) -> np.ndarray:
    """The slopes whose very sign the samples leave open, by more than a trifle."""
    errors = np.sqrt(np.diag(at.gradient_covariance) / at.samples)
    return np.asarray((np.abs(at.gradient) < 3 * errors) & (errors > _least_that_matters(at)[1:]))


def carried_by_few(at_end: Measurement, seen: list[Measurement]) -> Rarity | None:
    """Whether F, or a slope on the way to its minimiser, hangs on a handful of samples."""
    counts = [own.carriers[1:][_in_doubt(own)] for own in (at_end, *seen)]
    if np.sqrt(at_end.value_variance / at_end.samples) > _OF_COST * at_end.value_size:
        counts.append(at_end.carriers[:1])
    fewest = np.concatenate(counts).min(initial=np.inf)
    if fewest >= min(FEW, _RARE_SHARE * at_end.samples):
        return None
    return Rarity(fewest / at_end.samples, at_end.samples)


def missed_by_batches(bottom: Measurement, batch: int) -> Rarity | None:
    """Whether what decides the minimiser is in the evaluation samples, but seldom in a batch."""
    share = bottom.carriers[1:][_in_doubt(bottom)].min(initial=np.inf) / bottom.samples
    if share >= _RARE_IN_BATCHES or share * batch >= _FEW_IN_A_BATCH:
        return None
    return Rarity(share, batch, only_in_batches=True)
