"""The energy's gradient at a determinant, and the preconditioner that turns it into a step."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.landau import Landau
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.determinant import Determinant, block_eigenvectors

SMALLEST_SHIFT = 0.1
# What turning a paired into an unpaired orbital costs beyond the difference of their energies, in hartree.
PAIRING = 0.3
# g·D⁻¹g is the energy gained by one step; the steps after it add up to less than this many times as much.
SAFETY = 20.0


class Operator(Protocol):
    """A mean field's operator, which is only ever applied to the occupied orbitals."""

    @property
    def team(self) -> Team: ...

    @property
    def rounding(self) -> float:
        """The relative error of an energy."""

    @property
    def landau(self) -> Landau | None:
        """The magnetic field, if there is one."""

    def kinetic(self, determinant: Determinant) -> Array:
        """The diagonal of the kinetic energy, [orbital or 1, function]."""

    def apply(self, determinant: Determinant) -> tuple[Array, float]:
        """F φ as [orbital, function], and the electronic energy."""


@dataclass(frozen=True, eq=False)
class Slope:
    """dE = 2 Re ⟨gradient|δφ⟩ for changes δφ[orbital, function] that keep the orbitals orthonormal.

    multipliers: ⟨φ_j|n_i F φ_i⟩ as [i, j]. levels, rotation: the orbital energies, and the canonical orbitals as
    [orbital, canonical orbital]. diagonal: n (T − ε) for those, as [canonical orbital, function]. In a magnetic field
    T is `landau`, and the functions are its eigenfunctions.
    """

    determinant: Determinant
    energy: float
    gradient: Array
    multipliers: Array
    levels: Array
    rotation: Array
    diagonal: Array
    landau: Landau | None

    @staticmethod
    def at(determinant: Determinant, operator: Operator) -> "Slope":
        products, energy = operator.apply(determinant)
        occupations = determinant.occupations[:, None]
        products *= occupations
        multipliers = determinant.components(products)
        multipliers = (multipliers + multipliers.conj().T) / 2
        # Degenerate orbitals must be turned alike on all ranks.
        levels, rotation = operator.team.broadcast(block_eigenvectors(multipliers / occupations, determinant.alike))
        landau = operator.landau
        free = landau.levels(determinant.classes) if landau else operator.kinetic(determinant)
        bindings = np.maximum((landau.threshold if landau else 0.0) - levels, SMALLEST_SHIFT)
        diagonal = occupations * (free + bindings[:, None])
        products -= multipliers @ determinant.coefficients
        return Slope(determinant, energy, products, multipliers, levels, rotation, diagonal, landau)

    def preconditioned(self, vectors: Array, power: float = 1.0) -> Array:
        """D^(−power) on allowed changes [orbital, function], where D stands for half the Hessian."""
        determinant, back = self.determinant, self.rotation.conj().T
        inside = determinant.components(vectors)
        result = self.scaled(back @ (vectors - inside @ determinant.coefficients), -power)
        result = determinant.outside(self.rotation @ result)
        if np.any(determinant.orthogonal & ~determinant.alike):
            gaps = (np.abs(self.levels[:, None] - self.levels) + PAIRING) / 2
            angles = back @ (inside * ~determinant.alike) @ self.rotation / gaps**power
            result += self.rotation @ angles @ back @ determinant.coefficients
        return result

    def scaled(self, vectors: Array, power: float) -> Array:
        """diagonal^power on vectors[orbital, function]."""
        factors = self.diagonal**power
        if self.landau is None:
            return vectors * factors
        return self.landau.from_eigenfunctions(self.landau.to_eigenfunctions(vectors) * factors)

    def allowed(self, vectors: Array) -> Array:
        """The part of vectors[orbital, function] that changes the state and keeps the orbitals orthonormal."""
        inside = self.determinant.components(vectors)
        turning = (inside - inside.conj().T) / 2 * ~self.determinant.alike
        return vectors - (inside - turning) @ self.determinant.coefficients

    def moved(self, step: Array) -> Determinant:
        return self.determinant.with_coefficients(self.determinant.coefficients + step).orthonormalised()

    def canonical(self) -> Determinant:
        """Eigenfunctions of the operator, in the order of their spins, occupations and energies."""
        own = self.determinant
        turned = replace(own, coefficients=self.rotation.conj().T @ own.coefficients, energies=self.levels)
        return turned.select(np.lexsort((own.classes, self.levels.round(8), -own.occupations, own.spins)))
