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
    """Each entry with itself, and with each after it in its group: how many those are for each, and
    which. `groups` rise."""
    entries = np.arange(groups.size)
    counts = groups.searchsorted(groups, "right") - entries
    return counts, ranges(entries, counts)


class _Round(NamedTuple):
    """`below` are the entries of its pivots' columns, in the rows of `others`."""

    pivots: np.ndarray
    below: np.ndarray
    pivot_of: np.ndarray
    others: np.ndarray
    counts: np.ndarray  # the `_pairs` of them, whose products change an entry
    partners: np.ndarray
    to_entries: Scatter
    to_others: Scatter
    to_pivots: Scatter


class _Plan:
    """Where the entries of the lower triangle are, column by column, and how each round changes
    them. A fleet has millions, so few arrays have a number for each."""

    def __init__(
        self, rows: np.ndarray, columns: np.ndarray, turns: np.ndarray, samples: int
    ) -> None:
        size, by_column = turns.size, np.lexsort((rows, columns))
        counts, partners = _pairs(columns[by_column])
        self.first, self.second = by_column.repeat(counts), by_column[partners]
        given = rows[self.first] * size + rows[self.second]
        diagonal = np.arange(size) * (size + 1)
        rounds = self._rounds(distinct(given), turns)
        keys = distinct(np.concatenate([diagonal, given, *(own[-1] for own in rounds)]))
        self.diagonal = keys.searchsorted(diagonal)
        self.to_entries = Scatter(keys.searchsorted(given), keys.size, samples)
        self.rounds, is_kept = [], np.ones(keys.size, dtype=bool)
        while rounds:
            pivots, pivot, other, counts, partners, filled = rounds.pop(0)
            below = keys.searchsorted(np.minimum(pivot, other) * size + np.maximum(pivot, other))
            is_kept[below] = is_kept[self.diagonal[pivots]] = False
            pivot_of, filled = pivots.searchsorted(pivot), keys.searchsorted(filled)
            scatters = (Scatter(own, 0, samples) for own in (filled, other, pivot_of))
            self.rounds.append(_Round(pivots, below, pivot_of, other, counts, partners, *scatters))
        # Those between kept nodes: how many are in each column, and their rows.
        self.is_kept, keys = is_kept, keys[is_kept]
        self.kept_counts = np.diff(keys.searchsorted(np.arange(size + 1) * size))
        keys -= (np.arange(size) * size).repeat(self.kept_counts)
        self.kept_rows = keys.astype(np.int32)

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
            counts, partners = _pairs(pivot)
            filled = other[partners]
            filled += (other * size).repeat(counts)
            rounds.append((np.flatnonzero(is_pivot), pivot, other, counts, partners, filled))
            remains &= ~is_pivot
            if remains.any():
                matters = remains[other].repeat(counts) | remains[other][partners]
                matters[counts.cumsum() - counts] = False  # the diagonal
                keys = distinct(np.concatenate([keys[~goes], filled[matters]]))
        return rounds


@lru_cache(maxsize=32)
def _remembered_plan(rows: bytes, columns: bytes, turns: bytes, samples: int) -> _Plan:
    first, second, third = (np.frombuffer(data, dtype=int) for data in (rows, columns, turns))
    return _Plan(first, second, third, samples)


class Elimination:
    def __init__(
        self, matrix: Sparse, moves: np.ndarray, turns: np.ndarray, kept: np.ndarray, samples: int
    ) -> None:
        """Only the variables that are marked in `moves` take part. `kept` orders those nodes."""
        entries = np.flatnonzero(moves[matrix.columns])
        rows, columns, values = (a[entries] for a in (matrix.rows, matrix.columns, matrix.values))
        if rows.size * samples <= _SMALL and rows.size <= _SMALL // 64:
            self._plan = _remembered_plan(
                rows.tobytes(), columns.tobytes(), turns.tobytes(), samples
            )
        else:
            self._plan = _Plan(rows, columns, turns, samples)
        plan = self._plan
        self._variables: np.ndarray
        self._variables, self._products = (
            columns[plan.first],
            values[plan.first] * values[plan.second],
        )
        # Θ's second half serves the diagonal, which gets a little more.
        self._variables += moves.size * (plan.first == plan.second)
        self._factors: list[tuple[Floats, Floats]] = []
        self.counts = plan.kept_counts[kept]  # of each kept node's pairs
        self._order: np.ndarray | slice = slice(None)
        self._responses: np.ndarray | slice = slice(
            plan.is_kept.size - plan.kept_rows.size, plan.is_kept.size
        )
        if not (plan.is_kept[self._responses].all() and (np.diff(kept) > 0).all()):
            self._order = ranges(plan.kept_counts.cumsum()[kept] - self.counts, self.counts)
            self._responses = np.flatnonzero(plan.is_kept)[self._order]

    @property
    def partners(self) -> np.ndarray:
        """The other node of each pair."""
        return np.asarray(self._plan.kept_rows[self._order])

    def factor(self, theta: Floats, give: Floats | float) -> Floats:
        """Returns the response of each pair. `give` counts only on the diagonal."""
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
            changes = minus_l.repeat(own.counts, axis=0)
            changes *= below.take(own.partners, axis=0)
            own.to_entries.add(entries, changes)
            self._factors.append((inverse, minus_l))
        return entries[self._responses]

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
