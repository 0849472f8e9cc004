"""The pruned Hamiltonians against independently built matrices, on seeded random sets."""

from itertools import combinations, combinations_with_replacement, product

import dense
import numpy as np
import pytest

from wilson_hpc.operators.pruned import pruned_hamiltonian
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.sectors import Sector, parity_classes
from wilson_hpc.space.triples import TripleSet

SPINS = ("doublet", "singlet", "triplet")
FORMS = {"exact": False, "product": True, "symmetrized": "symmetrized"}
MEDIUM_GRIDS = ((2, 2), (1, 3), (1, 2))
LARGE_GRIDS = ((3, 5), (4, 3), (3, 4))


def random_sector(functions, spin, mirrors, seed):
    sectors = [Sector(spin, own) for own in np.random.default_rng(seed).permutation(parity_classes(mirrors)).tolist()]
    return next(sector for sector in sectors if Configurations(functions, sector).size)


def assert_same_product(model, functions, sector, approximation):
    """Two vectors in turn, so that whatever one product leaves in a workspace would spoil the next."""
    with pruned_hamiltonian(model, functions, sector, Team(), approximation) as operator:
        first, vector = np.random.default_rng(0).normal(size=(2, operator.partition.size))
        operator.apply(first)
        ours = dense.coefficients(functions, sector, operator.apply(vector))
    expected = dense.hamiltonian_times(model, functions, dense.coefficients(functions, sector, vector), approximation)
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("seed", "spin", "planes", "biorthogonal", "form"),
    [(seed, *case) for seed, case in enumerate(product(SPINS, ("none", "xz", "all"), (False, True), FORMS))],
)
def test_every_element_on_a_small_random_set(seed, spin, planes, biorthogonal, form):
    mirrors = dense.MIRRORS[planes]
    model, axes = dense.model_with(mirrors), dense.unlike_axes(mirrors, biorthogonal)
    size = 70 if spin == "doublet" else 9 + 2 * sum(mirrors)
    functions = dense.random_set(axes, size, seed, roundness=seed % 4)
    sector = random_sector(functions, spin, mirrors, seed)
    expected = dense.hamiltonian(model, functions, sector, FORMS[form])
    with pruned_hamiltonian(model, functions, sector, Team(), FORMS[form]) as operator:
        np.testing.assert_allclose(dense.matrix_of(operator), expected, rtol=0, atol=1e-11)
        assert operator.hermitian == (not biorthogonal and form != "product")
        assert not operator.hermitian or np.allclose(expected, expected.T, rtol=0, atol=1e-11)


@pytest.mark.parametrize("kernel", ["", "numpy"], ids=["fastest", "numpy"])
@pytest.mark.parametrize(
    ("spin", "planes", "parity_class", "biorthogonal", "size", "roundness"),
    [
        ("singlet", "all", 0, False, 450, 2.0),
        ("singlet", "all", 5, True, 300, 0.0),
        ("triplet", "all", 1, False, 450, 1.0),
        ("triplet", "xz", 0, True, 250, 3.0),
        ("singlet", "none", 0, False, 300, 1.0),
        ("triplet", "y", 2, False, 200, 0.0),
    ],
)
def test_two_electrons_on_a_set_with_many_groups(
    monkeypatch, kernel, spin, planes, parity_class, biorthogonal, size, roundness
):
    monkeypatch.setenv("WILSON_HPC_KERNEL", kernel)
    mirrors = dense.MIRRORS[planes]
    functions = dense.random_set(dense.unlike_axes(mirrors, biorthogonal, MEDIUM_GRIDS), size, size, roundness)
    assert_same_product(dense.model_with(mirrors), functions, Sector(spin, parity_class), False)


@pytest.mark.parametrize(
    ("sector", "planes", "form"),
    [(Sector("singlet", 0), "all", "product"), (Sector("triplet", 4), "xz", "symmetrized")],
)
def test_the_product_approximation_on_a_set_with_many_groups(sector, planes, form):
    mirrors = dense.MIRRORS[planes]
    functions = dense.random_set(dense.unlike_axes(mirrors, False, MEDIUM_GRIDS), 300, 1, roundness=1.0)
    assert_same_product(dense.model_with(mirrors), functions, sector, FORMS[form])


@pytest.mark.parametrize(("planes", "form"), [("none", "exact"), ("y", "exact"), ("none", "symmetrized")])
def test_one_electron_on_a_set_with_many_groups(planes, form):
    mirrors = dense.MIRRORS[planes]
    functions = dense.random_set(dense.unlike_axes(mirrors, False, LARGE_GRIDS), 10_000, 2, roundness=2.0)
    sector = Sector("doublet", parity_classes(mirrors)[-1])
    assert_same_product(dense.model_with(mirrors), functions, sector, FORMS[form])


@pytest.mark.parametrize("spin", SPINS)
@pytest.mark.parametrize("planes", ["none", "all"])
def test_the_full_space(spin, planes):
    mirrors = dense.MIRRORS[planes]
    functions = TripleSet.full(dense.unlike_axes(mirrors))
    assert_same_product(dense.model_with(mirrors), functions, random_sector(functions, spin, mirrors, 3), False)


@pytest.mark.parametrize(("spin", "size"), [("doublet", 1), ("singlet", 1), ("singlet", 2), ("triplet", 2)])
def test_the_smallest_sets(spin, size):
    mirrors = dense.MIRRORS["all"]
    functions = dense.random_set(dense.unlike_axes(mirrors), size, 4)
    assert_same_product(dense.model_with(mirrors), functions, random_sector(functions, spin, mirrors, 4), False)


@pytest.mark.parametrize(("spin", "pairs"), [("singlet", combinations_with_replacement), ("triplet", combinations)])
def test_the_sectors_hold_every_pair_of_functions_once(spin, pairs):
    functions = dense.random_set(dense.unlike_axes(dense.MIRRORS["all"]), 40, 5)
    found = []
    for parity_class in range(8):
        space = Configurations(functions, Sector(spin, parity_class))
        first, second = space.occupied(slice(0, space.size))
        assert np.all(functions.classes[first] ^ functions.classes[second] == parity_class)
        found += [tuple(sorted(pair)) for pair in zip(first, second, strict=True)]
    assert sorted(found) == list(pairs(range(len(functions)), 2))
