"""Forces from stress: the energy's change when space is deformed, r → r + ε g(r) e_a, with nuclei and electrons in it.

    Σ_A g(R_A) ∂E/∂R_Aa = N ⟨−Σ_b ∂_b† (∂_b g ∂_a + ½ ∂_a∂_b g) + Σ_A (g − g(R_A)) ∂_a V_A + g F_a + g ∂_a r₁₂⁻¹⟩

with every operator on the first of N electrons. Each cusp stays on its nucleus, so the basis's errors enter about as
weakly as they enter the energy. Enough windows g determine the gradient. Linear ones, which give the virial theorem
as a tensor, are the cheapest and the smoothest; they suffice unless three nuclei are in line or four in a plane.
"""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.contracted import Integrals
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.stress import AxisStress, Profile
from wilson_hpc.operators.terms import Terms
from wilson_hpc.operators.windows import nuclear_gradient
from wilson_hpc.space.contracted import ContractedAxis
from wilson_hpc.space.sectors import Sector
from wilson_hpc.system.molecule import Molecule, distances

Window = tuple[Profile, ...]

CONSTANT: Window = (Profile(),) * 3
# Linear windows alone serve if none need change by more than this over the shortest distance between nuclei.
STEEPEST = 4.0


def forces(model: Model, integrals: Integrals, sector: Sector, axes: Sequence[ContractedAxis], cube: Array) -> Array:
    """[atom, xyz], for the real state C[a, b, c]."""
    molecule = model.molecule
    windows, positions = _windows(molecule), molecule.positions
    values = np.array([np.prod([f(x) for f, x in zip(own, positions.T, strict=True)], axis=0) for own in windows])
    # A shift of everything changes only the energy in the field.
    changes = np.zeros((len(windows), 3))
    changes[0] = sector.electrons * molecule.electric
    stress = _Stress(model, integrals, sector, axes, cube)
    for axis in range(3):
        if len(windows) > 1 and (positions[:, axis].any() or not integrals.functions[axis].mirrored):
            own = [stress.deformation(window, axis) for window in windows[1:]] - values[1:] @ stress.pulls(axis)
            changes[1:, axis] = sector.electrons * integrals.team.sum(own)
    # The shift's equation is exact. The others are solved for the rest of the gradient, by least squares.
    means, shared = values[1:].mean(axis=1, keepdims=True), changes[0] / len(positions)
    rest = np.linalg.pinv(values[1:] - means, rcond=1e-9) @ (changes[1:] - means * changes[0])
    return -(shared + rest) - nuclear_gradient(molecule)


def needs_gaussian_windows(molecule: Molecule) -> bool:
    return any(window[0].gaussian for window in _windows(molecule))


def _windows(molecule: Molecule) -> list[Window]:
    """The constant one first."""
    positions = molecule.positions
    if len(positions) == 1:
        return [CONSTANT]
    nearest = np.sort(distances(positions, positions), axis=1)[:, 1]
    windows = [CONSTANT] + [
        tuple(Profile(1, length=nearest.min()) if axis == along else Profile() for axis in range(3))
        for along in np.flatnonzero(np.ptp(positions, axis=0))
    ]
    extents = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    if np.sum(extents > nearest.min() / STEEPEST) < len(positions) - 1:
        for position, length in zip(positions, nearest, strict=True):
            windows.append(tuple(Profile(0, centre, length, gaussian=True) for centre in position))
    return windows


class _Stress:
    """This rank's share of the expectation values for the first electron."""

    def __init__(
        self, model: Model, integrals: Integrals, sector: Sector, axes: Sequence[ContractedAxis], cube: Array
    ) -> None:
        self._model, self._team, self._cube, self._paired = model, integrals.team, cube, sector.electrons == 2
        self._axes = [AxisStress(model, integrals, sector, axis, own) for axis, own in enumerate(axes)]

    def deformation(self, window: Window, along: int) -> float:
        """All terms but the motion of the nuclei."""
        total = self.pulls(along, window).sum()
        if self._paired:
            rule = self._model.pair_rule
            factors = [own.repulsion(window[axis], axis == along) for axis, own in enumerate(self._axes)]
            total += self._means(factors) @ rule.weights[self._team.share(len(rule))]
        if self._team.rank == 0:
            total += self._model.molecule.electric[along] * self._local(window, [], [], [])
            total -= sum(self._local(window, [b], [b], [along]) for b in range(3))
            total -= sum(self._local(window, [b, along], [b], []) for b in range(3)) / 2
        return float(total)

    def pulls(self, along: int, window: Window = CONSTANT) -> Array:
        """⟨g ∂_a V_A⟩ as [atom]."""
        rule, numbers = self._model.nuclear_rule, self._model.molecule.numbers
        factors = [own.attraction(window[axis], axis == along) for axis, own in enumerate(self._axes)]
        weights = rule.weights[self._team.share(len(rule))]
        return -numbers * (self._means(factors).reshape(len(numbers), len(weights)) @ weights)

    def _local(self, window: Window, *differentiated: list[int]) -> float:
        """⟨g⟩ with the window, the bra and the ket each differentiated along a list of axes."""
        orders = ([own.count(axis) for own in differentiated] for axis in range(3))
        return float(self._means([a.local(f, *n) for a, f, n in zip(self._axes, window, orders, strict=True)])[0])

    def _means(self, factors: Sequence[Array]) -> Array:
        return np.sum(Terms(tuple(factors)).mean_fields(self._cube, 2) * factors[2], axis=(1, 2))
