"""Asking for a precision: true errors against exact values, and properties against PySCF."""

import csv

import numpy as np
import pytest
from problems import EVEN, H2, HELIUM, HYDROGEN, LIH, ROOT
from pyscf import gto, scf
from scipy.spatial.transform import Rotation

from wilson_hpc import build_molecule, make_job, run

with open(ROOT / "tests" / "reference" / "limits.csv") as file:
    LIMITS = {(row["system"], row["state"], row["method"]): row for row in csv.DictReader(file)}

SIGMA_U = {"parity": ["even", "even", "odd"]}
H2_PAPER = "H 0 0 0; H 0 0 1.39839733"
WATER = "O 0 0 0; H 1.430433 0 1.107157; H -1.430433 0 1.107157"
# Atoms, charge, method, state, precision. UHF lithium stands for the ROHF row too, which lies 2e-5 above it.
ROWS = {
    ("He", "1 1S", "exact"): ("He 0 0 0", 0, "fci", {}, 1e-4),
    ("He", "2 3S", "exact"): ("He 0 0 0", 0, "fci", {"spin": "triplet"}, 1e-3),
    ("He", "2 1P", "exact"): ("He 0 0 0", 0, "fci", SIGMA_U, 1e-3),
    ("H2", "X 1Sigma_g+", "exact"): ("H 0 0 0; H 0 0 1.4", 0, "fci", {}, 1e-4),
    ("H2", "b 3Sigma_u+", "upper bound"): (H2_PAPER, 0, "fci", {"spin": "triplet", **SIGMA_U}, 1e-3),
    ("H2", "B 1Sigma_u+", "upper bound"): (H2_PAPER, 0, "fci", SIGMA_U, 1e-3),
    ("H2+", "1s sigma_g", "exact"): ("H 0 0 0; H 0 0 2", 1, "fci", {}, 1e-6),
    ("H2+", "2p sigma_u", "exact"): ("H 0 0 0; H 0 0 2", 1, "fci", {"count": 2}, 1e-5),
    ("He", "1S", "RHF limit"): ("He 0 0 0", 0, "hf", None, 1e-5),
    ("Li", "2S", "UHF limit"): ("Li 0 0 0", 0, "hf", None, 1e-4),
    ("Be", "1S", "RHF limit"): ("Be 0 0 0", 0, "hf", None, 1e-4),
    ("LiH", "X 1Sigma+", "RHF limit"): ("Li 0 0 0; H 0 0 3.015", 0, "hf", None, 1e-4),
    ("H2O", "X 1A1", "RHF limit"): (WATER, 0, "hf", None, 1e-2),
}


def check(result, limit, precision, good_to=0.0):
    state = result.states[-1]
    assert result.converged
    assert abs(state.total_energy - limit) - good_to <= state.error_estimate <= precision


@pytest.mark.parametrize("row", ROWS, ids=" ".join)
def test_known_limits(row):
    atoms, charge, method, state, precision = ROWS[row]
    result = run(make_job(build_molecule(atoms, "bohr", charge), method, precision, None if state is None else [state]))
    check(result, float(LIMITS[row]["total_energy"]), precision, float(LIMITS[row]["good_to"]))
    assert result.states[-1].extrapolation.limit == "basis set"


@pytest.mark.parametrize(
    ("atoms", "charge", "limit", "precision"),
    [
        ("H 3 -2 1", -1, -0.527751017, 1e-3),
        ("Li 0 0 0", 1, -7.279913413, 1e-3),
        ("Ar 0 0 0", 17, -162.0, 1e-5),
        ("H 0 0 0; H 3.464102 3.464102 3.464102", 0, -1.000835708, 1e-3),
        ("H 0 0 0; H 1.65 0 0; H 0.825 1.428942 0", 1, -1.343835626, 3e-3),
    ],
    ids=["anion", "cation", "high charge", "stretched", "triangle"],
)
def test_other_systems(atoms, charge, limit, precision):
    check(run(make_job(build_molecule(atoms, "bohr", charge), precision=precision)), limit, precision)


def test_hydrogen_levels_and_virial_ratio():
    states = run(make_job(HYDROGEN, precision=1e-5, states=[{"count": 5}])).states
    assert [state.total_energy for state in states] == pytest.approx([-0.5, *[-0.125] * 4], abs=1e-5)
    assert [state.virial_ratio for state in states] == pytest.approx([2] * 5, abs=1e-3)


def test_natural_occupations_of_helium():
    occupations = run(make_job(HELIUM, precision=1e-3, states=[{"parity": EVEN}])).states[0].natural_occupations
    # Davidson's amplitudes: 1s, 2s and three 2p orbitals.
    assert occupations[:5] == pytest.approx([1.98373, 0.00762, 0.00259, 0.00259, 0.00259], abs=3e-4)


def test_moved_input_gives_the_same_molecule_in_the_users_frame():
    rotation, shift = Rotation.random(random_state=4).as_matrix(), np.array([5.0, -3.0, 0.4])
    positions = np.array([[0, 0, 0], [0, 0, 1.46]])
    plain, moved = (
        run(make_job(build_molecule([["He", *at[0]], ["H", *at[1]]], "bohr", 1), "hf", 1e-3))
        for at in (positions, positions @ rotation.T + shift)
    )
    assert sum(moved.frame.mirrors) == 2
    assert moved.energy == pytest.approx(plain.energy, abs=2e-4)
    assert moved.states[0].dipole == pytest.approx(rotation @ plain.states[0].dipole + shift, abs=2e-3)


@pytest.mark.parametrize(
    ("molecule", "unpaired"),
    [(LIH, 0), (build_molecule("Li 0 0 0", "bohr"), 1), (build_molecule("H 0 0 0; H 0 0 2; H 0 0 4", "bohr", 0, 2), 1)],
    ids=["LiH", "Li", "H3"],
)
def test_hartree_fock_properties_agree_with_pyscf(molecule, unpaired):
    state = run(make_job(molecule, precision=1e-3)).states[0]
    atoms = list(zip(molecule.numbers.tolist(), molecule.positions, strict=True))
    peer = scf.UHF(gto.M(atom=atoms, unit="bohr", basis="cc-pvtz", spin=unpaired, verbose=0)).run()
    alpha, beta = (levels[occupied > 0] for levels, occupied in zip(peer.mo_energy, peer.mo_occ, strict=True))
    assert state.total_energy == pytest.approx(peer.e_tot, abs=2e-3)
    assert state.dipole == pytest.approx(peer.dip_moment(unit="AU", verbose=0), abs=0.02)
    assert state.spin_squared == pytest.approx(peer.spin_square()[0], abs=3e-3)
    assert state.orbital_energies == pytest.approx(alpha, abs=3e-3)
    assert (state.beta_orbital_energies or state.orbital_energies) == pytest.approx(beta, abs=3e-3)
    assert state.virial_ratio == pytest.approx(2, abs=0.1)


def test_triplet_hartree_fock_lies_just_above_full_ci():
    triplet = build_molecule("H 0 0 0; H 0 0 3", "bohr", multiplicity=3)
    field, exact = (run(make_job(triplet, method, 1e-3)).states[0] for method in ("hf", "fci"))
    assert field.spin_squared == exact.spin_squared == pytest.approx(2)
    assert 0 < field.total_energy - exact.total_energy < 5e-3


def test_a_nearby_result_is_a_valid_start():
    start = run(make_job(H2, precision=1e-3))
    stretched = make_job(build_molecule("H 0 0 -0.8; H 0 0 0.8", "bohr"), precision=1e-3)
    check(run(stretched, start_from=start), -1.168583, 1e-3)


def test_an_unbound_electron_is_reported():
    result = run(make_job(build_molecule("He 0 0 0", "bohr", charge=-1), precision=1e-2))
    assert not result.converged
    assert "not bound" in result.warnings[0]
