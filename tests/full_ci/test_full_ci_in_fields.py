"""Whole runs in fields: known energies, invariances, the choice of state, refusals, and what is done with a result."""

import csv
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from launching import wilson_hpc
from problems import HELIUM, HYDROGEN, SEVEN_POINTS, SMALL_GRID, written
from scipy.spatial.transform import Rotation

from wilson_hpc import InputError, Interrupted, build_molecule, load, make_job, run, write_cube, write_fcidump
from wilson_hpc.exports import plots

ION = build_molecule("H 0 0 -1; H 0 0 1", "bohr", 1)
OBLIQUE = {"magnetic": [0.5**0.5, 0.0, 0.5**0.5]}
# H₂⁺ at 2 bohr and B = 1 in a large Gaussian basis, good to 1e-5: along the bond, at 45° and across it.
ION_ENERGIES = [-0.970540, -0.954437, -0.939281]


@pytest.fixture(scope="module")
def oblique():
    return run(make_job(ION, precision=1e-3, field=OBLIQUE))


@pytest.mark.parametrize(("strength", "exact"), [(1, -0.831168897), (100, -3.789804236)])
def test_hydrogen_in_a_magnetic_field(strength, exact):
    """Kravchenko, Liberman and Johansson, Phys. Rev. A 54, 287 (1996)."""
    [state] = run(make_job(HYDROGEN, precision=1e-4, field={"magnetic": [0, strength, 0]})).states
    assert 0 < state.total_energy - exact < state.error_estimate <= 1e-4
    assert state.angular_momentum == pytest.approx(0, abs=1e-3)


def test_the_energy_stays_when_molecule_and_fields_move_together():
    fields = {"magnetic": np.array([0.3, 0.0, 0.8]), "electric": np.array([0.0, 0.02, 0.01])}
    turn, shift = Rotation.from_rotvec([0.4, -1.1, 0.7]).as_matrix(), np.array([30.0, -7.0, 11.0])
    here = run(make_job(ION, precision=2e-3, field={name: list(own) for name, own in fields.items()}))
    moved, turned = replace(ION, positions=ION.positions @ turn.T + shift), {n: turn @ f for n, f in fields.items()}
    there = run(make_job(moved, precision=2e-3, field={name: list(own) for name, own in turned.items()}))
    # Only the ion's charge feels where the electric potential is zero.
    assert there.energy + turned["electric"] @ shift == pytest.approx(here.energy, abs=2e-5)
    assert there.states[0].angular_momentum == pytest.approx(here.states[0].angular_momentum, abs=5e-3)
    np.testing.assert_allclose(there.states[0].dipole - shift, turn @ here.states[0].dipole, atol=1e-2)


def test_the_triplet_of_helium_circles_against_the_field():
    """Without a field it is 1s2s, at a higher energy than the singlet's −2.730."""
    [state] = run(make_job(HELIUM, precision=3e-2, states=[{"spin": "triplet"}], field={"magnetic": [0, 0, 1]})).states
    assert state.total_energy == pytest.approx(-2.9655, abs=state.error_estimate)
    assert state.angular_momentum == pytest.approx(-1, abs=1e-2)


@pytest.mark.slepc
def test_a_pruned_set_on_two_ranks_agrees_with_contracted_axes(tmp_path):
    sections = {"basis": {"spacing": 1.3, "m_max": 1, "k_max": 1}, "quadrature": SEVEN_POINTS}
    sections["field"] = {"magnetic": [0.0, 0.0, 0.7], "electric": [0.01, 0.0, 0.0]}
    job = written(make_job(HELIUM, space={"kind": "full"}, **sections), tmp_path)
    process = wilson_hpc("run", job, ranks=2, cwd=tmp_path)
    assert process.returncode == 0 and "krylov-schur" in process.stderr and "kernel" in process.stderr
    [pruned], [contracted] = load(tmp_path / "job.h5").states, run(make_job(HELIUM, **sections)).states
    assert pruned.total_energy == pytest.approx(contracted.total_energy, abs=5e-6)
    assert pruned.angular_momentum == pytest.approx(contracted.angular_momentum, abs=1e-3)


def test_an_electric_field_is_weak_then_metastable_then_refused():
    def hydrogen(strength, **sections):
        return run(make_job(HYDROGEN, precision=1e-4, field={"electric": [strength, 0, 0]}, **sections))

    weak = hydrogen(0.02)
    assert weak.energy == pytest.approx(-0.5 - 9 / 4 * 0.02**2 - 3555 / 64 * 0.02**4, abs=2e-5) and not weak.warnings
    assert weak.states[0].dipole[0] == pytest.approx(4.5 * 0.02, rel=0.05)
    strong = hydrogen(0.06)
    assert not strong.converged and any("metastable" in warning for warning in strong.warnings)
    with pytest.raises(InputError, match="tears the outer electron off"):
        hydrogen(0.5)
    with pytest.raises(InputError, match="edge of the box"):
        hydrogen(0.1, basis={"spacing": 3.0, "m_max": 5, "k_max": 2})


@pytest.mark.parametrize(
    ("sections", "reason"),
    [
        ({"field": {"magnetic": [0, 300, 0]}}, "only up to"),
        ({"field": OBLIQUE, "method": "hf", "basis": SMALL_GRID}, "automatic basis"),
        ({"field": OBLIQUE, "basis": SMALL_GRID, "space": {"level": 2, "product_approximation": True}}, "Hermitian"),
    ],
)
def test_what_cannot_be_computed_is_refused_with_the_job(sections, reason):
    with pytest.raises(InputError, match=reason):
        make_job(HELIUM, **sections)


def test_a_complex_checkpoint_resumes(oblique, tmp_path):
    calls, path = count(), tmp_path / "ion.h5"
    with pytest.raises(Interrupted):
        run(oblique.job, output=path, stop_requested=lambda: next(calls) > 75)
    assert load(path).history and not load(path).finished
    assert run(oblique.job, output=path, restart=True).energy == pytest.approx(oblique.energy, abs=2e-5)
    assert np.abs(load(path).states[0].orbitals.coefficients.imag).max() > 0.01


def test_complex_orbitals_are_drawn_and_exported_or_refused(oblique, tmp_path):
    for orbital, power in ((None, 1), (0, 2)):
        write_cube(oblique, tmp_path / "ion.cube", orbital, spacing=0.3)
        values = np.array(" ".join((tmp_path / "ion.cube").read_text().splitlines()[8:]).split(), float)
        assert np.sum(values**power) * 0.3**3 == pytest.approx(1, abs=0.01)
    electrons = plots.phase_space(oblique, 0).axes[0].collections[0].get_array().sum()
    assert electrons == pytest.approx(1, abs=0.01)
    assert plots.density_slices(oblique, 0).axes and plots.basis_functions(oblique, 0).axes
    with pytest.raises(InputError, match="only real integrals"):
        write_fcidump(oblique, tmp_path / "ion.fcidump")


@pytest.mark.parametrize(
    ("words", "column", "expected"),
    [
        ("--angle magnetic --towards 1 0 0 --from 0 --to 90 --points 3", "magnetic_angle_degrees", ION_ENERGIES),
        ("--strength magnetic --from 0 --to 1 --points 2", "magnetic_field_au", [-0.602634, ION_ENERGIES[0]]),
    ],
)
def test_a_scan_of_the_field(words, column, expected, tmp_path):
    job = written(make_job(ION, precision=1e-3, field={"magnetic": [0, 0, 1]}), tmp_path)
    assert wilson_hpc("scan", job, *words.split(), cwd=tmp_path).returncode == 0
    rows = list(csv.DictReader((tmp_path / "job-scan" / "curve.csv").read_text().splitlines()))
    assert rows[0][column] == "0" and (tmp_path / "job-scan" / "curve.png").exists()
    np.testing.assert_allclose([float(row["energy_0_hartree"]) for row in rows], expected, atol=1e-3)


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        ("--angle magnetic --towards 0 0 -2 --to 90", "not that of field.magnetic"),
        ("--strength electric --to 0.01", "give field.electric"),
        ("--strength magnetic --to 500", "only up to"),
    ],
)
def test_a_scan_that_cannot_be_is_refused_before_its_first_point(words, reason, tmp_path):
    job = written(make_job(ION, field={"magnetic": [0, 0, 1]}), tmp_path)
    process = wilson_hpc("scan", job, "--from", 0, "--points", 2, *words.split(), cwd=tmp_path)
    assert process.returncode == 2 and reason in process.stderr and not (tmp_path / "job-scan").exists()
