"""The basis for a given accuracy, from the laws by which each kind of basis error falls.

    box          the density's tail, r^(2n) exp(−2κr) with κ²/2 the outer electron's binding and n = (charge + 1)/κ
    momentum     exponentially in k for smooth functions; as ⟨δ(r₁₂)⟩/K³ for the electron–electron cusp
    nuclear cusp as Z⁵/α^(3/2) in the largest Gaussian exponent α, and as Z⁷/α^(5/2) for odd functions

The binding and ⟨δ(r₁₂)⟩ are measured on the stage before. No system has settings of its own.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from wilson_hpc.arrays import Array
from wilson_hpc.axis.augment import augment, nuclear_gaussians
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.job import Job
from wilson_hpc.methods.discretisation import automatic_model, build_once, nuclei_along
from wilson_hpc.molecule import Molecule
from wilson_hpc.operators.model import Model
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.contracted import kinetic_eigenfunctions
from wilson_hpc.space.triples import Axes

P = dict(
    box=1.0, cusp=1.0, odd=1.0, ratio=1.0, k=1.0, cells=1.0, ee=1.0, taper=1.0, K=1.0, quad=1.0, qn=1.0, qp=1.0, low=1.0
) | eval("dict(%s)" % os.environ.get("P", ""))

# An electron bound more weakly than this (hartree) is taken to be unbound.
WEAKEST_BINDING = 2e-3


@dataclass(frozen=True)
class Measures:
    """What a solution tells about the basis that it needs: binding energies in hartree, and ⟨δ(r₁₂)⟩."""

    outer_binding: float
    inner_binding: float
    contact: float

    @staticmethod
    def expected(job: Job) -> "Measures":
        """Hydrogen-like values, for the first stage."""
        charge = max(job.molecule.charge + 1, 0.5)
        excited = any(state.count > 1 or state.spin == "triplet" or "odd" in state.parity for state in job.states)
        shell = 1 + excited + (max((state.count for state in job.states), default=1) > 5)
        shell += job.method == "hf" and job.molecule.electrons > 2
        return Measures(charge**2 / 2 / shell**2, charge**2 / 2, 0.0)


@dataclass(frozen=True)
class Stage:
    """A basis whose errors are meant to add up to less than `level` hartree."""

    level: float
    measures: Measures

    def reach(self, molecule: Molecule) -> float:
        """How far the box extends beyond the nuclei."""
        decay = np.sqrt(2 * max(self.measures.outer_binding, WEAKEST_BINDING))
        power = max((molecule.charge + 1) / decay, 0.7)
        outside = self.level / decay**2 / min(molecule.electrons, 6) * P["box"]
        return float(special.gammainccinv(2 * power + 1, min(outside, 1e-2)) / (2 * decay))

    def axes(self, molecule: Molecule, mirrors: Sequence[bool], spacing: float | None, team: Team) -> Axes:
        spacing = spacing or self.spacing(molecule)
        keys = [(mirrors[axis], nuclei_along(molecule, axis)) for axis in range(3)]
        return build_once(keys, lambda axis: self._axis(molecule, axis, mirrors[axis], spacing), team)

    def model(self, molecule: Molecule, axes: Axes, relative: float | None) -> Model:
        number = molecule.numbers.max()
        nuclear = np.sqrt(self._cusp_limits(molecule)[0].max()) / 2 * P["qn"]
        pair = max(self._cusp_momentum / 2, 2.0 * number) * P["qp"]
        return automatic_model(molecule, axes, self.level / 3 * P["quad"], (nuclear, pair), relative)

    def spacing(self, molecule: Molecule) -> float:
        """Of the spacings that give the tails enough cells, the one that needs the fewest functions."""
        largest = self.reach(molecule) / (1 + self._digits / 1.5) * P["cells"]
        candidates = largest * 0.85 ** np.arange(12)
        return float(min(candidates, key=lambda spacing: sum(self.lengths(molecule, spacing))))

    def lengths(self, molecule: Molecule, spacing: float) -> list[int]:
        """About how many Wilson functions each axis has."""
        return [int(np.sum(self._momentum_limits(molecule, axis, spacing) + 0.5)) for axis in range(3)]

    @property
    def _digits(self) -> float:
        return max(1.0, float(np.log10(2 * self.measures.inner_binding / self.level)))

    @property
    def _cusp_momentum(self) -> float:
        return float(2.4 * self.measures.contact / self.level * P["ee"]) ** (1 / 3)

    def _momentum_limits(self, molecule: Molecule, axis: int, spacing: float) -> Array:
        """k_max for each m. High momenta are needed only where both electrons are, so they fall off with distance."""
        coordinates = molecule.positions[:, axis]
        m_max = int(np.ceil((np.abs(coordinates).max() + self.reach(molecule)) / spacing - 0.5))
        centres = np.arange(-m_max, m_max + 1) * spacing
        distances = np.maximum(np.abs(centres[:, None] - coordinates).min(axis=1) - spacing, 0.0)
        outer, inner = (
            np.sqrt(2 * max(b, WEAKEST_BINDING)) for b in (self.measures.outer_binding, self.measures.inner_binding)
        )
        fall = np.exp(-0.3 * (outer + inner) * distances * P["taper"])
        smooth = (
            P["k"] * self._digits / 2 + P["K"] * self._digits / 2 * np.maximum(inner * fall, outer) * spacing / np.pi
        )
        return np.ceil(np.maximum(smooth, self._cusp_momentum * fall * spacing / np.pi - 0.5)).astype(int)

    def _cusp_limits(self, molecule: Molecule) -> tuple[Array, Array]:
        """The largest even and odd exponent for each nucleus. The nuclei share the error in proportion to Z²."""
        squares = molecule.numbers.astype(float) ** 2
        demand = squares.sum() * min(molecule.electrons, 2) / self.level
        return squares * (demand * P["cusp"]) ** (2 / 3), squares * (0.03 * demand * P["odd"]) ** (2 / 5)

    def _axis(self, molecule: Molecule, axis: int, mirrored: bool, spacing: float) -> Functions:
        limits = self._momentum_limits(molecule, axis, spacing)
        plain = wilson_axis(spacing, len(limits) // 2, limits, mirrored)
        even, odd = self._cusp_limits(molecule)
        demand = np.sum(molecule.numbers**2) * min(molecule.electrons, 2) / self.level
        ratio = np.exp(P["ratio"] * 12 / np.log(max(demand, 1e3)))
        lowest = (np.pi * (limits.max() + 0.5) / spacing) ** 2 / 12 * P["low"]
        exponents = [lowest * ratio ** np.arange(np.ceil(np.log(limit / lowest) / np.log(ratio)) + 1) for limit in even]
        if any(map(len, exponents)):
            plain = augment(plain, nuclear_gaussians(molecule.positions[:, axis], exponents, odd * ratio))
        return kinetic_eigenfunctions(plain.functions)
