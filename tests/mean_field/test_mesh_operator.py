"""The operator on the mesh against closed forms, and its gradient against its own energy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from wilson_hpc import build_molecule, make_job
from wilson_hpc.axis.grid import fine_grid
from wilson_hpc.mean_field.functionals import HartreeFock, job_functional
from wilson_hpc.mean_field.guess import first_orbitals
from wilson_hpc.mean_field.occupations import rivals
from wilson_hpc.mean_field.share import Share
from wilson_hpc.mean_field.slope import Slope
from wilson_hpc.methods import make_context
from wilson_hpc.operators.landau import Landau
from wilson_hpc.parallel.team import Team
from wilson_hpc.precision.meshes import mesh_fock
from wilson_hpc.precision.orbital_axes import orbital_axes
from wilson_hpc.precision.stage import Measures, Stage
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.space.determinant import Determinant

SKEW = build_molecule("He 0.3 -0.2 0.1; H -0.6 0.4 1.1", "bohr")
LITHIUM_HYDRIDE_ION = build_molecule("Li 0 0 0; H 0 0 3", "bohr", 1)


def cubes_for(molecule, level, mirrors=(False, False, False)):
    return Cubes.of(orbital_axes(Stage(level, Measures(0.5, 1.5, 0.0)), molecule, mirrors, None, Team()))


def whole_cubes(molecule):
    """Not contracted, so that they hold Gaussians too."""
    return Cubes.of(Stage(1e-5, Measures(0.5, 1.5, 0.0)).axes(molecule, [False] * 3, None, Team()))


def projected(cubes, factors):
    """The product of three functions of one coordinate."""
    grids = [fine_grid(axis.primitives) for axis in cubes.axes]
    parts = zip(cubes.axes, grids, factors, strict=True)
    x, y, z = (axis.values(grid.points) @ (grid.weights * factor(grid.points)) for axis, grid, factor in parts)
    vector = np.einsum("a,b,c->abc", x, y, z).ravel()
    return vector / np.linalg.norm(vector)


def gaussian(cubes, exponent, centre):
    return projected(cubes, [lambda x, own=own: np.exp(-exponent * (x - own) ** 2) for own in centre])


def test_the_energy_of_two_gaussian_orbitals_is_that_of_their_integrals():
    from pyscf import gto, scf

    shells = [(0.6, [0.1, 0.0, 0.3]), (0.35, [-0.3, 0.3, 0.8])]
    cubes = whole_cubes(SKEW)
    vectors = np.array([gaussian(cubes, *shells[number]) for number in (0, 1, 0)])
    determinant = Determinant(vectors, np.zeros(3, int), np.ones(3), np.array([0, 0, 1])).orthonormalised()
    operator = mesh_fock(cubes, SKEW, HartreeFock(), 1e-6, np.float64, Team())

    atoms = [*zip(("He", "H"), SKEW.positions, strict=True), ("X1", shells[0][1]), ("X2", shells[1][1])]
    basis = {f"X{number + 1}": [[0, [exponent, 1.0]]] for number, (exponent, _) in enumerate(shells)}
    peer = gto.M(atom=atoms, basis=basis, unit="bohr", spin=1, verbose=0)
    densities = np.array([np.linalg.inv(peer.intor("int1e_ovlp")), np.diag([1.0, 0.0])])
    expected = scf.UHF(peer).energy_elec(densities)[0]
    assert operator.energy(determinant) == pytest.approx(expected, abs=3e-6)
    assert operator.apply(determinant)[1] == pytest.approx(operator.energy(determinant), abs=1e-8)


def test_the_axes_of_a_heavy_atom_diagonalise_the_kinetic_energy_to_nine_digits():
    """Krypton's is 2,752 hartree, and the operator leaves out all that lies off the diagonal."""
    axis = cubes_for(build_molecule("Kr 0 0 0", "bohr"), 1e-6, (True, True, True)).axes[0]
    grid, levels = fine_grid(axis.primitives), np.diag(axis.kinetic)
    slopes = axis.slopes(grid.points) * np.sqrt(grid.weights / 2)
    assert np.abs((slopes @ slopes.T - np.diag(levels)) / np.sqrt(np.outer(levels + 1, levels + 1))).max() < 5e-9


def test_the_potential_of_a_gaussian_charge_is_an_error_function():
    operator = mesh_fock(cubes_for(SKEW, 1e-2), SKEW, HartreeFock(), 1e-6, np.float64, Team())
    x, y, z = np.ix_(*(line.points for line in operator.mesh.lines))
    weights = np.einsum("a,b,c->abc", *(line.weights for line in operator.mesh.lines))
    radii = np.sqrt((x - 0.2) ** 2 + y**2 + (z - 0.5) ** 2)
    potential = operator.poisson.shared_potential(weights * np.exp(-(radii**2)) / np.pi**1.5)
    assert np.abs(potential - special.erf(radii) / radii)[radii < 3].max() < 1e-4


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "hf"},
        {"method": "hf", "reference": "restricted"},
        {"method": "hf", "field": {"magnetic": [0.3, 0, 0.4], "electric": [0, 0.01, 0]}},
        {"method": "dft", "functional": "lda"},
        {"method": "dft", "functional": "b3lyp"},
    ],
    ids=str,
)
def test_the_gradient_is_the_derivative_of_the_energy(keys):
    context = make_context(make_job(LITHIUM_HYDRIDE_ION, **keys), Team())
    molecule, cubes = context.molecule, cubes_for(context.molecule, 3e-2, context.frame.mirrors)
    operator = mesh_fock(cubes, molecule, job_functional(context.job), 1e-2, np.float64, Team())
    slope = Slope.at(
        Share.of(rivals(first_orbitals(operator, molecule), context.job)[0][0], Team(), np.float64), operator
    )
    change = slope.preconditioned(slope.gradient)
    up, down = (operator.energy(slope.moved(step * change)) for step in (1e-3, -1e-3))
    assert (up - down) / 2e-3 == pytest.approx(2 * np.vdot(slope.gradient, change).real, rel=1e-3)


def test_a_landau_orbit_with_negative_m_lies_on_the_lowest_level():
    strength = 4.0
    atom = replace(build_molecule("He 0 0 0", "bohr", 0, 3), magnetic=np.array([0, 0, strength]))
    cubes = whole_cubes(atom)

    def orbit(x_power, y_power):
        across = [lambda x, power=power: x**power * np.exp(-strength * x**2 / 4) for power in (x_power, y_power)]
        return projected(cubes, [*across, lambda z: np.exp(-(z**2))])

    vectors, classes = (orbit(1, 0) - 1j * orbit(0, 1))[None] / np.sqrt(2), np.zeros(1, int)
    landau, along = Landau(cubes, strength), 0.5
    energy = np.vdot(vectors, landau.apply(vectors) + cubes.kinetic(0) * vectors)
    assert energy == pytest.approx(strength / 2 + along, abs=1e-4)
    assert landau.mean_rotation(Determinant(vectors, classes, np.ones(1), classes)) == pytest.approx(-1, abs=1e-4)
    turned = landau.to_eigenfunctions(vectors)
    assert np.vdot(turned, landau.levels(0) * turned) == pytest.approx(along, abs=1e-3)
    assert np.allclose(landau.from_eigenfunctions(turned), vectors)
