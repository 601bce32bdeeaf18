"""Sums over the rows of tables that have a column for each sample.

Each adds its terms in an order that only the agent's own rows decide, and none is a BLAS product.
So an agent's numbers have the same bits in any stack.
"""

import numpy as np

from agents_comm.neighbourhood import Floats

_WIDE = 16  # samples, from which whole rows are quicker to handle than single numbers
_NUMBERS_FOR_A_CALL = 2000  # that make one more NumPy call worth while
Rows = np.ndarray | slice


def _as_slices(targets: np.ndarray, terms: np.ndarray, samples: int) -> list[tuple[Rows, Rows]]:
    """If both run on in a few long stretches, which can be added without any copy."""
    breaks = np.flatnonzero((np.diff(targets) != 1) | (np.diff(terms) != 1)) + 1
    if breaks.size * _NUMBERS_FOR_A_CALL > targets.size * samples:
        return [(targets, terms)]
    stretches = zip(np.split(targets, breaks), np.split(terms, breaks), strict=True)
    return [(slice(to[0], to[-1] + 1), slice(of[0], of[-1] + 1)) for to, of in stretches]


class Scatter:
    """Adds each term to the row that is its target, in the terms' order."""

    def __init__(self, targets: np.ndarray, rows: int, samples: int) -> None:
        self._shape = rows, samples
        self._turns: list[tuple[Rows, Rows]] = []
        self._flat = targets
        if samples >= _WIDE and targets.size:
            order = np.argsort(targets, kind="stable")
            ordered = targets[order]
            turn = np.arange(order.size) - np.searchsorted(ordered, ordered)
            if (turn.max() + 1) * _NUMBERS_FOR_A_CALL < targets.size * samples:
                self._turns = [
                    part
                    for k in range(turn.max() + 1)
                    for part in _as_slices(ordered[turn == k], order[turn == k], samples)
                ]
        if samples > 1 and not self._turns:
            self._flat = (targets[:, None] * samples + np.arange(samples)).ravel()

    def add(self, table: Floats, terms: Floats) -> Floats:
        for targets, chosen in self._turns:  # in each, no target comes twice
            table[targets] += terms[chosen]
        if not self._turns:
            np.add.at(table.reshape(-1), self._flat, terms.reshape(-1))
        return table

    def sum(self, terms: Floats) -> Floats:
        return self.add(np.zeros(self._shape), terms)


class Sparse:
    """A matrix with `values` at these rows and columns, which may differ by sample."""

    def __init__(
        self, rows: np.ndarray, columns: np.ndarray, values: Floats, shape: tuple[int, int, int]
    ) -> None:
        """`shape` ends with the number of samples."""
        self.rows, self.columns, self.values, self._sizes = rows, columns, values, np.abs(values)
        self._to_rows, self._to_columns = Scatter(rows, *shape[::2]), Scatter(columns, *shape[1:])

    def times(self, table: Floats, by_size: bool = False) -> Floats:
        terms = table.take(self.columns, axis=0)
        terms *= self._sizes if by_size else self.values
        return self._to_rows.sum(terms)

    def transposed_times(self, table: Floats) -> Floats:
        terms = table.take(self.rows, axis=0)
        terms *= self.values
        return self._to_columns.sum(terms)


class Segments:
    """Each agent's rows, from its start to the next one's."""

    def __init__(self, starts: np.ndarray, samples: int) -> None:
        lengths, self._shape = np.diff(starts), (starts.size - 1, samples)
        self._filled = np.flatnonzero(lengths)
        self._starts = starts[self._filled]
        changes = [0, *(np.flatnonzero(np.diff(lengths)) + 1).tolist(), lengths.size]
        # Neighbours of one length, by their first and last.
        self._alike = [
            (a, b, slice(starts[a], starts[b]))
            for a, b in zip(changes, changes[1:] if samples >= _WIDE else (), strict=False)
            if lengths[a]
        ]
        self._is_plain = self._filled.size == lengths.size and not self._alike

    def sum(self, table: Floats) -> Floats:
        return self._reduce(np.add, table)

    def largest(self, table: Floats) -> Floats:
        """Zero for an agent without rows."""
        return self._reduce(np.maximum, table)

    def _reduce(self, how: np.ufunc, table: Floats) -> Floats:
        if self._is_plain:
            return np.asarray(how.reduceat(table, self._starts, axis=0))
        reduced = np.zeros(self._shape)
        for first, stop, rows in self._alike:
            how.reduce(
                table[rows].reshape(stop - first, -1, self._shape[1]), 1, out=reduced[first:stop]
            )
        if self._starts.size and not self._alike:
            reduced[self._filled] = how.reduceat(table, self._starts, axis=0)
        return reduced
