"""The Daubechies–Jaffard–Journé functions against numerical integration and the orthogonalised Wilson axis."""

import numpy as np
import pytest

from wilson_hpc.axis.daubechies import djj_values
from wilson_hpc.axis.wilson import wilson_axis

LABELS = [(m, k) for m in range(-2, 3) for k in range(5) if k > 0 or m % 2 == 0]


def test_orthonormal_by_numerical_integration():
    spacing = 1.3
    points, step = np.linspace(-30 * spacing, 30 * spacing, 1201, retstep=True)
    values = np.array([djj_values(spacing, m, k, points) for m, k in LABELS])
    np.testing.assert_allclose(step * values @ values.T, np.eye(len(LABELS)), atol=1e-12)


def test_close_to_the_orthogonalised_functions_in_the_interior():
    spacing = 0.5
    axis = wilson_axis(spacing, 11, 12, mirrored=False)
    points = np.linspace(-4, 4, 641)
    orthogonalised = dict(zip(map(tuple, axis.labels), axis.functions.values(points), strict=True))
    for m, k in LABELS:
        np.testing.assert_allclose(djj_values(spacing, m, k, points), orthogonalised[m, k], atol=1e-3)


def test_no_copies_far_from_the_centre():
    assert np.abs(djj_values(1.0, 0, 0, np.arange(40.0, 600.0, 0.5))).max() < 1e-14


@pytest.mark.parametrize(("m", "k"), [(1, 0), (-3, 0), (0, -1)])
def test_labels_outside_the_basis_are_refused(m, k):
    with pytest.raises(ValueError, match="no Wilson function"):
        djj_values(1.0, m, k, np.zeros(1))
