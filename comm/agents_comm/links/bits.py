"""`bits`: each number is rounded to so many bits, as a share of one scale for the message."""

import math
from collections.abc import Sequence

import numpy as np

from agents_comm.neighbourhood import Floats, Worst

from .edges import Edges
from .fault import Fault, Key, Messages


def quantised(values: Floats, bits: Floats, lengths: np.ndarray) -> Floats:
    """Each row to the nearest of 2^bits − 1 even levels, from its largest size down to minus that.
    One bit is a sign, and the scale is then the mean size."""
    sizes, bits = np.abs(values), bits[:, None]
    steps = sizes.max(axis=1, keepdims=True, initial=0.0) / (2 ** (bits - 1) - 1)
    rounded = np.where(steps != 0, np.rint(values / steps) * steps, values)
    if (is_sign := bits == 1).any() and values.size:
        means = sizes.cumsum(axis=1)[:, -1:] / lengths[:, None]  # in an order that no zeros change
        rounded = np.where(is_sign, np.where(values < 0, -means, means), rounded)
    return np.asarray(np.where(bits < math.inf, rounded, values))


def message_bytes(lengths: np.ndarray, bits: Floats) -> np.ndarray:
    return np.asarray(np.where(bits < math.inf, np.ceil(bits * lengths / 8) + 8, 8 * lengths))


class Bits(Fault):
    """A sender may ask for fewer than its link has."""

    key = Key("bits", "whole", "a whole number of bits for each number", (math.inf,), 1, 64)

    def __init__(self, stated: Sequence[float], edges: Edges) -> None:
        self.of_links = np.array(stated, dtype=float)

    @classmethod
    def worsen(cls, worst: Worst, stated: Sequence[float]) -> Worst:
        return worst._replace(bits=min(stated))

    def alter(self, messages: Messages) -> None:
        if np.minimum(messages.bits, self.of_links, out=messages.bits).min(initial=65) <= 64:
            messages.values[:] = quantised(messages.values, messages.bits, messages.lengths)
