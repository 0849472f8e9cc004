"""Forces against differences of energies, and polarizabilities against exact values and finite fields."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from launching import wilson_hpc
from problems import HELIUM, HYDROGEN, SMALL_GRID, written

from wilson_hpc import InputError, Interrupted, build_molecule, load, make_job, run
from wilson_hpc.full_ci import forces

FORCES, POLARIZABILITY = {"forces": True}, {"polarizability": True}


def slope(molecule, direction, precision, step=0.02, **sections):
    moved = (replace(molecule, positions=molecule.positions + sign * step * direction) for sign in (1, -1))
    above, below = (run(make_job(own, precision=precision, **sections)).energy for own in moved)
    return (above - below) / (2 * step)


@pytest.mark.parametrize(
    ("atoms", "charge", "electric"),
    [("He 0.3 0 0; H 0 0.5 1.7", 2, [0.02, -0.01, 0.03]), ("H 0 0 0; H 0 0 1.8; H 0 0 4.1", 2, [0.0, 0.0, 0.0])],
    ids=["tilted in a field", "three in line"],
)
def test_forces_of_one_electron(atoms, charge, electric):
    molecule, field = build_molecule(atoms, "bohr", charge), {"electric": electric}
    [state] = run(make_job(molecule, precision=1e-5, field=field, properties=FORCES)).states
    direction = np.random.default_rng(1).normal(size=molecule.positions.shape) * molecule.positions.any(axis=0) / 2
    assert -np.vdot(state.forces, direction) == pytest.approx(
        slope(molecule, direction, 1e-6, 0.01, field=field), abs=1e-4
    )
    assert 0 < state.forces_error < 1e-4


@pytest.mark.parametrize("steepest", [forces.STEEPEST, 0.1], ids=["linear windows", "Gaussian windows"])
def test_the_force_on_stretched_hydrogen(steepest, monkeypatch):
    """The slope at 2 bohr is from a central difference of energies at a precision of 1e-5."""
    monkeypatch.setattr(forces, "STEEPEST", steepest)
    [state] = run(make_job(build_molecule("H 0 0 0; H 0 1.2 1.6", "bohr"), precision=1e-3, properties=FORCES)).states
    expected = 0.0888 * np.array([[0, 0.6, 0.8], [0, -0.6, -0.8]])
    assert np.abs(state.forces - expected).max() < min(state.forces_error, 6e-4)


@pytest.mark.parametrize(("atom", "precision", "exact"), [(HYDROGEN, 1e-4, 4.5), (HELIUM, 2e-3, 1.383192)])
def test_polarizabilities_of_atoms(atom, precision, exact):
    """Helium's: Mitroy, Safronova and Clark, J. Phys. B 43, 202001 (2010)."""
    [state] = run(make_job(atom, precision=precision, properties=POLARIZABILITY)).states
    error = np.abs(state.polarizability - exact * np.eye(3)).max()
    assert error < state.polarizability_error < 30 * precision and error < 1.5e-3 * exact


@pytest.mark.parametrize("magnetic", [[0.0, 0.0, 0.0], [0.5, 0.0, 0.0]])
def test_the_polarizability_is_the_curvature_of_the_energy(magnetic):
    molecule, electric = build_molecule("H 0 -0.6 -0.8; H 0 0.6 0.8", "bohr", 1), np.array([0.0, 0.016, 0.012])
    free = run(make_job(molecule, precision=3e-5, field={"magnetic": magnetic}, properties=POLARIZABILITY))
    pulled = run(make_job(molecule, precision=3e-5, field={"magnetic": magnetic, "electric": list(electric)}))
    expected = electric @ free.states[0].polarizability @ electric / 2
    assert free.energy - pulled.energy == pytest.approx(expected, abs=6e-6) and expected > 3e-4


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"properties": FORCES, "field": {"magnetic": [0, 0, 1]}}, "gauge"),
        ({"properties": FORCES, "basis": SMALL_GRID}, "automatic basis"),
        ({"properties": POLARIZABILITY, "basis": SMALL_GRID}, "automatic basis"),
        ({"properties": POLARIZABILITY, "states": [{"count": 2}]}, "lowest state"),
    ],
)
def test_what_is_not_available_is_refused_with_the_job(sections, reason):
    with pytest.raises(InputError, match=reason):
        make_job(HYDROGEN, **sections)


def test_properties_on_two_ranks_are_those_on_one(tmp_path):
    job = make_job(build_molecule("He 0 0 0; H 0 0 1.7", "bohr", 1), precision=2e-2, properties=FORCES | POLARIZABILITY)
    assert wilson_hpc("run", written(job, tmp_path), ranks=2, cwd=tmp_path).returncode == 0
    [shared], [alone] = load(tmp_path / "job.h5").states, run(job).states
    np.testing.assert_allclose(shared.forces, alone.forces, rtol=0, atol=1e-5)
    np.testing.assert_allclose(shared.polarizability, alone.polarizability, rtol=0, atol=1e-3)


def test_a_run_that_stops_within_its_last_response_keeps_the_estimate(tmp_path):
    job, calls, path = make_job(HYDROGEN, precision=1e-3, properties=POLARIZABILITY), count(), tmp_path / "h.h5"
    [whole] = run(job, stop_requested=lambda: next(calls) < 0).states
    left = count(next(calls) - 3, -1)
    with pytest.raises(Interrupted):
        run(job, output=path, stop_requested=lambda: next(left) < 0)
    [resumed] = run(job, output=path, restart=True).states
    # A resumed run solves each direction on its own, to the response's accuracy of 2e-3.
    np.testing.assert_allclose(resumed.polarizability, whole.polarizability, rtol=0, atol=1e-4)
    assert resumed.polarizability_error == pytest.approx(whole.polarizability_error, rel=1e-3)
