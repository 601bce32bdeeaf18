"""The root's KKT system, factorised one stretch of time after the other.

A stretch's front is a dense matrix: its own rows, and the equations that cross into it or out of
it. Those that go on are all that is handed to the next, so time and memory are linear in the steps.
A short horizon is one front.
"""

from typing import NamedTuple

import numpy as np

from agents import bounds
from agents.errors import TooLarge
from agents_comm.neighbourhood import Floats
from agents_comm.pool.pattern import ranges

from .dense import diagonal, inverse_factors, times, transposed_times


class Front(NamedTuple):
    stretch: int
    unknowns: np.ndarray  # those that end here come first
    ending: int
    entries: slice  # in the array of all fronts' entries
    onwards: np.ndarray  # the others' places in the next front


def check_front(rows: float) -> None:
    if rows > bounds.SHARED_ROWS:
        raise TooLarge(
            f"problem.shared: {rows:,.0f} of the limits' steps bind or may bind together, which is "
            f"past the limit of {bounds.SHARED_ROWS:,}. Take fewer or longer steps, or fewer "
            "limits."
        )


class SharedSystem:
    def __init__(self, begins: np.ndarray, ends: np.ndarray) -> None:
        """The first and the last stretch in which each unknown takes part."""
        self._ends, self._size = ends, ends.size
        self._rank = np.argsort(np.argsort(ends, kind="stable"))
        counts = ends - begins + 1
        unknowns, fronts = np.repeat(np.arange(ends.size), counts), ranges(begins, counts)
        order = np.argsort(keys := fronts * ends.size + self._rank[unknowns])
        self._keys, unknowns, self._sizes = keys[order], unknowns[order], np.bincount(fronts)
        check_front(self._sizes.max(initial=0))
        self._starts, self._offsets = (
            np.append(0, n.cumsum()) for n in (self._sizes, self._sizes**2)
        )
        self.entries, self.fronts = int(self._offsets[-1]), list[Front]()
        for index in np.flatnonzero(self._sizes).tolist():
            own = unknowns[self._starts[index] : self._starts[index + 1]]
            ending = int((ends[own] == index).sum())
            onwards = self._position(index + 1, own[ending:])
            self.fronts.append(
                Front(index, own, ending, slice(*self._offsets[index : index + 2]), onwards)
            )
        self._factors: list[tuple[Floats, Floats]] = []

    def _position(self, front: np.ndarray | int, unknowns: np.ndarray) -> np.ndarray:
        found = np.searchsorted(self._keys, front * self._size + self._rank[unknowns])
        return np.asarray(found - self._starts[front])

    def places(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Of the entries between these unknowns: in the front where the first of the two ends."""
        front = np.minimum(self._ends[i], self._ends[j])
        a, b = self._position(front, i), self._position(front, j)
        within = np.maximum(a, b) * self._sizes[front] + np.minimum(a, b)
        return np.asarray(self._offsets[front] + within)

    def factor(self, entries: Floats) -> None:
        """From (samples, all fronts' entries), which it writes over."""
        self._factors, carried = [], None
        for front in self.fronts:
            size, ending = front.unknowns.size, front.ending
            matrices = entries[:, front.entries].reshape(len(entries), size, size)
            if carried is not None:
                matrices[:, carried[0][:, None], carried[0]] += carried[1]
            inverse = inverse_factors(matrices[:, :ending, :ending])
            through = matrices[:, ending:, :ending] @ inverse.mT
            carried = front.onwards, matrices[:, ending:, ending:] - through @ through.mT
            self._factors.append((inverse, through))

    def solve(self, sides: Floats) -> Floats:
        """This and the next have a column for each sample."""
        values = sides.T.copy()
        for front, (inverse, through) in zip(self.fronts, self._factors, strict=True):
            own, others = front.unknowns[: front.ending], front.unknowns[front.ending :]
            values[:, own] = halfway = times(inverse, values[:, own])
            if others.size:
                values[:, others] -= times(through, halfway)
        return self._backward(values)

    def scatter(self, noise: Floats) -> Floats:
        """Standard normal numbers become some whose covariance is the system's inverse. They are
        NaN for a row that nothing moves."""
        values = self._backward(noise.T.copy())
        for front, (inverse, _) in zip(self.fronts, self._factors, strict=True):
            own = front.unknowns[: front.ending]
            values[own] = np.where(diagonal(inverse).T > 0, values[own], np.nan)
        return values

    def _backward(self, values: Floats) -> Floats:
        for front, (inverse, through) in zip(self.fronts[::-1], self._factors[::-1], strict=True):
            own, others = front.unknowns[: front.ending], front.unknowns[front.ending :]
            halfway = values[:, own]
            if others.size:
                halfway -= transposed_times(through, values[:, others])
            values[:, own] = transposed_times(inverse, halfway)
        return np.ascontiguousarray(values.T)
