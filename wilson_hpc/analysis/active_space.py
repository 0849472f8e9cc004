"""The Hamiltonian between a few orbitals of a result."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from scipy import linalg

from wilson_hpc.arrays import Array
from wilson_hpc.axis.pairs import Samples
from wilson_hpc.errors import InputError
from wilson_hpc.operators.coulomb import Coulomb
from wilson_hpc.operators.fock import Fock, FrozenFock
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.terms import transform
from wilson_hpc.parallel.team import Team
from wilson_hpc.precision.discretisation import given_axes, given_model, whole_band_model
from wilson_hpc.result import Result
from wilson_hpc.solvers import Eigensolver
from wilson_hpc.solvers.eigenpairs import Eigenpairs, orthonormalise
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.sectors import parity_classes
from wilson_hpc.space.triples import TripleSet

ACCURACY = 1e-8
# Any orthonormal orbitals give a valid Hamiltonian, so the virtual ones may be found with rough integrals.
ROUGH = 1e-3
MOST_ORBITALS = 120


@dataclass(frozen=True, eq=False)
class ActiveSpace:
    """classes: [orbital], parity classes. core: h[i, j]. repulsion: (ij|kl) over the pairs i ≥ j, [pair, pair]."""

    classes: Array
    core: Array
    repulsion: Array


def active_space(result: Result, state: int, count: int) -> ActiveSpace:
    """In the `count` most occupied natural orbitals, or the lowest Hartree–Fock orbitals (α if unrestricted)."""
    orbitals = _on_orthonormal_axes(result.state(state).orbitals)
    chosen = orbitals.select(np.flatnonzero(orbitals.spins == 0))
    if result.job.mean_field and len(chosen) < count <= MOST_ORBITALS:
        orbitals = _with_all_classes(orbitals) if result.job.basis.automatic else orbitals
        chosen = _with_virtuals(_fock(result, orbitals.functions, ROUGH), orbitals, count)
    if count > len(chosen):
        most = MOST_ORBITALS if result.job.mean_field and count > MOST_ORBITALS else len(chosen)
        raise InputError(f"{count} orbitals are asked for, but this state can give at most {most}")
    chosen, fock = chosen.select(np.arange(count)), _fock(result, orbitals.functions, ACCURACY)
    core = np.array([*map(fock.apply_core, chosen.coefficients, chosen.classes)]) @ chosen.coefficients.T
    return ActiveSpace(chosen.classes, core, _repulsion(fock.coulomb, chosen))


def _fock(result: Result, functions: TripleSet, accuracy: float) -> Fock:
    model = _model(result, functions, accuracy)
    factors = [Samples.of(own).factorise(accuracy) for own in functions.axes]
    coulomb = Coulomb(functions, factors, model.pair_rule, 1, Team(), accuracy / 100)
    return Fock(model.core_terms(functions.axes, Team()), coulomb, Team())


def _model(result: Result, functions: TripleSet, accuracy: float) -> Model:
    """A named rule is part of the Hamiltonian that the run solved, so it is kept."""
    job, molecule = result.job, result.frame.place(result.job.molecule_in_fields)
    if job.quadrature.rule == "auto":
        return whole_band_model(molecule, functions.axes, 10 * accuracy, job.quadrature.tolerance)
    return given_model(job.quadrature, molecule, given_axes(job.basis, molecule, result.frame.mirrors), accuracy)


def _repulsion(coulomb: Coulomb, orbitals: Orbitals) -> Array:
    values = np.array(list(map(coulomb.to_points, orbitals.coefficients, orbitals.classes)))
    first, second = np.tril_indices(len(orbitals))
    products, classes = orbitals.classes[first] ^ orbitals.classes[second], orbitals.classes
    groups = {own: values[classes == own].reshape(-1, values[0].size) for own in np.unique(classes)}
    integrals = np.zeros((len(first), len(first)))
    for row, i, j, product in zip(integrals, first, second, products, strict=True):
        potential, block = coulomb.potential(values[i] * values[j], product).ravel(), np.zeros((len(values),) * 2)
        for left, right in combinations_with_replacement(groups, 2):
            if left ^ right == product:
                part = groups[left] * potential @ groups[right].T
                block[np.ix_(classes == left, classes == right)] = part
                block[np.ix_(classes == right, classes == left)] = part.T
        row[:] = block[first, second]
    return integrals


def _with_virtuals(fock: Fock, orbitals: Orbitals, count: int) -> Orbitals:
    """The occupied α orbitals, then the lowest other eigenvectors of their Fock operator in the run's own space."""
    occupied, found = orbitals.select(np.flatnonzero(orbitals.spins == 0)), []
    for parity_class in parity_classes([axis.mirrored for axis in orbitals.functions.axes]):
        energies, vectors = _virtuals(fock, orbitals, parity_class, count - len(occupied))
        found += [(energy, parity_class, vector) for energy, vector in zip(energies, vectors, strict=True)]
    found.sort(key=lambda orbital: (round(orbital[0], 5), orbital[1]))
    coefficients = np.array([*occupied.coefficients, *(vector for _, _, vector in found)])
    classes = np.array([*occupied.classes, *(parity_class for _, parity_class, _ in found)])
    occupations = np.pad(occupied.occupations, (0, len(found)))
    return Orbitals(orbitals.functions, coefficients, classes, occupations, np.zeros_like(classes))


def _with_all_classes(orbitals: Orbitals) -> Orbitals:
    """A result leaves out the parity classes that hold no electron."""
    whole = TripleSet.full(orbitals.functions.axes)
    coefficients = np.pad(orbitals.coefficients, ((0, 0), (0, 1)))[:, orbitals.functions.find(whole)]
    return replace(orbitals, functions=whole, coefficients=coefficients)


def _virtuals(fock: Fock, orbitals: Orbitals, parity_class: int, count: int) -> tuple[Array, Array]:
    """Energies, and coefficients [orbital, function] that are exactly orthogonal to the occupied ones."""
    members = orbitals.functions.members(parity_class)
    occupied = orbitals.coefficients[(orbitals.spins == 0) & (orbitals.classes == parity_class), members]
    # As in the first guess, each odd axis halves a class's share of the lowest orbitals.
    wanted = min(len(occupied) + count // 2 ** parity_class.bit_count() + 1, members.stop - members.start)
    vectors = np.zeros((wanted - len(occupied), len(orbitals.functions)))
    if not len(vectors):
        return np.empty(0), vectors
    with FrozenFock(fock, orbitals, parity_class) as operator:
        pairs = Eigenpairs.guess(operator.partition, operator.kinetic, wanted)
        pairs.vectors[: len(occupied)] = occupied
        Eigensolver("block-davidson").solve(operator, pairs, ROUGH)
    virtual = np.sort(np.argsort(np.sum((pairs.vectors @ occupied.T) ** 2, axis=1))[: len(vectors)])
    vectors[:, members] = orthonormalise(operator.partition, pairs.vectors[virtual], occupied)
    return pairs.energies[virtual], vectors


def _on_orthonormal_axes(orbitals: Orbitals) -> Orbitals:
    """A biorthogonal run stores its orbitals on kets that overlap: φ = Σ (S^½ c) (S^(−½) ket)."""
    old = orbitals.functions
    if old.axes[0].orthonormal:
        return orbitals
    roots = [linalg.sqrtm(own.combine(np.eye(len(own)), own.parity).overlap()).real for own in old.axes]
    new = TripleSet.full(
        tuple(own.combine(np.linalg.inv(r), own.parity) for own, r in zip(old.axes, roots, strict=True))
    )
    coefficients = [
        new.from_cube(transform([r[b, b] for r, b in zip(roots, old.blocks(own), strict=True)], orbitals.cube(n)), own)
        for n, own in enumerate(orbitals.classes)
    ]
    return replace(orbitals, functions=new, coefficients=np.array(coefficients))
