"""The choice of steps and the smoothing of energies, on model surfaces whose minima are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from wilson_hpc import build_molecule
from wilson_hpc.analysis.surface import Point, SmoothEnergies, driving_forces
from wilson_hpc.optimize.criteria import force_tolerance, is_converged, next_precision
from wilson_hpc.optimize.stepper import Stepper

TRIANGLE = build_molecule("H 0 0 0; H 2.1 0 0; H 0.6 1.3 0.4", "bohr", charge=1)
PAIR = build_molecule("H 0 0 0; H 0 0.5 1.5", "bohr")
SIDE = 1.65


def morse(molecule, positions, precision=1e-4, offset=0.0, noise=0.0):
    """Morse bonds between all atoms, the first two of which have the charges ±1 in the molecule's field."""
    arms = positions[:, None] - positions
    lengths = np.linalg.norm(arms, axis=2) + SIDE * np.eye(len(positions))
    decay, charges = np.exp(SIDE - lengths), np.array([1, -1, 0])[: len(positions)]
    energy = 0.05 * np.sum((1 - decay) ** 2) - charges @ positions @ molecule.electric
    forces = np.outer(charges, molecule.electric) - np.einsum("ab,abx->ax", 0.2 * (1 - decay) * decay / lengths, arms)
    driving = driving_forces(forces + noise, replace(molecule, positions=positions))
    return Point(
        positions, energy + offset, precision / 2, forces + noise, 3 * np.abs(noise).max(), driving, precision, 0
    )


def descend(molecule, noise=0.0):
    """Each energy is off by up to half its precision, as in a basis of its own."""
    random, stepper, positions, points = np.random.default_rng(3), Stepper(molecule), molecule.positions, []
    while not is_converged(points, positions, 1e-5):
        assert len(points) < 30
        precision = next_precision(points, 1e-5)
        errors = random.uniform(0, precision / 2), random.uniform(-noise, noise, positions.shape)
        points.append(morse(molecule, positions, precision, *errors))
        positions = stepper.after(points[-1])
    return points, positions


def test_errors_of_the_energy_do_not_stall_the_descent_and_its_points_resume_it():
    points, proposed = descend(TRIANGLE)
    assert len(points) < 12 and pdist(points[-1].positions) == pytest.approx(SIDE, abs=3e-4)
    precisions = [point.precision for point in points]
    assert precisions == sorted(precisions, reverse=True) and (precisions[0], precisions[-1]) == (1e-2, 1e-5)
    again = Stepper(TRIANGLE)
    assert [again.after(point) for point in points][-1] == pytest.approx(proposed, abs=1e-12)


def test_forces_that_are_noisier_than_the_tolerance_end_the_descent_too():
    points, _ = descend(TRIANGLE, noise=30 * force_tolerance(1e-5))
    assert points[-1].largest_force > force_tolerance(1e-5)
    assert pdist(points[-1].positions) == pytest.approx(SIDE, abs=0.03)


def test_the_error_of_a_loose_force_is_not_taken_for_curvature():
    """The loose force is too large by more than the move changes it, as if the bond were far stiffer than it is."""
    stepper = Stepper(replace(PAIR, positions=np.array([[0, 0, 0], [0, 0, 1.7]])))
    for length, precision, error in [(1.7, 1e-2, 1e-3), (1.66, 1e-2, 1e-3), (1.658, 1e-3, 0)]:
        noise = np.array([[0, 0, error], [0, 0, -error]])
        proposed = stepper.after(morse(PAIR, np.array([[0, 0, 0], [0, 0, length]]), precision, noise=noise))
    assert pdist(proposed) == pytest.approx(SIDE, abs=1e-3)


def test_a_dipole_turns_into_the_field():
    points, _ = descend(replace(PAIR, electric=np.array([0.01, 0, 0])))
    arm = points[-1].positions[0] - points[-1].positions[1]
    assert arm / np.linalg.norm(arm) == pytest.approx([1, 0, 0], abs=5e-3)


def test_a_small_force_is_not_enough_at_a_loose_precision_or_along_a_soft_mode():
    positions = np.array([[0, 0, 0], [0, 0, SIDE + 5e-4]])
    assert is_converged([morse(PAIR, positions)], positions, 1e-4)
    assert not is_converged([morse(PAIR, positions, 1e-3)], positions, 1e-4)
    assert not is_converged([morse(PAIR, positions)], positions + 0.1, 1e-4)


def test_smooth_energies_hide_a_jump_within_the_errors_but_not_a_larger_one():
    def change(offset, leeway=np.inf):
        energies, (near, far) = SmoothEnergies(), (np.array([[0, 0, 0], [0, 0, own]]) for own in (1.70, 1.71))
        energies.add(morse(PAIR, near))
        return energies.add(morse(PAIR, far, offset=offset), leeway) - morse(PAIR, far).energy

    assert change(5e-5) == pytest.approx(0, abs=1e-7)
    assert change(5e-5, leeway=2e-5) == pytest.approx(3e-5)
    assert change(1e-3) == pytest.approx(1e-3)
