"""A distribution's values by their rarity, for outcomes that draws would hardly ever hold."""

import math

import numpy as np

from agents_comm.neighbourhood import Floats

from .randomness import Sampler

SURELY = 40.0  # a score at which even the rarest outcome of a `bernoulli` is reached


def at_scores(law: Sampler, scores: Floats) -> Floats:
    """The values that are as far out as these standard normal ones: (realisations, steps)."""
    kind, first, last = law.kind, law.arguments[0], law.arguments[-1]
    if kind in ("constant", "cases"):
        return law.draw(np.random.default_rng(0), scores.shape)
    if kind in ("normal", "lognormal"):
        values = first + last * scores
        return np.asarray(values if kind == "normal" else np.exp(values))
    distinct, places = np.unique(scores, return_inverse=True)
    below = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in distinct])
    shares = below[places].reshape(scores.shape)
    if kind == "bernoulli":
        return np.asarray(1.0 * ((1 - shares < first) | (first == 1)))
    if kind in ("recorded", "days"):
        ordered = np.sort(first.reshape(len(first), -1), axis=0)
        rows = np.minimum(shares * len(ordered), len(ordered) - 1).astype(int)
        return np.asarray(np.take_along_axis(ordered, rows, axis=0))
    if kind == "beta":
        from scipy.special import betaincinv  # dear, so only here

        shares = betaincinv(*law.arguments[:2], shares)
    low, high = law.range()
    return np.asarray(low + (high - low) * shares)
