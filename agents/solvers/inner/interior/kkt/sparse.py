"""The root's system where the horizon is cut, by QDLDL. Its samples are the blocks of one matrix.

Its ordering finds the structure: a storage's chain stays a band, and under a few cars the steps are
eliminated first, which is Woodbury's identity.
"""

import numpy as np
import qdldl
from scipy.sparse import csc_matrix

from agents_comm.neighbourhood import Floats
from agents_comm.pool.pattern import distinct

from .. import settings
from .arrays import Scatter


class SparseSystem:
    def __init__(self, size: int, first: np.ndarray, second: np.ndarray, samples: int) -> None:
        """Its entries are the sums of values at these pairs of unknowns."""
        given = np.maximum(first, second) * size + np.minimum(first, second)
        keys = distinct(np.concatenate([given, np.arange(size) * (size + 1)]))
        self._to_entries = Scatter(np.searchsorted(keys, given), keys.size, samples)
        columns, self._rows = np.divmod(keys, size)
        ends, blocks = np.bincount(columns).cumsum(), np.arange(samples)[:, None]
        self._diagonal, self._columns = ends - 1, columns
        starts = np.append(0, ends + keys.size * blocks)
        layout = np.ones(starts[-1]), (self._rows + size * blocks).ravel(), starts
        self._matrix = csc_matrix(layout, shape=(size * samples,) * 2)
        self._solver: qdldl.Solver | None = None

    def factor(self, values: Floats) -> None:
        entries = self._to_entries.sum(values)
        if not np.isfinite(entries.sum()):
            entries[~np.isfinite(entries)] = 0.0
        diagonal = entries.take(self._diagonal, axis=0)
        self._moves = diagonal > 0
        entries[self._diagonal] = np.where(self._moves, diagonal * (1 + settings.DELTA), 1)
        self._matrix.data = entries.T.ravel()
        if self._solver:
            self._solver.update(self._matrix, upper=True)
        else:
            self._solver = qdldl.Solver(self._matrix, upper=True)

    def solve(self, sides: Floats) -> Floats:
        assert self._solver
        solved = self._solver.solve((sides * self._moves).T.ravel())
        return np.asarray(solved.reshape(sides.shape[::-1]).T)

    def scatter(self, noises: Floats) -> Floats:
        assert self._solver
        lower, pivots, order = self._solver.factors()
        halfway = np.sqrt(np.abs(pivots))[:, None] * noises.T.reshape(-1, len(noises))
        sides = np.empty(halfway.shape)
        sides[order] = lower @ halfway + halfway
        solved = [self.solve(own) for own in sides.reshape(noises.shape[::-1]).T]
        return np.where(self._moves, solved, np.nan)
