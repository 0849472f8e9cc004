"""The self-consistent field: preconditioned orbital corrections, extrapolated by DIIS.

A cycle applies the Fock operator to the occupied orbitals once, and never builds or diagonalises it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.drivers.context import Solution
from wilson_hpc.operators.fock import Fock
from wilson_hpc.operators.observables import orbital_moments
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.sectors import SPIN_NAMES
from wilson_hpc.space.triples import TripleSet

HISTORY = 10
SMALLEST_SHIFT = 0.1
# r·D⁻¹r is the energy gained by one step; the steps after it add up to less than this many times as much.
SAFETY = 20.0


@dataclass(eq=False)
class Field:
    """An SCF between two cycles. trials and residuals, each [orbital, function], are what DIIS remembers."""

    orbitals: Orbitals
    energy: float = np.inf
    error: float = np.inf
    trials: list[Array] = field(default_factory=list)
    residuals: list[Array] = field(default_factory=list)

    def converge(self, fock: Fock, tolerance: float, cycles: int, before_cycle: Callable[[], None]) -> int:
        """Returns the number of cycles. Converged orbitals are canonical, in the order of their energies."""
        for cycle in range(cycles):
            if self.error <= tolerance:
                return cycle
            before_cycle()
            self._cycle(fock, tolerance, last=cycle == cycles - 1)
        return cycles

    def _cycle(self, fock: Fock, tolerance: float, last: bool) -> None:
        orbitals = self.orbitals
        products, energy = fock.apply(orbitals)
        vectors, alike = orbitals.coefficients, _alike(orbitals)
        multipliers = products @ vectors.T * alike
        levels, rotation = _eigenvectors(multipliers, alike)
        residuals = products - multipliers @ vectors
        diagonal = orbitals.functions.kinetic + np.maximum(-levels, SMALLEST_SHIFT)[:, None]
        weighted = rotation.T @ residuals / np.sqrt(diagonal)
        self.energy, self.error = energy, SAFETY * float(orbitals.occupations @ np.sum(weighted**2, axis=1))
        if self.error <= tolerance or last:
            self.orbitals = _in_order(replace(orbitals, coefficients=rotation.T @ vectors, energies=levels))
            self.trials, self.residuals = [], []
            return
        steps = rotation @ (weighted / np.sqrt(diagonal))
        self.trials = [*self.trials, vectors - steps + (steps @ vectors.T * alike) @ vectors][-HISTORY:]
        self.residuals = [*self.residuals, rotation @ weighted][-HISTORY:]
        self.orbitals = orthonormalised(replace(orbitals, coefficients=_extrapolate(self.trials, self.residuals)))

    def solution(self) -> Solution:
        """⟨S²⟩ = S(S + 1) + N_β − Σ ⟨α_i|β_j⟩² for an unrestricted determinant."""
        orbitals = self.orbitals
        single = orbitals.occupations == 1
        alpha, beta = (orbitals.coefficients[single & (orbitals.spins == spin)] for spin in range(2))
        unpaired = len(alpha) - len(beta)
        spin_squared = unpaired / 2 * (unpaired / 2 + 1) + len(beta) - np.sum((alpha @ beta.T) ** 2)
        name = SPIN_NAMES[unpaired] if unpaired < len(SPIN_NAMES) else f"multiplicity {unpaired + 1}"
        parity_class = int(np.bitwise_xor.reduce(orbitals.classes[single]))
        moments = orbital_moments(orbitals)
        return Solution(name, parity_class, self.energy, moments[1], moments[2:], orbitals, float(spin_squared))

    def to_tree(self) -> Tree:
        orbitals = self.orbitals
        tree = {
            name: getattr(orbitals, name) for name in ("coefficients", "classes", "occupations", "spins", "energies")
        }
        history = {"trials": np.array(self.trials), "residuals": np.array(self.residuals)}
        return {"orbitals": tree, "energy": self.energy, "error": self.error} | history

    @staticmethod
    def from_tree(tree: Tree, functions: TripleSet) -> "Field":
        orbitals = Orbitals(functions, **tree["orbitals"])
        return Field(orbitals, tree["energy"], tree["error"], list(tree["trials"]), list(tree["residuals"]))


def orthonormalised(orbitals: Orbitals) -> Orbitals:
    """By S^(−½), which turns the orbitals least, so that DIIS can compare them from cycle to cycle."""
    alike = _alike(orbitals)
    values, rotation = _eigenvectors(orbitals.coefficients @ orbitals.coefficients.T, alike)
    return replace(orbitals, coefficients=rotation / np.sqrt(values) @ rotation.T @ orbitals.coefficients)


def _alike(orbitals: Orbitals) -> Array:
    """[orbital, orbital]: same spin and same parity, so free to mix."""
    return (orbitals.spins[:, None] == orbitals.spins) & (orbitals.classes[:, None] == orbitals.classes)


def _eigenvectors(matrix: Array, alike: Array) -> tuple[Array, Array]:
    """Block by block, so that degenerate orbitals of different symmetry stay apart."""
    values, vectors = np.empty(len(matrix)), np.zeros_like(matrix)
    for members in np.unique(alike, axis=0):
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors


def _in_order(orbitals: Orbitals) -> Orbitals:
    assert orbitals.energies is not None
    return orbitals.select(np.lexsort((orbitals.classes, orbitals.energies.round(8), orbitals.spins)))


def _extrapolate(trials: list[Array], residuals: list[Array]) -> Array:
    """Pulay's DIIS: the combination of the trials, with weights that sum to one, whose residual is least."""
    overlaps = np.array([[np.vdot(first, second) for second in residuals] for first in residuals])
    scales = 1 / np.sqrt(np.diag(overlaps))
    weights = scales * np.linalg.solve(overlaps * np.outer(scales, scales) + 1e-10 * np.eye(len(scales)), scales)
    return np.tensordot(weights / weights.sum(), trials, 1)
