"""Each way in which an SCF ends on the wrong state. The bounds are variational energies in Gaussian bases."""

import json

import pytest
from launching import wilson_hpc
from problems import H2, written

from wilson_hpc import build_molecule, make_job, run

HELIUM_LIMIT = -2.861679996


def hartree_fock(atoms, precision, charge=0, multiplicity=None, **keys):
    return run(make_job(build_molecule(atoms, "bohr", charge, multiplicity), "hf", precision, **keys))


def test_a_hole_between_distant_atoms_breaks_the_mirror_plane():
    result = hartree_fock("He 0 0 0; He 0 0 12", 1e-3, charge=1)
    assert result.energy == pytest.approx(HELIUM_LIMIT - 2, abs=1e-3) and result.states[0].stable
    assert result.states[0].parity[2] == "none" and not result.warnings


def test_a_stretched_radical_changes_its_occupation():
    result = hartree_fock("N 0 0 0; O 0 0 3.0236", 1e-2)
    assert result.energy < -129.20359 and result.states[0].stable


def test_a_radical_leaves_its_symmetric_solution():
    """The symmetric solution of CH has the limit −38.284506."""
    result = hartree_fock("C 0 0 0; H 0 0 2.11", 1e-3)
    assert result.energy < -38.2865 and result.states[0].spin_squared > 0.9


def test_a_d_shell_is_not_filled_by_orbital_energies():
    """3d³ 4s² has the restricted limit −942.8843, and 3d⁴ 4s lies 0.03 above it."""
    state = hartree_fock("V 0 0 0", 3e-2, multiplicity=4).states[0]
    assert state.total_energy < -942.88 and state.spin_squared < 3.8


def test_the_spins_of_a_broken_triple_bond_line_up_on_each_atom():
    """Two atoms have −108.809. With one π pair the other way round, there is a minimum at −108.694."""
    assert hartree_fock("N 0 0 0; N 0 0 3.78", 3e-2, reference="unrestricted").energy < -108.76


def test_a_closed_shell_far_above_its_rivals_takes_the_best_of_its_ways_down(tmp_path):
    """The π⁴ shell of C₂ starts 0.08 above σπ³. Both have instabilities that end at −75.511.

    Which one shows first is up to rounding, and so to the number of ranks.
    """
    job = make_job(build_molecule("C 0 0 0; C 0 0 1.243", "angstrom"), "hf", 1e-3, reference="unrestricted")
    process = wilson_hpc("run", written(job, tmp_path), "--json", ranks=2, cwd=tmp_path, timeout=300)
    assert json.loads(process.stdout)["states"][0]["total_energy"] < -75.525


def test_a_restricted_singlet_stays_restricted_and_says_what_lies_below():
    restricted, free = (hartree_fock("H 0 0 0; H 0 0 8", 1e-3, reference=own) for own in (None, "unrestricted"))
    assert restricted.states[0].spin_squared == 0 and "lower unrestricted" in restricted.warnings[0]
    assert restricted.energy > -0.8 and free.energy == pytest.approx(-1, abs=1e-3)
    assert free.states[0].spin_squared == pytest.approx(1, abs=1e-3) and not free.warnings


def test_a_stable_singlet_is_the_same_unrestricted():
    restricted, free = (run(make_job(H2, "hf", 1e-3, reference=own)) for own in ("restricted", "unrestricted"))
    assert free.energy == pytest.approx(restricted.energy, abs=1e-5) and not restricted.warnings


def test_a_restricted_open_shell():
    state = hartree_fock("Li 0 0 0", 1e-5, reference="restricted").states[0]
    assert abs(state.total_energy + 7.432726930) < state.error_estimate <= 1e-5 and state.spin_squared == 0.75


def test_a_precision_below_the_rounding_errors_is_not_claimed():
    result = hartree_fock("Be 0 0 0", 2e-8)
    assert not result.converged and "rounding" in result.warnings[0]
    assert abs(result.energy + 14.573023168) < result.states[0].error_estimate < 3e-7


def test_an_scf_that_is_cut_short_claims_nothing():
    result = hartree_fock("Li 0 0 0; H 0 0 3", 1e-3, solver={"max_iterations": 1})
    assert not result.converged and result.states[0].stable is None and "did not converge" in result.warnings[0]
