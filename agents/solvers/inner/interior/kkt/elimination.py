"""Rids BΘBᵀ of the agents' own equations, by a sparse LDLᵀ.

B's rows are the nodes. Those that do not touch each other are eliminated together, in one round.
An energy is one node, which leaves an outer product. A chain of ramps or states loses every second
node in each round, so the rounds grow only with the logarithm of its length.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from agents_comm.neighbourhood import Floats
from agents_comm.pool.pattern import distinct, ranges

from .. import settings
from .arrays import Scatter, Sparse

KEPT = 2**20  # the turn of a node that stays
_SMALL = 2**16  # entries × samples, up to which a plan is kept for the next solve


def turns_of(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """When to eliminate equations that look at these steps: those of one step first, then chains
    by nested dissection, then those that are longer."""
    twos = np.log2(np.maximum(last & -last, 1)).astype(int)
    return np.asarray(np.select([first == last, last - first == 1], [0, 1 + twos], 64))


def _pairs(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each entry with itself, and with each before it in its group. `groups` rise."""
    firsts = np.searchsorted(groups, groups)
    counts = np.arange(groups.size) - firsts + 1
    return np.repeat(np.arange(groups.size), counts), ranges(firsts, counts)


class _Round(NamedTuple):
    """`below` are the entries of its pivots' columns, in the rows of `others`."""

    pivots: np.ndarray
    below: np.ndarray
    pivot_of: np.ndarray
    others: np.ndarray
    left: np.ndarray  # the pairs of them whose products change an entry
    right: np.ndarray
    to_entries: Scatter
    to_others: Scatter
    to_pivots: Scatter


class _Plan:
    """Where the entries of the lower triangle are, and how each round changes them."""

    def __init__(
        self, rows: np.ndarray, columns: np.ndarray, turns: np.ndarray, samples: int
    ) -> None:
        size, by_column = turns.size, np.lexsort((rows, columns))
        self.first, self.second = (by_column[side] for side in _pairs(columns[by_column]))
        given = rows[self.first] * size + rows[self.second]
        diagonal = np.arange(size) * (size + 1)
        rounds = self._rounds(distinct(given), turns)
        keys = distinct(np.concatenate([diagonal, given, *(own[-1] for own in rounds)]))
        self.diagonal = np.searchsorted(keys, diagonal)
        self.to_entries = Scatter(np.searchsorted(keys, given), keys.size, samples)
        self.rounds = []
        for pivots, pivot, other, left, right, filled in rounds:
            below = np.searchsorted(
                keys, np.maximum(pivot, other) * size + np.minimum(pivot, other)
            )
            pivot_of, changed = np.searchsorted(pivots, pivot), np.searchsorted(keys, filled)
            scatters = (Scatter(own, 0, samples) for own in (changed, other, pivot_of))
            self.rounds.append(_Round(pivots, below, pivot_of, other, left, right, *scatters))
        i, j = np.divmod(keys, max(size, 1))
        self.kept = np.flatnonzero((turns == KEPT)[i] & (turns == KEPT)[j])
        self.kept_pairs = i[self.kept], j[self.kept]

    @staticmethod
    def _rounds(keys: np.ndarray, turns: np.ndarray) -> list[tuple[np.ndarray, ...]]:
        """A node goes as soon as none that touches it has an earlier turn."""
        size, remains, rounds = turns.size, turns != KEPT, list[tuple[np.ndarray, ...]]()
        order = turns * size + np.arange(size)
        i, j = np.divmod(keys, max(size, 1))
        keys = keys[(i != j) & (remains[i] | remains[j])]
        while remains.any():
            i, j = np.divmod(keys, size)
            later = np.where(order[i] > order[j], i, j)
            earlier, is_pivot = i + j - later, remains.copy()
            is_pivot[later] = False
            goes = is_pivot[earlier]
            pivot, other = np.divmod(distinct(earlier[goes] * size + later[goes]), size)
            left, right = _pairs(pivot)
            filled = (other * size)[left] + other[right]
            rounds.append((np.flatnonzero(is_pivot), pivot, other, left, right, filled))
            remains &= ~is_pivot
            if remains.any():
                matters = (left != right) & (remains[other][left] | remains[other][right])
                keys = distinct(np.concatenate([keys[~goes], filled[matters]]))
        return rounds


@lru_cache(maxsize=32)
def _remembered_plan(rows: bytes, columns: bytes, turns: bytes, samples: int) -> _Plan:
    first, second, third = (np.frombuffer(data, dtype=int) for data in (rows, columns, turns))
    return _Plan(first, second, third, samples)


class Elimination:
    """Of the entries that `factor` returns, those that are `kept` lie between the `kept_pairs`."""

    def __init__(self, matrix: Sparse, moves: np.ndarray, turns: np.ndarray, samples: int) -> None:
        """Only the variables that are marked in `moves` take part."""
        entries = np.flatnonzero(moves[matrix.columns])
        rows, columns, values = (a[entries] for a in (matrix.rows, matrix.columns, matrix.values))
        if rows.size * samples <= _SMALL and rows.size <= _SMALL // 64:
            self._plan = _remembered_plan(
                rows.tobytes(), columns.tobytes(), turns.tobytes(), samples
            )
        else:
            self._plan = _Plan(rows, columns, turns, samples)
        plan = self._plan
        self._variables, self._products = (
            columns[plan.first],
            values[plan.first] * values[plan.second],
        )
        # Θ's second half serves the diagonal, which gets a little more.
        self._variables += moves.size * (plan.first == plan.second)
        self.kept, self.kept_pairs = plan.kept, plan.kept_pairs
        self._factors: list[tuple[Floats, Floats]] = []

    def factor(self, theta: Floats, give: Floats | float) -> Floats:
        """`give` counts only on the diagonal."""
        plan, boost = self._plan, settings.DELTA
        terms = np.concatenate([theta, theta * (1 + boost) + give]).take(self._variables, axis=0)
        terms *= self._products
        entries = plan.to_entries.sum(terms)
        least = boost * entries.take(plan.diagonal, axis=0)
        self._factors = []
        for own in plan.rounds:
            floor = least.take(own.pivots, axis=0)
            pivots = np.maximum(entries.take(plan.diagonal[own.pivots], axis=0), floor)
            inverse = np.where(floor > 0, 1 / pivots, 0.0)  # zero if nothing moves the equation
            below = entries.take(own.below, axis=0)
            minus_l = below * (-inverse).take(own.pivot_of, axis=0)
            changes = minus_l.take(own.left, axis=0)
            changes *= below.take(own.right, axis=0)
            own.to_entries.add(entries, changes)
            self._factors.append((inverse, minus_l))
        return entries

    def forward(self, sides: Floats) -> Floats:
        """In place. The kept nodes' rows become the right-hand sides of what `factor` returned."""
        for own, (_, minus_l) in zip(self._plan.rounds, self._factors, strict=True):
            terms = sides.take(own.pivots[own.pivot_of], axis=0)
            terms *= minus_l
            own.to_others.add(sides, terms)
        return sides

    def backward(self, sides: Floats) -> Floats:
        """In place, from `forward`'s result with the solution put in the kept nodes' rows."""
        for own, (inverse, minus_l) in zip(
            self._plan.rounds[::-1], self._factors[::-1], strict=True
        ):
            terms = sides.take(own.others, axis=0)
            terms *= minus_l
            sides[own.pivots] = own.to_pivots.add(inverse * sides.take(own.pivots, axis=0), terms)
        return sides
