"""The spin of a determinant."""

import tracemalloc

import numpy as np
import pytest

from wilson_hpc.space.determinant import Determinant


def test_spin_squared_of_turned_pairs_needs_no_copy_of_the_orbitals():
    """Each β orbital is its α partner turned by an angle into empty space, which adds sin² to ⟨S²⟩."""
    angles, basis = np.array([0.0, 0.3, 1.2]), np.linalg.qr(np.random.default_rng(0).normal(size=(50_000, 8)))[0].T
    beta = np.cos(angles)[:, None] * basis[:3] + np.sin(angles)[:, None] * basis[5:]
    triplet = Determinant(np.vstack([basis[:5], beta]), np.zeros(8, int), np.ones(8), np.repeat([0, 1], [5, 3]))
    tracemalloc.start()
    try:
        spin_squared, (_, peak) = triplet.spin_squared(), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert triplet.spin_excess == 2 and spin_squared == pytest.approx(2 + np.sum(np.sin(angles) ** 2))
    assert peak < triplet.coefficients[0].nbytes
