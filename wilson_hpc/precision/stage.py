"""The basis for a given accuracy, from the laws by which each kind of basis error falls.

    box          the density's tail, r^(2n) exp(−2κr) with κ²/2 the outer electron's binding and n = (charge + 1)/κ
    momentum     exponentially in k for smooth functions; as ⟨δ(r₁₂)⟩/K³ for the electron–electron cusp
    nuclear cusp as Z⁵/α^(3/2) in the largest Gaussian exponent α, and as Z⁷/α^(5/2) for odd functions
    across B     the tail of a Landau orbit, ρ^(2m) exp(−Bρ²/2); the gauge adds the momentum ½ B × R at a nucleus
    along F      the tail under the barrier, up to where the electron would come out of it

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
from wilson_hpc.precision.discretisation import automatic_model, build_once, core_energy, nuclei_along
from wilson_hpc.precision.tunnelling import barrier_top, binding_at_rim
from wilson_hpc.space.contracted import kinetic_eigenfunctions
from wilson_hpc.space.triples import Axes
from wilson_hpc.system.molecule import Molecule

# A stage is repeated if its own solution asks for a box this much larger.
MISFIT = 1.2
# The box over a Landau orbit's tail. That falls faster than the lattice's own ragged edge, which needs the room.
LANDAU_MARGIN = 2.5
# In an electric field F the box ends at this fraction of binding/F, which is about where the barrier does.
FARTHEST = 0.9
# An electron bound more weakly than this (hartree) is taken to be unbound.
WEAKEST_BINDING = 2e-3


@dataclass(frozen=True)
class Measures:
    """What a solution tells about the basis that it needs: binding energies in hartree, and ⟨δ(r₁₂)⟩.

    The bindings count from the lowest Landau level, B/2. orbit: how many Landau orbits excitation may add.
    moment: the power of r with which a property weighs the density's tail.
    """

    outer_binding: float
    inner_binding: float
    contact: float
    orbit: int = 0
    moment: int = 0

    @staticmethod
    def expected(job: Job) -> "Measures":
        """Hydrogen-like values, for the first stage."""
        charge = max(job.molecule.charge + 1, 0.5)
        excited = any(state.excited for state in job.states)
        shell = 1 + excited + (max((state.count for state in job.states), default=1) > 5)
        shell += job.method != "fci" and job.molecule.electrons > 2
        # A magnetic field binds the ground state more tightly, by a logarithm, but hardly those with a node along it.
        squeeze = 1 + np.log1p(job.molecule_in_fields.magnetic_strength / charge**2) ** 2 / 4
        outer = charge**2 / 2 * (squeeze if shell == 1 else 1 / shell**2)
        orbit = max((state.count for state in job.states), default=1) - 1
        moment = 4 * (job.properties.polarizability and not job.mean_field)
        return Measures(outer, charge**2 / 2 * squeeze, 0.0, orbit, moment)


@dataclass(frozen=True)
class Stage:
    """A basis whose errors are meant to add up to less than `level` hartree."""

    level: float
    measures: Measures

    def fits(self, molecule: Molecule, found: Measures) -> bool:
        """Whether the box is large enough for the solution that was found in it."""
        needed = Stage(self.level, found)
        enough = (needed._reach(molecule, axis) <= MISFIT * self._reach(molecule, axis) for axis in range(3))
        return bool(found.outer_binding > WEAKEST_BINDING and all(enough))

    def reach(self, molecule: Molecule) -> float:
        """How far the box extends beyond the nuclei, in the direction where that is farthest."""
        return max(self._reach(molecule, axis) for axis in range(3))

    def axes(self, molecule: Molecule, mirrors: Sequence[bool], spacing: float | None, team: Team) -> Axes:
        spacings = self._spacings(molecule, spacing)
        fields = [(self._kind(molecule, axis), _gauge_momentum(molecule, axis)) for axis in range(3)]
        keys = [(mirrors[axis], nuclei_along(molecule, axis), fields[axis]) for axis in range(3)]
        return build_once(keys, lambda axis: self._axis(molecule, axis, mirrors[axis], spacings[axis]), team)

    def model(self, molecule: Molecule, axes: Axes, relative: float | None) -> Model:
        number = molecule.numbers.max()
        nuclear = np.sqrt(self._cusp_limits(molecule)[0].max()) / 2
        pair = max(self._cusp_momentum / 2, 2.0 * number, 2 * molecule.magnetic_strength**0.5)
        return automatic_model(molecule, axes, self.level / 3, (nuclear, pair), relative)

    def spacing(self, molecule: Molecule, axis: int = 2) -> float:
        """Of the spacings that give the tails enough cells, the one that needs the fewest Wilson functions.

        Axes that the fields treat alike share it, so that those with the same nuclei share their integrals.
        """
        alike = [other for other in range(3) if self._kind(molecule, other) == self._kind(molecule, axis)]

        def functions(spacing: float) -> int:
            return sum(int(np.sum(self._momentum_limits(molecule, own, spacing) + 0.5)) for own in alike)

        digits = self._digits(molecule, axis)
        # A Landau orbit fills its box, so the lattice's edge costs it a cell for each digit.
        landau = np.log10(
            1 + 2 * molecule.frequencies[axis] * molecule.electrons * (1 + self.measures.orbit) / self.level
        )
        largest = self._reach(molecule, axis) / max(1 + digits / 1.5, landau)
        spacing = float(min(largest * 0.85 ** np.arange(12), key=functions))
        if not molecule.electric[axis]:
            return spacing
        # A last cell that reached beyond the barrier would hold states below the molecule's.
        span = np.abs(molecule.positions[:, axis]).max() + self._reach(molecule, axis)
        return float(span / (np.ceil(span / spacing - 0.5) + 0.5) * (1 + 1e-9))

    def lengths(self, molecule: Molecule, spacing: float | None) -> list[int]:
        """At most how many functions each axis has, without building it."""
        parts = (self._primitives(molecule, *own) for own in enumerate(self._spacings(molecule, spacing)))
        return [int(np.sum(limits + 0.5)) + 1 + len(gaussians) for limits, gaussians in parts]

    def _spacings(self, molecule: Molecule, given: float | None) -> list[float]:
        kinds = [self._kind(molecule, axis) for axis in range(3)]
        spacings = {kind: given or self.spacing(molecule, kinds.index(kind)) for kind in set(kinds)}
        return [spacings[kind] for kind in kinds]

    def _kind(self, molecule: Molecule, axis: int) -> tuple[float, ...]:
        return self._reach(molecule, axis), molecule.frequencies[axis], molecule.electric[axis]

    def _reach(self, molecule: Molecule, axis: int) -> float:
        binding, strength = self.measures.outer_binding, molecule.magnetic_strength
        along = self._tail(molecule, binding)
        if not strength:
            return along
        orbit = molecule.electrons - 1 + self.measures.orbit
        outside = min(self.level / (strength + 2 * abs(binding)) / min(molecule.electrons, 6) / 8, 1e-2)
        landau = LANDAU_MARGIN * np.sqrt(2 * special.gammainccinv(orbit + 1.5, outside) / strength)
        landau += molecule.electric_strength / strength**2
        # Close to the nuclei a weak field does not confine, and the Landau level is no part of the binding.
        across = min(landau, self._tail(molecule, binding - strength * (orbit + 1) / 2))
        cosine = abs(molecule.magnetic[axis]) / strength
        return float(np.hypot(along * cosine, across * np.sqrt(max(1 - cosine**2, 0.0))))

    def _tail(self, molecule: Molecule, binding: float) -> float:
        """The length of an exponential tail, and in an electric field the one with the same ∫ κ(r) dr."""
        decay = np.sqrt(2 * max(binding_at_rim(molecule, binding), WEAKEST_BINDING))
        power = max((molecule.charge + 1) / decay, 0.7)
        outside = self.level / decay**2 / min(molecule.electrons, 6) / 2
        length = float(special.gammainccinv(2 * power + 1 + self.measures.moment, min(outside, 1e-2)) / (2 * decay))
        if (steepness := molecule.electric_strength * length / decay**2) < 1e-6:
            return length
        stretched = length * (1 - max(1 - 3 * steepness, 0.0) ** (2 / 3)) / (2 * steepness)
        stretched = min(stretched, FARTHEST * decay**2 / 2 / molecule.electric_strength)
        return float(max(stretched, min(length, barrier_top(molecule))))

    def _digits(self, molecule: Molecule, axis: int) -> float:
        """Of the energy of the motion along an axis."""
        energy = 2 * abs(self.measures.inner_binding) + 4 * molecule.frequencies[axis]
        return max(1.0, float(np.log10(energy / self.level)))

    @property
    def _cusp_momentum(self) -> float:
        return float(2 * self.measures.contact / self.level) ** (1 / 3)

    def _momentum_limits(self, molecule: Molecule, axis: int, spacing: float) -> Array:
        """k_max for each m. High momenta are needed only where both electrons are, so they fall off with distance."""
        coordinates = molecule.positions[:, axis]
        m_max = int(np.ceil((np.abs(coordinates).max() + self._reach(molecule, axis)) / spacing - 0.5))
        centres = np.arange(-m_max, m_max + 1) * spacing
        distances = np.maximum(np.abs(centres[:, None] - coordinates).min(axis=1) - spacing, 0.0)
        across = 2 * molecule.frequencies[axis]
        outer, inner = (
            np.sqrt(2 * max(b, WEAKEST_BINDING) + across)
            for b in (self.measures.outer_binding, self.measures.inner_binding)
        )
        fall = np.exp(-0.3 * (outer + inner) * distances)
        # However fine the lattice, cutting it at k leaves an error of about exp(−πk).
        band = np.maximum(np.maximum(inner * fall, outer) * spacing / np.pi, 0.55 * fall)
        smooth = self._digits(molecule, axis) / 2 * (1 + band)
        limits = np.maximum(smooth, self._cusp_momentum * fall * spacing / np.pi - 0.5)
        return np.ceil(limits + _gauge_momentum(molecule, axis) * spacing / np.pi).astype(int)

    def _demand(self, molecule: Molecule) -> float:
        """The energy of the innermost electrons over the error allowed."""
        return float(core_energy(molecule) * min(molecule.electrons, 2) / self.level)

    def _cusp_limits(self, molecule: Molecule) -> tuple[Array, Array]:
        """The largest even and odd exponent for each nucleus. The nuclei share the error in proportion to Z²."""
        squares, demand = molecule.numbers.astype(float) ** 2, self._demand(molecule)
        return squares * demand ** (2 / 3), squares * (0.03 * demand) ** (2 / 5)

    def _cusp_exponents(self, molecule: Molecule, lowest: float) -> tuple[list[Array], Array]:
        """For each nucleus, a geometric series of exponents and the largest one that odd functions get too.

        The series starts far below the Wilson functions' highest momentum: their band has a ragged edge, and a seam
        between the two kinds leaves an error that does not shrink from stage to stage. Across a magnetic field it
        starts below the Landau orbit's exponent too.
        """
        even, odd = self._cusp_limits(molecule)
        ratio = np.exp(12 / np.log(max(self._demand(molecule), 1e3)))
        counts = np.ceil(np.log(even / lowest) / np.log(ratio)) + 1
        return [lowest * ratio ** np.arange(count) for count in counts], odd * ratio

    def _primitives(self, molecule: Molecule, axis: int, spacing: float) -> tuple[Array, Primitives]:
        """k_max for each m, and the cusp functions."""
        limits = self._momentum_limits(molecule, axis, spacing)
        lowest = (np.pi * (limits.max() + 0.5) / spacing) ** 2 / 170
        if molecule.frequencies[axis]:
            lowest = min(lowest, molecule.frequencies[axis] / 4 + abs(self.measures.inner_binding) / 2)
        exponents = self._cusp_exponents(molecule, lowest)
        return limits, nuclear_gaussians(molecule.positions[:, axis], *exponents)

    def _axis(self, molecule: Molecule, axis: int, mirrored: bool, spacing: float) -> Functions:
        limits, gaussians = self._primitives(molecule, axis, spacing)
        plain = wilson_axis(spacing, len(limits) // 2, limits, mirrored)
        return kinetic_eigenfunctions((augment(plain, gaussians) if len(gaussians) else plain).functions)


def _gauge_momentum(molecule: Molecule, axis: int) -> float:
    """The largest plane wave along an axis that the gauge puts on an atom's orbitals."""
    return float(np.abs(np.cross(molecule.magnetic, molecule.positions - molecule.centre)[:, axis]).max() / 2)
