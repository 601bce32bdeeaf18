"""A feeder's AC correction from one solve to the next, where it has failed within a solve.

Late in a solve a shift can call for other bounds than those that the iterate has settled on, and
the steps jam. With its shifts held fixed the problem is the linear model, which does not.
"""

import numpy as np

from agents.problem.sample_block import SampleBlock
from agents_comm.neighbourhood import Floats

from . import settings
from .root import Root

_SETTLED = settings.INFEASIBILITY / 10  # of a row's terms
_PLAIN_SOLVES = 8  # each usually gains a digit. Later ones only tighten, which cannot cycle
_MOST_SOLVES = 30


class HeldShifts:
    """At the root. `shifts` are those for the next solve, or None while a solve finds its own."""

    def __init__(self) -> None:
        self.shifts: Floats | None = None
        self._solves = 0

    @property
    def may_go_on(self) -> bool:
        return self._solves < _MOST_SOLVES

    def begin(self, root: Root) -> None:
        self.shifts = root.true_shifts

    def correct(self, root: Root, block: SampleBlock, levels: Floats, sizes: Floats) -> np.ndarray:
        """After a certified solve, from its AC `levels`. Returns the samples that need another."""
        assert self.shifts is not None and block.shared.grid
        self._solves += 1
        rows, miss = root.rows, root.true_shifts - self.shifts
        allowed = _SETTLED * (sizes.max(axis=1, keepdims=True) + np.abs(levels))[rows]
        if self._solves > _PLAIN_SOLVES:
            excess = (levels - np.clip(levels, *block.shared_limits()))[rows]
            is_billed = np.isin(rows.limit, [own.limit for own in block.shared.meters])[:, None]
            further = 2.0 ** (self._solves - _PLAIN_SOLVES) * excess
            miss = np.where(is_billed, miss, further * (np.sign(miss) * excess > allowed))
        self.shifts = self.shifts + miss
        return np.asarray((np.abs(miss) > allowed).any(axis=0))
