"""Gausslets and wavelets against their defining conditions, numerical integration and exact spectra."""

import numpy as np
import pytest
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from wilson_hpc.axis.gausslet import gausslet_axis
from wilson_hpc.axis.gausslet_design import design_gausslet, design_wavelets
from wilson_hpc.errors import InputError

SPACING = 0.1


def indices(sequence, centre):
    return np.rint(np.arange(len(sequence)) - (len(sequence) - 1) / 2 + centre).astype(int)


def gausslet_text(digits=17):
    coefficients = design_gausslet()
    rows = (f"{j} {c:.{digits}f} ignored" for j, c in zip(indices(coefficients, 0), coefficients, strict=True))
    return "# j c_j\n\n" + "\n".join(rows)


def wavelet_rows():
    """Columns k, scaling, even and odd."""
    rows = np.zeros((141, 4))
    rows[:, 0] = np.arange(-70, 71)
    for column, (taps, centre) in enumerate(zip(design_wavelets(), (0, 1.5, 1.5), strict=True), start=1):
        rows[indices(taps, centre) + 70, column] = taps
    return rows


def wavelet_text(rows, digits=17):
    return "\n".join(" ".join(f"{value:.{digits}f}" for value in row) + "  # comment" for row in rows)


@pytest.fixture(scope="module", params=[False, True], ids=["plain", "mirrored"])
def axis(request):
    return gausslet_axis(SPACING, 6, 2, request.param)


def test_gausslet_is_orthonormal_and_reproduces_polynomials():
    coefficients = design_gausslet()
    points = np.arange(-800, 801) / 20
    values = np.exp(-((3 * points[:, None] - indices(coefficients, 0)) ** 2) / 2) @ coefficients / np.sqrt(2 * np.pi)
    overlaps = [values @ np.roll(values, 20 * shift) / 20 for shift in range(20)]
    np.testing.assert_allclose(overlaps, np.eye(20)[0], atol=1e-13)
    moments = [values @ (points / 4) ** power / 20 for power in range(10)]
    np.testing.assert_allclose(moments, np.eye(10)[0], atol=1e-7)
    assert np.abs(values[np.abs(points) > 6]).max() < 1e-4


def test_wavelet_transform_is_an_orthogonal_matrix():
    filters = wavelet_rows()[:, 1:].T
    transform = np.concatenate([np.roll(filters, shift, axis=1) for shift in range(0, filters.shape[1], 3)])
    np.testing.assert_allclose(transform.T @ transform, np.eye(len(transform)), atol=1e-13)


def test_wavelets_have_vanishing_moments_and_are_compact():
    k, scaling, even, odd = wavelet_rows().T
    powers = (k / 4) ** np.arange(10)[:, None]
    np.testing.assert_allclose(powers @ scaling, np.sqrt(3) * np.eye(10)[0], atol=1e-10)
    np.testing.assert_allclose([powers[:5] @ even, powers[:5] @ odd], 0, atol=1e-9)
    assert scaling**2 @ k**2 < 1.2
    assert (even**2 + odd**2) @ (k - 1.5) ** 2 < 2.5


def test_axis_is_orthonormal_and_centred_as_labelled(axis):
    points, step = np.linspace(-60, 60, 2401, retstep=True)
    values = axis.functions.values(points)
    assert axis.functions.orthonormal
    np.testing.assert_allclose(step * values @ values.T, np.eye(len(axis)), atol=1e-12)
    if axis.functions.mirrored:
        parity = axis.functions.parity
        np.testing.assert_allclose(values[:, ::-1], (-1) ** parity[:, None] * values, atol=1e-11)
        assert np.all(np.diff(parity) >= 0)
    else:
        np.testing.assert_allclose(step * values**2 @ points, axis.centres, atol=1e-8)


def test_harmonic_oscillator_spectrum(axis):
    points, step = np.linspace(-60, 60, 2401, retstep=True)
    values = axis.functions.values(points)
    frequency = 0.5
    potential = step * (values * (frequency * points) ** 2 / 2) @ values.T
    energies = linalg.eigvalsh(axis.functions.kinetic + potential)[:4]
    np.testing.assert_allclose(energies, frequency * (np.arange(4) + 0.5), atol=1e-4)


def test_growth_reaches_every_function_within_one_parity(axis):
    assert len(np.unique(axis.labels, axis=0)) == len(axis) == 13 + 4 * 12
    np.testing.assert_array_equal(axis.neighbours, axis.neighbours.T)
    for parity in np.unique(axis.functions.parity):
        block = axis.functions.block(parity)
        assert connected_components(axis.neighbours[block, block])[0] == 1


def test_neighbours_and_rim(axis):
    def around(label):
        row = axis.neighbours[np.all(axis.labels == label, axis=1)][0]
        return {(m, k) for m, k in axis.labels[row] if m >= 0}

    finer = {(m, k) for m in (4, 5, 6) for k in (3, 4)}
    assert around((2, 1)) == {(1, 0), (2, 0), (1, 1), (3, 1), (2, 2)} | finer
    assert around((3, 4)) == {(2, 4), (4, 4), (3, 3), (1, 1), (1, 2)}
    rim = set(map(tuple, axis.labels[axis.edge]))
    assert {(6, 0), (-6, 1), (1, 4)} <= rim
    assert not {(0, 0), (5, 2)} & rim


def test_no_levels_gives_plain_gausslets():
    axis = gausslet_axis(SPACING, 3, 0, False)
    np.testing.assert_allclose(axis.functions.position(), np.diag(3 * SPACING * np.arange(-3, 4)), atol=1e-8)


@pytest.mark.parametrize("levels", [-1, 30])
def test_unusable_levels_are_refused(levels):
    with pytest.raises(InputError, match=r"basis\.levels"):
        gausslet_axis(SPACING, 3, levels, True)


def test_rounded_tables_give_the_same_axis_and_still_orthonormal():
    loaded = gausslet_axis(SPACING, 2, 1, True, gausslet_text(8), wavelet_text(wavelet_rows(), 8)).functions
    built = gausslet_axis(SPACING, 2, 1, True).functions
    np.testing.assert_allclose(loaded.overlap(), np.eye(len(loaded)), atol=1e-13)
    np.testing.assert_allclose(loaded.overlap_with(built), np.eye(len(loaded)), atol=1e-6)


def test_a_wavelet_table_replaces_the_design():
    rows = wavelet_rows() * [1, 1, 1, -1]
    loaded = gausslet_axis(SPACING, 2, 1, False, wavelet_table=wavelet_text(rows))
    overlap = loaded.functions.overlap_with(gausslet_axis(SPACING, 2, 1, False).functions)
    np.testing.assert_allclose(overlap, np.diag(np.where(loaded.labels[:, 1] == 2, -1, 1)), atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no rows"),
        ("# j c\n0\n", "line 2: expected the 2 columns"),
        ("0 three", "line 1: 'three' is not a number"),
        ("0 nan", "line 1: nan is not between"),
        ("1e12 0", "line 1: 1e12 is not between"),
        ("0.5 3", "line 1: j must be a whole number"),
        ("0 1\n0 2", "line 2: j = 0 is already on line 1"),
        ("0 1\n1 1", "line 2: symmetry .* missing"),
        ("-1 0.5\n0 1\n1 1.5", "line 1: symmetry .* line 3 has 1.5"),
        ("-1 1\n0 2\n1 1", "lines 1–3: .* add up to 3"),
        ("-1 1\n0 1\n1 1", "lines 1–3: .* not orthonormal"),
    ],
)
def test_bad_gausslet_tables_are_explained(text, message):
    with pytest.raises(InputError, match=rf"basis\.gausslet_file.*{message}"):
        gausslet_axis(SPACING, 2, 1, True, gausslet_table=text)


@pytest.mark.parametrize(
    ("column", "changes", "message"),
    [
        (3, {1: 0.1, 2: 0.1}, "line 72: symmetry needs odd"),
        (1, {0: 0.1}, "scaling column must add up"),
        (2, {1: 0.1, 2: 0.1}, "even column must add up"),
        (1, {-1: 0.1, 0: -0.2, 1: 0.1}, "scaling filter is not orthonormal"),
        (3, {1: 0.1, 2: -0.1}, "scaling and odd filters overlap"),
    ],
)
def test_bad_wavelet_tables_are_explained(column, changes, message):
    rows = wavelet_rows()
    for k, change in changes.items():
        rows[k + 70, column] += change
    with pytest.raises(InputError, match=rf"basis\.wavelet_file.*{message}"):
        gausslet_axis(SPACING, 2, 1, True, wavelet_table=wavelet_text(rows))
