"""The root's three ways to solve its equations, against NumPy's."""

import numpy as np
import pytest

from agents.solvers.inner.interior.kkt.dense import DenseSystem, ManySmallSystems
from agents.solvers.inner.interior.kkt.sparse import SparseSystem


@pytest.mark.parametrize("kind", [DenseSystem, ManySmallSystems, SparseSystem])
@pytest.mark.parametrize("size", [2, 7])
def test_a_solve_and_the_scatter_of_its_inverse(kind, size):
    """The last unknown is moved by nothing."""
    chance, (first, second) = np.random.default_rng(size), np.tril_indices(size)
    roots = chance.normal(size=(30, size, size + 2)) * 10.0 ** chance.integers(-4, 4, (size, 1))
    matrices, sides = roots @ roots.mT, chance.normal(size=(size + 1, 30))
    system = kind(size + 1, first, second, 30)
    with np.errstate(all="ignore"):
        system.factor(matrices[:, first, second].T.copy())
        solved = system.solve(sides)
        scattered = system.scatter(np.eye(size + 1)[:, :, None] + np.zeros(30))
    inverses = np.linalg.inv(matrices)
    np.testing.assert_allclose(solved[:-1].T, np.einsum("sij,js->si", inverses, sides[:-1]), 1e-8)
    assert not solved[-1].any() and np.isnan(scattered[:, -1]).all()
    covariances = np.einsum("kis,kjs->sij", scattered[:, :-1], scattered[:, :-1])
    np.testing.assert_allclose(covariances, inverses, rtol=1e-7)
