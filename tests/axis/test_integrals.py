"""Closed forms against numerical integration, and the sums of Gaussians against the erf forms."""

from itertools import product

import numpy as np
import pytest
from scipy import signal, special

from wilson_hpc.axis.augment import augment, nuclear_gaussians, slater_exponents
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.pairs import Samples
from wilson_hpc.axis.primitives import Primitives
from wilson_hpc.axis.quadrature import automatic_rule, named_rule
from wilson_hpc.axis.wilson import wilson_axis

SPACING = 0.9
LABELS = [
    (0, 0),
    (2, 0),
    (1, 1),
    (0, 1),
    (-1, 2),
    (0, 7),
    (1, 14),
    (1, 15),
    (0, 30),
    (0, 59),
    (1, 59),
    (0, 60),
    (1, 60),
]
STEP = 1e-3
X = np.arange(-9, 9, STEP)


def norm(m, k):
    return (2 * SPACING * (1 + (-1) ** (m + k) * np.exp(-np.pi * k**2))) ** -0.5


def sampled(m, k):
    y = X / SPACING - m
    return 2 * norm(m, k) * np.exp(-np.pi * y**2 / 2) * (np.sin if (m + k) % 2 else np.cos)(np.pi * k * y)


def derivative(values):
    return np.fft.irfft(np.fft.rfft(values) * 2j * np.pi * np.fft.rfftfreq(len(X), STEP), len(X))


def exponentials(m, k):
    return [(c * norm(m, k), m, p) for c, p in zip((-1j, 1j) if (m + k) % 2 else (1, 1), (k, -k), strict=True)]


def products(first, second):
    """Weights s and complex centres z of the four Gaussians that make up a product of two functions."""
    terms = []
    for (c1, m1, p1), (c2, m2, p2) in product(exponentials(*first), exponentials(*second)):
        exponent = -np.pi * ((m1 - m2) ** 2 + (p1 + p2) ** 2) / 4 - 1j * np.pi * (m1 - m2) * (p1 - p2) / 2
        terms.append((c1 * c2 * SPACING, exponent, (m1 + m2 + 1j * (p1 + p2)) / 2))
    return terms


def screened(exponent, square, scale):
    """exp(exponent) erf(√scale ρ)/(Δρ), through Faddeeva's function so that nothing overflows."""
    rho = np.sqrt(square + 0j) + 1e-9
    tail = np.exp(exponent - scale * rho**2) * special.wofz(1j * np.sqrt(scale) * rho)
    return (np.exp(exponent) - tail) / (SPACING * rho)


@pytest.fixture(scope="module")
def raw():
    m, k = np.array(LABELS).T
    primitives = Primitives(
        m * SPACING, np.full(len(m), np.pi / 2 / SPACING**2), np.pi * k / SPACING, (m + k) % 2 * np.pi / 2
    )
    kets = np.diag([2 * norm(*label) for label in LABELS])
    return Functions(primitives, kets, kets, np.zeros(len(m), dtype=int), False)


@pytest.fixture(scope="module")
def values():
    return np.array([sampled(*label) for label in LABELS])


def test_overlap_position_and_kinetic_energy(raw, values):
    slopes = np.array([derivative(own) for own in values])
    assert np.diag(raw.overlap()) == pytest.approx(1, abs=1e-12)
    assert raw.overlap() == pytest.approx(values @ values.T * STEP, abs=1e-11)
    assert raw.position() == pytest.approx(values * X @ values.T * STEP, abs=1e-11)
    assert raw.kinetic == pytest.approx(slopes @ slopes.T * STEP / 2, abs=1e-7)


@pytest.mark.parametrize("width", [0.05, 2.0, 150.0])
def test_nuclear_factor(raw, values, width):
    potential = np.exp(-((width * (X - 0.37)) ** 2))
    assert raw.gaussian(width, 0.37) == pytest.approx(values * potential @ values.T * STEP, abs=1e-11)


@pytest.mark.parametrize("width", [0.05, 2.0, 150.0])
def test_pair_factor(raw, values, width):
    factors, kernel = Samples.of(raw).factorise(), np.exp(-((width * STEP * np.arange(1 - len(X), len(X))) ** 2))
    first, second = np.triu_indices(len(LABELS))
    densities, on_points = values[first] * values[second], factors.ket[first] * factors.ket[second]
    potentials = signal.fftconvolve(densities, kernel[None], mode="same", axes=1)
    found = on_points @ factors.kernels(np.array([width]))[0] @ on_points.T
    assert found == pytest.approx(densities @ potentials.T * STEP**2, abs=1e-10)


def test_nuclear_attraction_is_the_erf_form(raw):
    nucleus, rule = np.array([0.3, -0.2, 0.5]), automatic_rule(1e-11, 20, 2 * np.pi * 62 / SPACING)
    factors = [np.array([raw.gaussian(width, centre) for width in rule.widths]) for centre in nucleus]
    for bra in np.random.default_rng(1).integers(len(LABELS), size=(25, 3)):
        ket = np.minimum(bra + (bra % 2), len(LABELS) - 1)
        exact = 0.0
        for terms in product(*(products(LABELS[i], LABELS[j]) for i, j in zip(bra, ket, strict=True))):
            weights, exponents, centres = np.array(terms).T
            exact += weights.prod() * screened(exponents.sum(), np.sum((centres - nucleus / SPACING) ** 2), np.pi)
        summed = rule.weights @ np.prod([own[:, i, j] for own, i, j in zip(factors, bra, ket, strict=True)], axis=0)
        assert summed == pytest.approx(exact.real, abs=1e-8)


def test_repulsion_is_the_erf_form(raw):
    rule, factors = automatic_rule(1e-11, 20, 2 * np.pi * 62 / SPACING), Samples.of(raw).factorise()
    kernels = factors.kernels(rule.widths)
    for quartets in ([(0, 0, 1, 2), (2, 3, 3, 3), (4, 4, 0, 1)], [(11, 11, 9, 9), (0, 2, 3, 3), (6, 7, 8, 8)]):
        summed, axes = rule.weights.copy(), []
        for a, b, c, d in quartets:
            summed *= kernels @ (factors.ket[c] * factors.ket[d]) @ (factors.ket[a] * factors.ket[b])
            pairs = product(products(LABELS[a], LABELS[b]), products(LABELS[c], LABELS[d]))
            axes.append([(p[0] * q[0], p[1] + q[1], (p[2] - q[2]) ** 2) for p, q in pairs])
        weights, exponents, squares = np.array(list(product(*axes))).T
        exact = np.sum(weights.prod(axis=0) * screened(exponents.sum(axis=0), squares.sum(axis=0), np.pi / 2))
        assert abs(exact) > 1e-6
        assert summed.sum() == pytest.approx(exact.real, abs=1e-10)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-10])
def test_automatic_rule_holds_across_the_box(tolerance):
    distances = np.geomspace(0.2, 60, 500)
    assert automatic_rule(tolerance, 60, 200)(distances) * distances == pytest.approx(1, abs=1.5 * tolerance)


@pytest.mark.parametrize("name", ["gauss-jacobi", "gauss-legendre"])
def test_named_rules_give_the_potential_of_a_gaussian(name):
    exponent, distances = 2.5, np.linspace(0.1, 3, 20)
    rule = named_rule(name, 24, exponent)
    ratios = exponent / (exponent + rule.widths**2)
    potential = np.exp(-np.outer(distances**2, ratios * rule.widths**2)) @ (rule.weights * ratios**1.5)
    assert potential == pytest.approx(special.erf(np.sqrt(exponent) * distances) / distances, abs=1e-10)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("biorthogonal", [False, True])
def test_axis_is_orthonormal_and_has_its_parities(mirrored, biorthogonal):
    functions, points = wilson_axis(SPACING, 3, 4, mirrored, biorthogonal).functions, np.linspace(-9, 9, 3001)
    kets, bras = functions.values(points), functions.primitives.values(functions.bra, points)
    assert bras @ kets.T * (points[1] - points[0]) == pytest.approx(np.eye(7 * 5 - 4), abs=1e-10)
    if mirrored:
        assert kets[:, ::-1] == pytest.approx(kets * (1 - 2 * functions.parity[:, None]), abs=1e-10)


@pytest.mark.parametrize("cutoff", [None, 3])
def test_augmented_axis_is_orthonormal_and_holds_the_gaussians(cutoff):
    exponents = slater_exponents("STO-6G", 3)
    gaussians = nuclear_gaussians(np.zeros(1), [exponents], np.zeros(1))
    axis = augment(wilson_axis(SPACING, 7, 30 if cutoff else 3, True), gaussians, cutoff)
    values, targets = axis.functions.values(X), np.exp(-np.outer(exponents, X**2))
    assert values @ values.T * STEP == pytest.approx(np.eye(len(axis)), abs=1e-5)
    assert np.sum((targets @ values.T * STEP) ** 2, axis=1) == pytest.approx(
        np.sum(targets**2, axis=1) * STEP, rel=1e-6 if cutoff is None else 1e-5
    )
    assert len(axis) <= len(wilson_axis(SPACING, 7, 3, True)) + 6


@pytest.mark.parametrize("dense_limit", [0, 1500])
def test_the_integrals_of_a_magnetic_field(monkeypatch, dense_limit):
    monkeypatch.setattr("wilson_hpc.axis.primitives.DENSE_LIMIT", dense_limit)
    gaussians = nuclear_gaussians(np.array([0.4]), [np.array([9.0, 40.0])], np.array([10.0]))
    functions = augment(wilson_axis(SPACING, 2, 3, False), gaussians).functions
    values = functions.values(X)
    slopes = np.array([derivative(own) for own in values])
    assert functions.slopes(X) == pytest.approx(slopes, abs=1e-7)
    assert functions.derivative() == pytest.approx(values @ slopes.T * STEP, abs=1e-9)
    assert functions.position_squared() == pytest.approx(values * X**2 @ values.T * STEP, abs=1e-9)
