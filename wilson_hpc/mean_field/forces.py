"""The forces of a mean field: the derivative of its energy under r → r + ε u(r), with u = w_A e_a.

    dE/dε = ∫ (w f_a + σ_ab ∂_b w + h_b ∂_b ∂_a w) − ∫ ρ ∂_a V_A
    f_a   = ρ ∂_a (V + V_Hartree) − c Σ_ij K_ij φ_i φ_j ∂_a V_ij
    σ_ab  = −Σ_i n_i ∂_a φ_i ∂_b φ_i + δ_ab (e − v ρ − g·∇ρ) − g_b ∂_a ρ
    h_b   = −¼ ∂_b ρ − ρ g_b

e is the functional's energy per volume, v = ∂e/∂ρ, g = ∂e/∂∇ρ (summed over spins), and c the exact exchange.
"""

from itertools import product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.exchange import exchange_pull
from wilson_hpc.operators.mesh_fock import MeshFock
from wilson_hpc.operators.planes import Planes
from wilson_hpc.operators.windows import Windows, mirror_average, nuclear_gradient, nuclear_pull
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.system.molecule import Molecule


def forces(fock: MeshFock, determinant: Determinant, molecule: Molecule) -> Array:
    """[atom, xyz], for real orbitals."""
    windows = Windows(molecule, [line.points for line in fock.mesh.lines])
    gradient = _local_gradient(fock, determinant, molecule, windows)
    if fraction := fock.functional.exact_exchange:
        moments = windows.moments(exchange_pull(fock.mesh, fock.poisson, determinant, fock.team), slice(None))
        gradient += fraction * np.transpose([windows.integrals(own) for own in moments])
    return -mirror_average(fock.team.sum(gradient), molecule, fock.mesh.cubes.folded) - nuclear_gradient(molecule)


def _local_gradient(fock: MeshFock, determinant: Determinant, molecule: Molecule, windows: Windows) -> Array:
    """The share of this rank's planes."""
    mesh, share = fock.mesh, fock.poisson.planes
    hartree = fock.poisson.shared_gradient(Planes(mesh, share, determinant).charges())
    planes, (x, y, z) = Planes(mesh, share, determinant, gradients=True), (line.points for line in mesh.lines)
    gradient, moments = (
        np.zeros_like(molecule.positions),
        windows.moments(np.zeros((5, 3, 0, len(y), len(z))), range(0)),
    )
    for number, orbitals in planes:
        charges, plane = planes.densities(orbitals), range(number, number + 1)
        total = charges[:, 0].sum(axis=0)
        pull, own = nuclear_pull(total[None], [x[plane], y, z], molecule)
        pull = pull[:, 0] + total * (hartree[:, number - share.start] + molecule.electric[:, None, None])
        stress, flux = _stress(fock, number, orbitals[1:], charges, determinant.occupations)
        moments += windows.moments(np.array([pull, flux, *stress])[:, :, None], plane)
        gradient -= own
    pull, flux, stress = moments[0], moments[1], moments[2:]
    for a in range(3):
        gradient[:, a] += windows.integrals(pull[a])
        gradient[:, a] += sum(windows.integrals(stress[a, b], b) + windows.integrals(flux[b], a, b) for b in range(3))
    return gradient


def _stress(fock: MeshFock, plane: int, slopes: Array, charges: Array, occupations: Array) -> tuple[Array, Array]:
    """σ[a, b, y, z] and h[b, y, z], from slopes[xyz, orbital, y, z] and charges[spin, component, y, z]."""
    stress, flux = np.empty((3, 3, *charges.shape[2:])), -charges[:, 1:].sum(axis=0) / 4
    weighted = slopes * occupations.astype(slopes.dtype)[:, None, None]
    for a, b in product(range(3), repeat=2):
        stress[a, b] = stress[b, a] if b < a else -np.einsum("iyz,iyz->yz", weighted[a], slopes[b])
    if components := fock.functional.components:
        energies, potentials = fock.correlation(plane, charges[:, :components])
        stress[range(3), range(3)] += energies - np.sum(potentials * charges[:, :components], axis=(0, 1))
        if components > 1:
            stress -= np.einsum("sayz,sbyz->abyz", charges[:, 1:], potentials[:, 1:])
            flux -= np.sum(charges[:, :1] * potentials[:, 1:], axis=0)
    return stress, flux
