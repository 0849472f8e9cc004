"""The first orbitals in a given basis, which may be too poor to hold the atoms' own: those of screened nuclei."""

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.drivers.context import Context
from wilson_hpc.errors import InputError
from wilson_hpc.mean_field.occupations import rivals
from wilson_hpc.mean_field.scf import Field
from wilson_hpc.operators.fock import Fock
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.pruned import OneElectronOperator
from wilson_hpc.operators.terms import one_electron_terms
from wilson_hpc.solvers.eigenpairs import Eigenpairs
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.space.sectors import parity_classes
from wilson_hpc.space.triples import TripleSet
from wilson_hpc.system.molecule import Molecule

# Molière's fit to the Thomas–Fermi screening function: Σ a exp(−b r / (0.8853 Z^(−1/3))).
SCREENING_AMPLITUDES = np.array([0.35, 0.55, 0.10])
SCREENING_RATES = np.array([0.3, 1.2, 6.0]) / 0.8853
TRIAL_TOLERANCE = 1e-3


def first_field(context: Context, model: Model, functions: TripleSet, fock: Fock) -> Field:
    levels, classes, vectors = _screened_orbitals(context, model, functions, context.molecule.spin_counts[0])
    orbitals = Determinant(vectors, classes, np.full(len(levels), 2.0), np.zeros(len(levels), int), levels)
    fields = [Field(own) for family in rivals(orbitals, context.job) for own in family]
    if len(fields) > 1:
        for field in fields:
            field.converge(fock, TRIAL_TOLERANCE, 25, context.solver.before_product)
    return min(fields, key=lambda field: round(field.energy, 6))


def _screened_orbitals(context: Context, model: Model, functions: TripleSet, count: int) -> tuple[Array, Array, Array]:
    """Energies, classes and coefficients [orbital, function] of the lowest orbitals, in ascending order."""
    molecule, team = context.molecule, context.team
    strengths = _screened_charges(molecule, model.nuclear_rule.widths)
    terms = one_electron_terms(functions.axes, molecule.positions, strengths, model.nuclear_rule, team)
    found: list[tuple[float, int, Array]] = []
    for parity_class in parity_classes(context.frame.mirrors):
        own = functions.of_class(parity_class)
        if not len(own):
            continue
        # A class with an odd axis has a counterpart without it whose orbitals all lie lower, so it holds fewer.
        wanted = min(len(own), count // 2 ** parity_class.bit_count() + 1)
        with OneElectronOperator(terms, own, parity_class, team) as operator:
            pairs = Eigenpairs.guess(operator.partition, operator.kinetic, wanted)
            context.solver.solve(operator, pairs, 1e-4)
        vectors = np.zeros((wanted, len(functions)))
        vectors[:, functions.members(parity_class)] = operator.partition.gather_rows(pairs.vectors)
        found += [(energy, parity_class, vector) for energy, vector in zip(pairs.energies, vectors, strict=True)]
    if len(found) < count:
        raise InputError(
            f"the basis is too small for {count} occupied orbitals: raise space.level, basis.m_max or basis.k_max"
        )
    levels, classes, rows = zip(*sorted(found, key=lambda orbital: (round(orbital[0], 3), orbital[1])), strict=True)
    return np.array(levels), np.array(classes), np.array(rows)


def _screened_charges(molecule: Molecule, widths: Array) -> Array:
    """[nucleus, node]. exp(−λr)/r is the same sum of Gaussians as 1/r, with weights times exp(−λ²/4t²).

    Far away an electron sees the molecule's charge without its own, and at least a weak attraction.
    """
    numbers = molecule.numbers[:, None]
    rates = (SCREENING_RATES * numbers ** (1 / 3))[:, None]
    unscreened = np.exp(-((rates / (2 * widths[:, None])) ** 2)) @ SCREENING_AMPLITUDES
    far = max(molecule.charge + 1, 0.5) / numbers.sum()
    return numbers * (far + (1 - far) * unscreened)
