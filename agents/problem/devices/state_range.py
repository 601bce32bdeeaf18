"""The states that a store can have under a given p."""

import numpy as np

from agents.problem.description import Range
from agents_comm.neighbourhood import Floats

from .reach import bisect, highest, lowest
from .state_flows import StateFlows

WASTE_TOLERANCE = 1e-7  # of the turnover: an overflow within it is the solver's rounding
_NO_CAP = np.full(1, np.inf)


class StateRange:
    """p fixes the states but for the spill, a cyclic store's start and any waste. Those are taken
    so that the limits are kept if they can be. Tables are (schedules, realisations, steps)."""

    def __init__(
        self,
        flows: StateFlows,
        limits: Range,
        initial: float,
        cyclic_state: Floats | None,
        p: Floats,
        may_waste: Floats,
    ) -> None:
        self._kept, self._limits = flows.kept, limits
        self._most = flows.gains(p) + flows.inflow
        self._spillable = np.maximum(flows.inflow, 0.0) * flows.may_spill
        self._least = self._most - self._spillable
        self.first: Floats = np.full((*p.shape[:-1], 1), initial)
        if cyclic_state is not None:
            self.first = cyclic_state[..., None]
            if np.isnan(self.first).any():
                self.first = np.where(np.isnan(self.first), self._best_start(), self.first)
            self._limits = lower, upper = limits[0] + 0 * p, limits[1] + 0 * p
            lower[..., -1:] = np.maximum(lower[..., -1:], self.first)
            upper[..., -1:] = np.minimum(upper[..., -1:], self.first)
        self._propagate()
        size = np.abs(self._most).sum(axis=-1) + np.abs(self._highs).max(axis=-1)
        self.rounding = WASTE_TOLERANCE * float(size.max())
        self._wastes = may_waste * (self.violation > WASTE_TOLERANCE * size)[..., None]
        if self._wastes.any():
            self._least = self._least - np.where(self._wastes, flows.most_waste(p), 0.0)
            self._propagate()

    def _propagate(self) -> None:
        """A limit holds the range back only as far as the state can give way."""
        (lower, upper), first, kept = self._limits, self.first, self._kept
        self._lows = self._highs = fullest = highest(first, kept, self._most, _NO_CAP)
        if (self._least < self._most).any():
            emptiest = lowest(first, kept, self._least, -_NO_CAP)
            self._lows = lowest(first, kept, self._least, np.minimum(lower, fullest))
            self._highs = highest(first, kept, self._most, np.maximum(upper, emptiest))
        self.violation: Floats = np.maximum(lower - self._highs, self._lows - upper).max(axis=-1)

    def _best_start(self) -> Floats:
        """Of a cyclic store: where being too full and being too empty balance."""
        (lower, upper), kept, share = self._limits, self._kept, self._kept.cumprod(axis=-1)
        top, bottom = (highest(0.0, kept, own, _NO_CAP) for own in (self._most, self._least))
        floor, ceiling, lost = lower[:, -1:], upper[:, -1:], 1 - share[:, -1:]
        if self._spillable.any():  # what is spilt on the way cannot be had again at the end
            floor = lowest(-np.inf, kept, self._least, lower)[..., -1:]
            ceiling = highest(np.inf, kept, self._most, upper)[..., -1:]
        # Without losses, the start has no part in whether the store comes back to it.
        back_to = np.where(lost > 0, [top[..., -1:], bottom[..., -1:]], 0.0)
        unless_lossless = np.where(lost > 0, 0.0, -np.inf)

        def is_too_full(start: Floats) -> np.ndarray:
            over = (share * start + bottom - upper).max(axis=-1, keepdims=True)
            over = np.max([over, start - ceiling, lost * start - back_to[0] + unless_lossless], 0)
            under = (lower - share * start - top).max(axis=-1, keepdims=True)
            under = np.max([under, floor - start, back_to[1] - lost * start + unless_lossless], 0)
            return np.asarray(over > under)

        ends = np.abs(np.broadcast_arrays(lower, upper))
        far = ends.max(initial=0.0, where=ends < np.inf) + np.abs([top, bottom]).max(axis=(0, -1))
        far = far[..., None] + np.abs(back_to).max(axis=0) / np.where(lost > 0, lost, 1.0)
        return bisect(is_too_full, -far, far)

    def fullest(self) -> tuple[Floats, Floats, Floats]:
        """The states that spill and waste the least; the spill; and all that is wasted."""
        states, kept = self._highs.copy(), self._kept + 0 * self._most
        for step in range(states.shape[-1] - 1, 0, -1) if self._lows is not self._highs else ():
            most = (states[..., step] - self._least[..., step]) / kept[..., step]
            most = np.maximum(most, self._lows[..., step - 1])
            states[..., step - 1] = np.minimum(states[..., step - 1], most)
        before = np.concatenate([self.first, states[..., :-1]], axis=-1)
        removed = np.maximum(kept * before + self._most - states, 0.0)
        spilt = np.minimum(removed, self._spillable)
        return states, spilt, (self._wastes * (removed - spilt)).sum(axis=-1)
