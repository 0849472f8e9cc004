"""The basis for a given accuracy, from the laws by which each kind of basis error falls.

    box          the density's tail, r^(2n) exp(−2κr) with κ²/2 the outer electron's binding and n = (charge + 1)/κ
    momentum     exponentially in k for smooth functions; as ⟨δ(r₁₂)⟩/K³ for the electron–electron cusp
    nuclear cusp as Z⁵/α^(3/2) in the largest Gaussian exponent α, and as Z⁷/α^(5/2) for odd functions

The binding and ⟨δ(r₁₂)⟩ are measured on the stage before. No system has settings of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from wilson_hpc.arrays import Array
from wilson_hpc.axis.augment import augment, nuclear_gaussians
from wilson_hpc.axis.functions import Functions
from wilson_hpc.axis.primitives import Primitives
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.job import Job
from wilson_hpc.operators.model import Model
from wilson_hpc.parallel.team import Team
from wilson_hpc.precision.discretisation import automatic_model, build_once, nuclei_along
from wilson_hpc.space.contracted import kinetic_eigenfunctions
from wilson_hpc.space.triples import Axes
from wilson_hpc.system.molecule import Molecule

# A stage is repeated if its own solution asks for a box this much larger.
MISFIT = 1.2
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
        excited = any(state.excited for state in job.states)
        shell = 1 + excited + (max((state.count for state in job.states), default=1) > 5)
        shell += job.method != "fci" and job.molecule.electrons > 2
        return Measures(charge**2 / 2 / shell**2, charge**2 / 2, 0.0)


@dataclass(frozen=True)
class Stage:
    """A basis whose errors are meant to add up to less than `level` hartree."""

    level: float
    measures: Measures

    def fits(self, molecule: Molecule, found: Measures) -> bool:
        """Whether the box is large enough for the solution that was found in it."""
        needed = Stage(self.level, found).reach(molecule)
        return bool(found.outer_binding > WEAKEST_BINDING and needed <= MISFIT * self.reach(molecule))

    def reach(self, molecule: Molecule) -> float:
        """How far the box extends beyond the nuclei."""
        decay = np.sqrt(2 * max(self.measures.outer_binding, WEAKEST_BINDING))
        power = max((molecule.charge + 1) / decay, 0.7)
        outside = self.level / decay**2 / min(molecule.electrons, 6) / 2
        return float(special.gammainccinv(2 * power + 1, min(outside, 1e-2)) / (2 * decay))

    def axes(self, molecule: Molecule, mirrors: Sequence[bool], spacing: float | None, team: Team) -> Axes:
        spacing = spacing or self.spacing(molecule)
        keys = [(mirrors[axis], nuclei_along(molecule, axis)) for axis in range(3)]
        return build_once(keys, lambda axis: self._axis(molecule, axis, mirrors[axis], spacing), team)

    def model(self, molecule: Molecule, axes: Axes, relative: float | None) -> Model:
        number = molecule.numbers.max()
        nuclear = np.sqrt(self._cusp_limits(molecule)[0].max()) / 2
        pair = max(self._cusp_momentum / 2, 2.0 * number)
        return automatic_model(molecule, axes, self.level / 3, (nuclear, pair), relative)

    def spacing(self, molecule: Molecule) -> float:
        """Of the spacings that give the tails enough cells, the one that needs the fewest Wilson functions."""

        def functions(spacing: float) -> int:
            return sum(int(np.sum(self._momentum_limits(molecule, axis, spacing) + 0.5)) for axis in range(3))

        largest = self.reach(molecule) / (1 + self._digits / 1.5)
        return float(min(largest * 0.85 ** np.arange(12), key=functions))

    def lengths(self, molecule: Molecule, spacing: float | None) -> list[int]:
        """At most how many functions each axis has, without building it."""
        spacing = spacing or self.spacing(molecule)
        parts = (self._primitives(molecule, axis, spacing) for axis in range(3))
        return [int(np.sum(limits + 0.5)) + 1 + len(gaussians) for limits, gaussians in parts]

    @property
    def _digits(self) -> float:
        return max(1.0, float(np.log10(2 * self.measures.inner_binding / self.level)))

    @property
    def _cusp_momentum(self) -> float:
        return float(2 * self.measures.contact / self.level) ** (1 / 3)

    def _momentum_limits(self, molecule: Molecule, axis: int, spacing: float) -> Array:
        """k_max for each m. High momenta are needed only where both electrons are, so they fall off with distance."""
        coordinates = molecule.positions[:, axis]
        m_max = int(np.ceil((np.abs(coordinates).max() + self.reach(molecule)) / spacing - 0.5))
        centres = np.arange(-m_max, m_max + 1) * spacing
        distances = np.maximum(np.abs(centres[:, None] - coordinates).min(axis=1) - spacing, 0.0)
        outer, inner = (
            np.sqrt(2 * max(b, WEAKEST_BINDING)) for b in (self.measures.outer_binding, self.measures.inner_binding)
        )
        fall = np.exp(-0.3 * (outer + inner) * distances)
        # However fine the lattice, cutting it at k leaves an error of about exp(−πk).
        band = np.maximum(np.maximum(inner * fall, outer) * spacing / np.pi, 0.55 * fall)
        smooth = self._digits / 2 * (1 + band)
        return np.ceil(np.maximum(smooth, self._cusp_momentum * fall * spacing / np.pi - 0.5)).astype(int)

    def _demand(self, molecule: Molecule) -> float:
        """The energy of the innermost electrons over the error allowed."""
        return float(np.sum(molecule.numbers**2) * min(molecule.electrons, 2) / self.level)

    def _cusp_limits(self, molecule: Molecule) -> tuple[Array, Array]:
        """The largest even and odd exponent for each nucleus. The nuclei share the error in proportion to Z²."""
        squares, demand = molecule.numbers.astype(float) ** 2, self._demand(molecule)
        return squares * demand ** (2 / 3), squares * (0.03 * demand) ** (2 / 5)

    def _cusp_exponents(self, molecule: Molecule, momentum: float) -> tuple[list[Array], Array]:
        """For each nucleus, a geometric series of exponents and the largest one that odd functions get too.

        The series starts far below the Wilson functions' highest momentum: their band has a ragged edge, and a seam
        between the two kinds leaves an error that does not shrink from stage to stage.
        """
        even, odd = self._cusp_limits(molecule)
        ratio, lowest = np.exp(12 / np.log(max(self._demand(molecule), 1e3))), momentum**2 / 170
        counts = np.ceil(np.log(even / lowest) / np.log(ratio)) + 1
        return [lowest * ratio ** np.arange(count) for count in counts], odd * ratio

    def _primitives(self, molecule: Molecule, axis: int, spacing: float) -> tuple[Array, Primitives]:
        """k_max for each m, and the cusp functions."""
        limits = self._momentum_limits(molecule, axis, spacing)
        exponents = self._cusp_exponents(molecule, np.pi * (limits.max() + 0.5) / spacing)
        return limits, nuclear_gaussians(molecule.positions[:, axis], *exponents)

    def _axis(self, molecule: Molecule, axis: int, mirrored: bool, spacing: float) -> Functions:
        limits, gaussians = self._primitives(molecule, axis, spacing)
        plain = wilson_axis(spacing, len(limits) // 2, limits, mirrored)
        return kinetic_eigenfunctions((augment(plain, gaussians) if len(gaussians) else plain).functions)
