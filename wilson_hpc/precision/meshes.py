"""The mesh, and the operator on it, for a given accuracy."""

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.graded import GradedLine
from wilson_hpc.axis.grid import extent
from wilson_hpc.axis.quadrature import Rule, automatic_rule
from wilson_hpc.job import Job
from wilson_hpc.operators.attraction import cores, smooth_potential
from wilson_hpc.operators.landau import Landau
from wilson_hpc.operators.mesh import Mesh, rounded
from wilson_hpc.operators.mesh_fock import Functional, MeshFock
from wilson_hpc.operators.poisson import Poisson
from wilson_hpc.parallel.team import Team
from wilson_hpc.precision.magnetism import gauge_waves, highest_orbit, squeezed_numbers
from wilson_hpc.precision.stage import Stage
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.system.molecule import Molecule

# The errors that the SCF's mesh and the final energy's are designed for, as fractions of a stage's level.
WORKING_MESH, MEASURING_MESH = 0.3, 0.02
# The SCF's tolerance is the level over this; and with forces or polarizabilities, over that.
MARGIN, PROPERTY_MARGIN = 30.0, 600.0
# In hartree.
FIRM_BINDING = 0.25
# Single precision serves the SCF while its tolerance is more than this fraction of the energy.
SINGLE_PRECISION_LIMIT = 1e-11


def scf_tolerance(job: Job, stage: Stage) -> float:
    """The error of a dipole or a force is the square root of the energy's, so this is far below the level.

    A dipole's also grows with the polarizability, so the last stage is tighter for a loosely bound electron.
    """
    margin = MARGIN
    if stage.level <= (job.precision or 0):
        margin *= (FIRM_BINDING / np.clip(stage.measures.outer_binding, FIRM_BINDING / 2, FIRM_BINDING)) ** 4
    if job.properties.forces or job.properties.polarizability:
        margin = PROPERTY_MARGIN
    return min(stage.level / margin, job.solver.tolerance or np.inf)


def scf_precision(molecule: Molecule, tolerance: float) -> type:
    return np.float32 if tolerance > SINGLE_PRECISION_LIMIT * energy_scale(molecule) else np.float64


def mesh_fock(
    cubes: Cubes, molecule: Molecule, functional: Functional, level: float, precision: type, team: Team
) -> MeshFock:
    """An operator whose own errors are meant to stay below `level` hartree."""
    relative = level / energy_scale(molecule)
    reaches = [extent(own.primitives, 8.0) for own in cubes.axes]
    lines = (
        graded_line(molecule, axis, relative, reaches[axis], cubes.folded[axis], functional.components > 1)
        for axis in range(3)
    )
    mesh = Mesh(cubes, tuple(lines), precision)
    poisson, rule = Poisson(mesh, molecule, team), _nuclear_rule(cubes, relative)
    potential = smooth_potential(mesh.lines, poisson.planes, molecule, rule)
    potential += _electric_potential(mesh, poisson.planes, molecule)
    narrow = cores(cubes, molecule, rule, 2 * np.sqrt(relative), precision)
    landau = Landau(cubes, molecule.magnetic_strength) if molecule.magnetic_strength else None
    return MeshFock(mesh, poisson, rounded(potential, precision), narrow, landau, functional, team)


def energy_scale(molecule: Molecule) -> float:
    """About the electrons' attraction to their own nuclei, by the Thomas–Fermi law; and more for the lightest."""
    return 20 + float(np.sum(1.3 * squeezed_numbers(molecule) ** (7 / 3)))


def graded_line(
    molecule: Molecule, axis: int, relative: float, reach: float, folded: bool, gradients: bool
) -> GradedLine:
    """The error falls as (Zh)⁵ in the spacing h at a nucleus, and as exp(−5.5 c) in the points c per e-fold.

    A functional of the density's `gradients` changes sharply between shells, and its error falls as exp(−2.1 c).
    """
    coordinates = molecule.positions[:, axis]
    centres = np.unique(coordinates)
    numbers = np.array([squeezed_numbers(molecule)[coordinates == centre].max() for centre in centres])
    e_folds = np.log(1 / relative)
    crowding = max((e_folds - 3) / 5.5, gradients * (e_folds - 10.4) / 2.1, 1.5)
    spacing = min(1.8 * relative**0.2, 0.17)
    evenly = _landau_points(molecule, axis, e_folds, reach)
    return GradedLine.around(centres, crowding * spacing / numbers, crowding, reach, folded, evenly)


def _landau_points(molecule: Molecule, axis: int, e_folds: float, reach: float) -> tuple[float, float]:
    """The points per bohr, and how far from the origin, that resolve exp(−Bρ²/4) times the gauge's plane waves."""
    if not (strength := 2 * molecule.frequencies[axis]):
        return 0.0, 1.0
    momentum = np.sqrt(strength * e_folds) + np.abs(gauge_waves(molecule)[:, axis]).max()
    tail = np.sqrt(2 * (e_folds + highest_orbit(molecule)) / strength)
    return momentum / np.pi, min(np.abs(molecule.positions[:, axis]).max() + tail, reach)


def _nuclear_rule(cubes: Cubes, relative: float) -> Rule:
    reach = 2 * float(np.linalg.norm([extent(own.primitives) for own in cubes.axes]))
    momentum = np.sqrt(max(own.primitives.exponents.max() for own in cubes.axes)) / 2
    return automatic_rule(np.clip(relative, 1e-13, 1e-4), reach, momentum)


def _electric_potential(mesh: Mesh, planes: slice, molecule: Molecule) -> Array:
    """F·r."""
    x, y, z = np.ix_(mesh.lines[0].points[planes], mesh.lines[1].points, mesh.lines[2].points)
    return molecule.electric[0] * x + (molecule.electric[1] * y + molecule.electric[2] * z)
