"""How far a quantity can get, step by step, worked out by doubling and not in a loop."""

from collections.abc import Callable

import numpy as np

from agents_comm.neighbourhood import Floats


def highest(start: Floats | float, kept: Floats | float, gains: Floats, caps: Floats) -> Floats:
    """After each step s ← min(kept·s + gain, cap). Tables have the steps last.

    Any run of steps is again such a map, so runs of 1, 2, 4, ... steps are joined.
    """
    share, gain, cap = np.array(np.broadcast_arrays(kept, gains, caps), dtype=float)
    length = 1
    while length < gain.shape[-1]:
        earlier, later = np.s_[..., :-length], np.s_[..., length:]
        # 0 × ∞ is NaN, which `fmin` passes over.
        cap[later] = np.fmin(share[later] * cap[earlier] + gain[later], cap[later])
        gain[later] = share[later] * gain[earlier] + gain[later]
        share[later] = share[later] * share[earlier]
        length *= 2
    return np.asarray(np.fmin(share * start + gain, cap))


def lowest(start: Floats | float, kept: Floats | float, gains: Floats, floors: Floats) -> Floats:
    return 0.0 - highest(-start, kept, -gains, -floors)


def bisect(is_above: Callable[[Floats], np.ndarray], low: Floats, high: Floats) -> Floats:
    """For each entry, where `is_above` turns true between these ends, to the last digit."""
    for _ in range(60):
        above = is_above(middle := (low + high) / 2)
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return high
