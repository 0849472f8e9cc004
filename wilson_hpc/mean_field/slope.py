"""The energy's gradient at a determinant, and the preconditioner that turns it into a step."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.mean_field.share import Share
from wilson_hpc.operators.landau import Landau
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.determinant import Determinant, block_eigenvectors, mixed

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
    def precision(self) -> type:
        """np.float32 or np.float64."""

    @property
    def rounding(self) -> float:
        """The relative error of an energy."""

    @property
    def landau(self) -> Landau | None:
        """The magnetic field, if there is one."""

    def kinetic(self, parity_class: int) -> Array:
        """The diagonal of the kinetic energy, [function]."""

    def apply(self, determinant: Determinant) -> tuple[Array, float]:
        """F φ as [orbital, function], and the electronic energy."""


@dataclass(frozen=True, eq=False)
class Slope:
    """dE = 2 Re ⟨gradient|δφ⟩ for changes δφ[orbital, this rank's function] that keep the orbitals orthonormal.

    levels, rotation: the orbital energies, and the canonical orbitals as [orbital, canonical orbital].
    """

    determinant: Share
    operator: Operator
    energy: float
    gradient: Array
    levels: Array
    rotation: Array

    @staticmethod
    def at(determinant: Share, operator: Operator) -> "Slope":
        products, energy = operator.apply(determinant.whole())
        occupations, products = determinant.occupations[:, None], determinant.part(products)
        products *= occupations.astype(operator.precision)
        multipliers = determinant.components(products)
        multipliers = (multipliers + multipliers.conj().T) / 2
        # Degenerate orbitals must be turned alike on all ranks.
        levels, rotation = operator.team.broadcast(block_eigenvectors(multipliers / occupations, determinant.alike))
        products -= mixed(multipliers, determinant.coefficients)
        return Slope(determinant, operator, energy, products, levels, rotation)

    def preconditioned(self, vectors: Array, power: float = 1.0) -> Array:
        """D^(−power) on allowed changes, where D stands for half the Hessian."""
        determinant, back = self.determinant, self.rotation.conj().T
        inside = determinant.components(vectors)
        result = mixed(back, vectors)
        result -= mixed(back @ inside, determinant.coefficients)
        result = mixed(self.rotation, self.scale(result, -power))
        turning = -determinant.components(result)
        if np.any(determinant.orthogonal & ~determinant.alike):
            gaps = (np.abs(self.levels[:, None] - self.levels) + PAIRING) / 2
            turning += self.rotation @ (back @ (inside * ~determinant.alike) @ self.rotation / gaps**power) @ back
        result += mixed(turning, determinant.coefficients)
        return result

    def scale(self, vectors: Array, power: float) -> Array:
        """Multiply in place by [n (T − ε)]^power. In a magnetic field, T is that of a free electron in it."""
        own, landau = self.determinant, self.operator.landau
        bindings = np.maximum((landau.threshold if landau else 0.0) - self.levels, SMALLEST_SHIFT)
        if landau:
            vectors[...] = own.part(landau.to_eigenfunctions(own.gathered(vectors)))
        for parity_class in np.unique(own.classes):
            free = own.part((landau.levels if landau else self.operator.kinetic)(parity_class))
            free = free.astype(self.operator.precision)
            for orbital in np.flatnonzero(own.classes == parity_class):
                vectors[orbital] *= (float(own.occupations[orbital]) * (free + float(bindings[orbital]))) ** power
        if landau:
            vectors[...] = own.part(landau.from_eigenfunctions(own.gathered(vectors)))
        return vectors

    def allowed(self, vectors: Array) -> Array:
        """The part of the vectors that changes the state and keeps the orbitals orthonormal."""
        inside = self.determinant.components(vectors)
        turning = (inside - inside.conj().T) / 2 * ~self.determinant.alike
        result = mixed(turning - inside, self.determinant.coefficients)
        result += vectors
        return result

    def moved(self, step: Array) -> Share:
        return self.determinant.with_coefficients(self.determinant.coefficients + step).orthonormalised()

    def canonical(self) -> Share:
        """Eigenfunctions of the operator, in the order of their spins, occupations and energies."""
        own = self.determinant
        turned = replace(own, coefficients=mixed(self.rotation.conj().T, own.coefficients), energies=self.levels)
        order = np.lexsort((own.classes, self.levels.round(8), -own.occupations, own.spins))
        return turned.select(order)
