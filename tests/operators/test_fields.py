"""The Hamiltonians in fields against matrices built from the vector potential on a grid of points."""

from dataclasses import replace

import dense
import numpy as np
import pytest

from wilson_hpc.operators.contracted import ContractedOperator, Integrals
from wilson_hpc.operators.pruned import pruned_hamiltonian
from wilson_hpc.parallel.team import Team
from wilson_hpc.solvers import Eigensolver
from wilson_hpc.solvers.eigenpairs import Eigenpairs
from wilson_hpc.solvers.real_form import ComplexOperator, solve_complex
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.contracted import kinetic_eigenfunctions, state_axis
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import TripleSet

# The mirror planes, and an electric and a magnetic field that keep them.
FIELDS = {"none": ([0.02, -0.03, 0.05], [0.3, -0.7, 0.5]), "y": ([0.04, 0.0, -0.01], [0.0, 0.9, 0.0])}


def model_in_fields(planes):
    model, (electric, magnetic) = dense.model_with(dense.MIRRORS[planes]), FIELDS[planes]
    return replace(model, molecule=replace(model.molecule, electric=np.array(electric), magnetic=np.array(magnetic)))


def field_matrix(molecule, functions):
    """F·r + A·p + A²/2 with A = ½ B × (r − centre), written out index by index."""

    def product(powers, differentiated=None):
        factors = []
        for axis, own in enumerate(functions.axes):
            bra, ket = dense.sampled(own)
            if axis == differentiated:
                ket = np.fft.irfft(np.fft.rfft(ket) * 2j * np.pi * np.fft.rfftfreq(len(dense.POINTS), dense.STEP))
            factors.append(dense.STEP * bra * (dense.POINTS - molecule.centre[axis]) ** powers.count(axis) @ ket.T)
        return dense.term_matrix(factors, functions)

    gauge = np.cross(molecule.magnetic, np.eye(3)).T / 2
    matrix = molecule.electric @ molecule.centre * np.eye(len(functions), dtype=complex)
    for i in range(3):
        matrix += molecule.electric[i] * product([i])
        for j in range(3):
            matrix += -1j * gauge[i, j] * product([j], i) + (gauge.T @ gauge)[i, j] / 2 * product([i, j])
    return matrix


def expected_matrix(model, functions, sector):
    matrix, unit = field_matrix(model.molecule, functions), np.eye(len(functions))
    if sector.electrons == 2:
        matrix = np.kron(matrix, unit) + np.kron(unit, matrix)
    units = np.eye(Configurations(functions, sector).size)
    basis = np.array([dense.coefficients(functions, sector, own).ravel() for own in units])
    return dense.hamiltonian(model, functions, sector) + basis @ matrix @ basis.T


@pytest.mark.parametrize("spin", ["doublet", "singlet", "triplet"])
@pytest.mark.parametrize(("planes", "parity_class"), [("none", 0), ("y", 0), ("y", 2)])
def test_every_element_on_a_pruned_set(spin, planes, parity_class):
    model, sector = model_in_fields(planes), Sector(spin, parity_class)
    functions = dense.random_set(dense.unlike_axes(dense.MIRRORS[planes]), 70 if spin == "doublet" else 14, 1, 2.0)
    with (
        pruned_hamiltonian(model, functions, sector, Team()) as real,
        pruned_hamiltonian(model.imaginary_part, functions, sector, Team()) as imaginary,
    ):
        ours = dense.matrix_of(real) + 1j * dense.matrix_of(imaginary)
    assert np.abs(ours.imag).max() > 0.01
    np.testing.assert_allclose(ours, expected_matrix(model, functions, sector), rtol=0, atol=1e-10)


@pytest.mark.parametrize("spin", ["doublet", "singlet", "triplet"])
@pytest.mark.parametrize("planes", FIELDS)
def test_the_spectrum_on_axes_that_are_not_contracted(spin, planes):
    model, sector = model_in_fields(planes), Sector(spin, 0)
    whole = map(kinetic_eigenfunctions, dense.unlike_axes(dense.MIRRORS[planes]))
    axes = tuple(
        own.select(np.sort(np.argsort(np.diag(own.kinetic))[:count]))
        for own, count in zip(whole, (3, 3, 2), strict=True)
    )
    contracted = [state_axis(own, sector, axis).whole() for axis, own in enumerate(axes)]
    integrals = Integrals.of(replace(model, molecule=two_electrons(model.molecule)), axes, 1e-12, Team())
    with ContractedOperator(integrals, sector, contracted) as operator:
        ours = dense.matrix_of(operator) + 1j * dense.matrix_of(operator.imaginary)
    expected = np.linalg.eigvalsh(expected_matrix(model, TripleSet.full(axes), sector))
    np.testing.assert_allclose(ours, ours.conj().T, rtol=0, atol=1e-11)
    np.testing.assert_allclose(np.linalg.eigvalsh(ours), expected, rtol=0, atol=1e-9)


def two_electrons(molecule):
    return replace(molecule, charge=int(molecule.numbers.sum()) - 2)


@pytest.mark.parametrize(
    "method",
    ["block-davidson", "arpack", *(pytest.param(own, marks=pytest.mark.slepc) for own in ("krylov-schur", "davidson"))],
)
def test_a_real_solver_finds_each_complex_level_once(method):
    model, sector = model_in_fields("none"), Sector("doublet", 0)
    functions = dense.random_set(dense.unlike_axes(dense.MIRRORS["none"]), 120, 2, 3.0)
    with (
        pruned_hamiltonian(model, functions, sector, Team()) as real,
        pruned_hamiltonian(model.imaginary_part, functions, sector, Team()) as imaginary,
    ):
        pairs = Eigenpairs.guess(real.partition, real.kinetic, 4)
        solve_complex(Eigensolver(method), ComplexOperator(real, imaginary), pairs, 1e-10)
    expected = expected_matrix(model, functions, sector)
    np.testing.assert_allclose(pairs.energies, np.linalg.eigvalsh(expected)[:4], rtol=0, atol=1e-9)
    np.testing.assert_allclose(expected @ pairs.vectors.T, pairs.vectors.T * pairs.energies, rtol=0, atol=1e-4)
