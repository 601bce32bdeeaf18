"""The root's system where the horizon is whole: a dense matrix for each sample."""

import numpy as np

from agents_comm.neighbourhood import Floats

from .. import settings
from .arrays import Scatter

_WORTH_SPLITTING = 2000  # numbers in a stack, from which products beat NumPy's general inverse


class ManySmallSystems:
    """Like `DenseSystem`, by an LDLᵀ whose every step serves all samples. Where they far outnumber
    the unknowns, that is several times quicker than a call of LAPACK for each."""

    def __init__(self, size: int, first: np.ndarray, second: np.ndarray, samples: int) -> None:
        places = np.maximum(first, second) * size + np.minimum(first, second)
        self._to_entries, self._shape = Scatter(places, size**2, samples), (size, size, samples)

    def factor(self, values: Floats) -> None:
        self._lower = lower = self._to_entries.sum(values).reshape(self._shape)
        self._per_pivot = np.empty(self._shape[1:])
        for k, row in enumerate(lower):
            least = settings.DELTA * row[k]
            row[k] += least
            lower[k:, k] -= np.einsum("ijs,js->is", lower[k:, :k], row[:k] * self._per_pivot[:k])
            self._per_pivot[k] = np.where(least > 0, 1 / np.maximum(row[k], least), 0.0)

    def solve(self, sides: Floats) -> Floats:
        lower, solved = self._lower, sides.copy()
        for k, per_pivot in enumerate(self._per_pivot):
            solved[k] -= np.einsum("js,js->s", lower[k, :k], solved[:k])
            solved[k] *= per_pivot
        return self._backward(solved)

    def scatter(self, noises: Floats) -> Floats:
        scattered = [self._backward(own * np.sqrt(self._per_pivot)) for own in noises]
        return np.where(self._per_pivot > 0, scattered, np.nan)

    def _backward(self, solved: Floats) -> Floats:
        for k in reversed(range(len(solved))):
            later = np.einsum("js,js->s", self._lower[k + 1 :, k], solved[k + 1 :])
            solved[k] -= self._per_pivot[k] * later
        return solved


class DenseSystem:
    """Tables have a row for each unknown and a column for each sample."""

    def __init__(self, size: int, first: np.ndarray, second: np.ndarray, samples: int) -> None:
        """Its entries are the sums of values at these pairs of unknowns."""
        places = np.maximum(first, second) * size + np.minimum(first, second)
        self._to_entries, self._shape = Scatter(places, size**2, samples), (samples, size, size)

    def factor(self, values: Floats) -> None:
        self._inverse = _inverse_factors(self._to_entries.sum(values).T.reshape(self._shape))

    def solve(self, sides: Floats) -> Floats:
        """Zero for an unknown that nothing moves."""
        return self._backward((self._inverse @ sides.T[..., None])[..., 0])

    def scatter(self, noises: Floats) -> Floats:
        """Tables of standard normal numbers become some whose covariance is the system's inverse.
        They are NaN for an unknown that nothing moves."""
        moves = _diagonal(self._inverse).T > 0
        return np.where(moves, [self._backward(own.T) for own in noises], np.nan)

    def _backward(self, halfway: Floats) -> Floats:
        return np.ascontiguousarray((halfway[:, None] @ self._inverse)[:, 0].T)


def _diagonal(matrices: Floats) -> Floats:
    """A view."""
    view: Floats = np.einsum("...ii->...i", matrices)
    return view


def _inverse_factors(matrices: Floats) -> Floats:
    """L⁻¹, for positive semidefinite matrices LLᵀ of which only the lower triangle is read."""
    on_diagonal = _diagonal(matrices)
    scale = 1 / np.sqrt(np.where(on_diagonal > 0, on_diagonal, np.inf))
    if matrices.shape[1] <= 1:
        return scale[..., None] * np.ones(matrices.shape[1])
    scaled = np.multiply(matrices, scale[:, :, None], order="C")
    scaled *= scale[:, None, :]
    if not np.isfinite(scaled.sum()):
        scaled[~np.isfinite(scaled)] = 0.0
    inverse = _cholesky(scaled, settings.DELTA)
    _invert_triangles(inverse)
    inverse *= scale[:, None, :]
    return inverse


def _cholesky(scaled: Floats, boost: float) -> Floats:
    """Rounding may undo δ, so the diagonal is raised by as little as lets it through."""
    _diagonal(scaled)[:] = 1 + boost
    try:
        return np.linalg.cholesky(scaled).astype(float, copy=False)
    except np.linalg.LinAlgError:
        if len(scaled) == 1:
            return _cholesky(scaled, 30 * boost)
        return np.concatenate([_cholesky(half, boost) for half in np.array_split(scaled, 2)])


def _invert_triangles(lower: Floats) -> None:
    """In place, by halves."""
    half = lower.shape[1] // 2
    if not half:
        np.reciprocal(lower, out=lower)
    elif lower.size < _WORTH_SPLITTING:
        lower[:] = np.linalg.inv(lower)
    else:
        first, corner, second = (
            lower[:, :half, :half],
            lower[:, half:, :half],
            lower[:, half:, half:],
        )
        _invert_triangles(first)
        _invert_triangles(second)
        np.negative(second @ (corner @ first), out=corner)
