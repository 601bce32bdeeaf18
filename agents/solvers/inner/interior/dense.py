"""Cholesky's method on stacks of dense matrices, one for each sample."""

import numpy as np

from agents_comm.neighbourhood import Floats

from .tolerances import TOLERANCES

_WORTH_SPLITTING = 2000  # numbers in a stack, from which products beat NumPy's general inverse


def times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def transposed_times(matrices: Floats, vectors: Floats) -> Floats:
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def diagonal(matrices: Floats) -> Floats:
    """A view."""
    view: Floats = np.einsum("...ii->...i", matrices)
    return view


def inverse_factors(matrices: Floats) -> Floats:
    """L⁻¹, for positive semidefinite matrices LLᵀ of which only the lower triangle is read.

    Rows may depend on each other, so the diagonal is raised by as little as lets Cholesky's method
    through. A row that nothing moves gets zeros.
    """
    on_diagonal = diagonal(matrices)
    scale = 1 / np.sqrt(np.where(on_diagonal > 0, on_diagonal, np.inf))
    if matrices.shape[1] <= 1:
        return scale[..., None] * np.ones(matrices.shape[1])
    scaled = matrices * scale[:, :, None]
    scaled *= scale[:, None, :]
    if not np.isfinite(scaled.sum()):
        scaled[~np.isfinite(scaled)] = 0.0
    inverse = _cholesky(scaled, TOLERANCES.diagonal_boost)
    _invert_triangles(inverse)
    inverse *= scale[:, None, :]
    return inverse


def _cholesky(scaled: Floats, boost: float) -> Floats:
    diagonal(scaled)[:] = 1 + boost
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
