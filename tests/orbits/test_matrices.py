"""Small linear algebra on the engine, against LAPACK."""

import numpy as np
import pytest

from regimap.engine.kernel import Kernel
from regimap.engine.loop import Loop
from regimap.orbits.batch import rows
from regimap.orbits.matrices import eliminated, spectral_radius
from regimap.orbits.step import symbols


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_elimination_solves_systems_that_need_pivoting(size):
    rng = np.random.default_rng(size)
    matrices, right = rng.normal(size=(200, size, size)), rng.normal(size=(200, size))
    matrices[:, range(size - 1), range(size - 1)] = 0
    entries = symbols("entry", size * size)
    solution = eliminated([entries[row * size : (row + 1) * size] for row in range(size)], symbols("right", size))
    found = Kernel(Loop(rows("x", solution))).table(rows("entry", matrices.reshape(200, -1).T) | rows("right", right.T))
    np.testing.assert_allclose(found.T, np.linalg.solve(matrices, right[..., None])[..., 0], rtol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 6])
def test_spectral_radii(size):
    rng = np.random.default_rng(size)
    matrices = rng.normal(size=(200, size, size)) * 10.0 ** rng.integers(-100, 100, (200, 1, 1))
    expected = np.abs(np.linalg.eigvals(matrices)).max(axis=1)
    np.testing.assert_allclose(spectral_radius(matrices.transpose(1, 2, 0)), expected, rtol=1e-10)
    assert spectral_radius(np.eye(size, k=1)[..., None]) == 0
