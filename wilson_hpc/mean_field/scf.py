"""The self-consistent field. A cycle applies the operator to the occupied orbitals once, and never builds it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Tree
from wilson_hpc.drivers.context import Solution
from wilson_hpc.mean_field.share import Share
from wilson_hpc.mean_field.slope import SAFETY, Operator, Slope
from wilson_hpc.mean_field.steps import Descent, Diis
from wilson_hpc.operators.observables import orbital_moments
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.sectors import SPIN_NAMES

# DIIS is given up after this many cycles that did not halve the error, or this many above the lowest energy.
MOST_IDLE_CYCLES, MOST_HIGHER_CYCLES = 6, 3


@dataclass(eq=False)
class Field:
    """The lowest determinant so far, its energy, and a bound on how much lower the nearest minimum lies."""

    determinant: Determinant
    energy: float = np.inf
    error: float = np.inf

    def converge(
        self, operator: Operator, tolerance: float, cycles: int, before_cycle: Callable[[], None], descend: bool = False
    ) -> int:
        """Returns the number of cycles. The orbitals end canonical.

        DIIS heads for the nearest stationary point, be it a saddle. With `descend`, the energy only ever falls.
        """
        if self.error <= tolerance:
            return 0
        cycle = self._iterate(operator, tolerance, cycles, before_cycle, descend)
        # Single precision leaves the orbitals orthonormal only to 1e-7, which would show in the energy.
        self.determinant = Share.of(self.determinant, operator.team, np.float64).orthonormalised().whole()
        return cycle

    def _iterate(
        self, operator: Operator, tolerance: float, cycles: int, before_cycle: Callable[[], None], descend: bool
    ) -> int:
        trial, self.energy = Share.of(self.determinant, operator.team, operator.precision).orthonormalised(), np.inf
        diis, descent = Diis(), None
        least, idle, higher, cycle = np.inf, 0, 0, 0
        for cycle in range(1, cycles + 1):  # noqa: B007
            before_cycle()
            slope = Slope.at(trial, operator)
            step = -slope.preconditioned(slope.gradient)
            error = -SAFETY * trial.inner(slope.gradient, step)
            noise = operator.rounding * abs(slope.energy)
            higher = higher + 1 if slope.energy > self.energy + max(noise, tolerance) else 0
            if not higher:
                self.determinant, self.energy, self.error = slope.canonical().whole(), slope.energy, error
                if error <= tolerance:
                    break
            least, idle = (error, 0) if error < least / 2 else (least, idle + 1)
            if descent is None and (descend or idle >= MOST_IDLE_CYCLES or higher >= MOST_HIGHER_CYCLES):
                diis, descent = Diis(), Descent(noise)
                if higher:
                    trial = Share.of(self.determinant, operator.team, operator.precision)
                    continue
            trial = diis.next(slope, step) if descent is None else descent.next(slope)
            del slope, step
        return cycle

    def solution(self, orbitals: Orbitals) -> Solution:
        """`orbitals` are the determinant's, with their functions."""
        unpaired = self.determinant.occupations == 1
        excess, spin_squared = self.determinant.spin_excess, round(self.determinant.spin_squared(), 12)
        name = SPIN_NAMES[excess] if excess < len(SPIN_NAMES) else f"multiplicity {excess + 1}"
        parity_class = int(np.bitwise_xor.reduce(self.determinant.classes[unpaired]))
        moments = orbital_moments(orbitals)
        return Solution(name, parity_class, self.energy, moments[1], moments[2:], orbitals, spin_squared)

    def to_tree(self) -> Tree:
        return {"orbitals": self.determinant.to_tree(), "energy": self.energy, "error": self.error}

    @staticmethod
    def from_tree(tree: Tree) -> "Field":
        return Field(Determinant(**tree["orbitals"]), tree["energy"], tree["error"])
