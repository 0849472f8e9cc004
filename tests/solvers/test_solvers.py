"""Every solver against dense matrices, and the growth of pruned sets."""

import json

import dense
import numpy as np
import pytest
from launching import python
from problems import EVEN, HELIUM, HYDROGEN, ROOT, SMALL_GRID, growing, written

from wilson_hpc import InputError, make_job, run
from wilson_hpc.analysis.extrapolation import fit_growth
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.operators import pruned, rotation
from wilson_hpc.operators.pruned import pruned_hamiltonian
from wilson_hpc.parallel.team import Team
from wilson_hpc.solvers import Eigensolver
from wilson_hpc.solvers.eigenpairs import Eigenpairs
from wilson_hpc.space.sectors import Sector

SLEPC = [pytest.param(name, marks=pytest.mark.slepc) for name in ("krylov-schur", "davidson")]
WITHOUT_SLEPC = """
import sys
sys.modules["slepc4py"] = sys.modules["petsc4py"] = None
from wilson_hpc.cli import main
sys.exit(main(["run", "job.toml", "--json"]))
"""


@pytest.mark.parametrize("biorthogonal", [False, True])
@pytest.mark.parametrize("method", ["arpack", *SLEPC])
def test_solver_finds_the_lowest_dense_eigenvalues(method, biorthogonal):
    mirrors, sector = (False, False, False), Sector("singlet", 0)
    model, functions = dense.model_with(mirrors), dense.random_set(dense.unlike_axes(mirrors, biorthogonal), 14, 3, 3.0)
    with pruned_hamiltonian(model, functions, sector, Team()) as operator:
        pairs = Eigenpairs.guess(operator.partition, operator.kinetic, 3)
        Eigensolver(method).solve(operator, pairs, 1e-10)
    exact = np.sort(np.linalg.eigvals(dense.hamiltonian(model, functions, sector)).real)
    assert pairs.energies == pytest.approx(exact[:3], abs=1e-9)


@pytest.mark.parametrize(
    ("method", "spin", "biorthogonal", "tolerance"),
    [
        ("arpack", "triplet", False, 1e-9),
        ("arpack", "singlet", True, 1e-6),
        ("block-davidson", "singlet", False, 1e-9),
        pytest.param("krylov-schur", "singlet", False, 1e-5, marks=pytest.mark.slepc),
        pytest.param("davidson", "triplet", False, 1e-7, marks=pytest.mark.slepc),
    ],
)
def test_single_precision_and_bands_keep_the_tolerance(monkeypatch, method, spin, biorthogonal, tolerance):
    """The energies themselves are those of the vectors in double precision."""
    monkeypatch.setattr(pruned, "ROTATED_ENTRIES", 0)
    monkeypatch.setattr(rotation, "BAND_SIZE", 7)
    mirrors, sector = dense.MIRRORS["y"], Sector(spin, 0)
    model, functions = dense.model_with(mirrors), dense.random_set(dense.unlike_axes(mirrors, biorthogonal), 22, 1, 3.0)
    matrix, precisions = dense.hamiltonian(model, functions, sector), []
    with pruned_hamiltonian(model, functions, sector, Team()) as operator:
        pairs, apply = Eigenpairs.guess(operator.partition, operator.kinetic, 2), operator.apply
        operator.apply = lambda piece, single=False: precisions.append(single) or apply(piece, single)
        Eigensolver(method).solve(operator, pairs, tolerance)
    assert precisions.count(False) == 2 < precisions.count(True)
    assert pairs.energies == pytest.approx(np.sort(np.linalg.eigvals(matrix).real)[:2], abs=tolerance)
    assert pairs.energies == pytest.approx([vector @ matrix @ vector for vector in pairs.vectors], abs=1e-10)


def test_ranks_that_share_a_block_of_the_rotation_give_the_energy_of_one():
    script = """
from mpi4py import MPI
from problems import EVEN, growing
from wilson_hpc import run
from wilson_hpc.operators import pruned

states = [{"spin": spin, "parity": EVEN} for spin in ("singlet", "triplet")]
job = growing(states=states, space={"level": 3}, solver={"method": "arpack", "tolerance": 1e-9})
plain, pruned.ROTATED_ENTRIES = run(job).states, 0
for one, other in zip(plain, run(job, comm=MPI.COMM_WORLD).states, strict=True):
    assert abs(one.total_energy - other.total_energy) < 2e-9
"""
    process = python(script, ranks=3, cwd=ROOT / "tests")
    assert process.returncode == 0, process.stderr


@pytest.mark.parametrize("method", ["arpack", "block-davidson", *SLEPC])
def test_degenerate_states_within_one_sector_are_all_found(method):
    """On a cubic grid two of the 3d states are degenerate, and both are even in x, y and z."""
    grid, states = {"spacing": 2.0, "m_max": 4, "k_max": 2}, [{"count": 5, "parity": EVEN}]
    job = make_job(HYDROGEN, states=states, basis=grid, space={"level": 6}, solver={"method": method})
    result = run(job)
    energies = np.array([state.total_energy for state in result.states])
    assert result.solver == method
    assert np.sum(np.diff(energies) < 1e-8) == 1
    assert np.all(np.diff(energies) > -1e-12)


def test_states_are_the_lowest_over_all_sectors():
    grid = {"spacing": 2.5, "m_max": 4, "k_max": 4}
    states = run(make_job(HYDROGEN, states=[{"count": 5}], basis=grid, space={"size": 900})).states
    assert sorted(state.parity.count("odd") for state in states) == [0, 0, 1, 1, 1]
    assert [state.total_energy for state in states] == pytest.approx([-0.5, -0.125, -0.125, -0.125, -0.125], abs=0.02)


def test_without_slepc_arpack_runs_and_says_so(tmp_path):
    written(growing(size=30), tmp_path)
    process = python(WITHOUT_SLEPC, cwd=tmp_path)
    assert json.loads(process.stdout)["solver"] == "arpack"


def test_asking_for_missing_slepc_gives_the_install_command(tmp_path):
    written(growing(solver={"method": "krylov-schur"}), tmp_path)
    process = python(WITHOUT_SLEPC, cwd=tmp_path)
    assert process.returncode == 2
    assert "make slepc" in process.stderr


@pytest.mark.slepc
def test_krylov_schur_is_the_default_and_takes_petsc_options(tmp_path):
    written(make_job(HELIUM, basis=SMALL_GRID, space={"level": 2}, solver={"options": "-eps_view"}), tmp_path)
    process = python("from wilson_hpc.cli import main; main(['run', 'job.toml', '--petsc=-eps_ncv 9'])", cwd=tmp_path)
    assert "type: krylovschur" in process.stdout
    assert "(ncv): 9" in process.stdout


@pytest.mark.slepc
def test_krylov_schur_serves_contracted_axes_too():
    result = run(make_job(HELIUM, precision=3e-3, solver={"method": "krylov-schur"}))
    assert (result.solver, result.converged) == ("krylov-schur", True)
    assert result.energy == pytest.approx(-2.903724, abs=3e-3)


def test_growth_beats_the_paper_and_extrapolates_to_the_grid():
    grid = {"spacing": np.pi**0.5, "m_max": 7, "k_max": 13}
    result = run(make_job(HYDROGEN, basis=grid, space={"size": 823}, quadrature={"points": 19}))
    fit = result.states[0].extrapolation
    assert result.basis_size == 823
    assert -0.5 < result.energy < -0.499
    assert fit.limit == "grid"
    assert fit.total_energy == pytest.approx(-0.4999227, abs=1e-4)
    assert fit.order == pytest.approx(-1.63, abs=0.3)
    assert not result.warnings


def test_growth_warns_at_the_edge_of_the_grid():
    result = run(growing(HYDROGEN, 60, basis={"spacing": 0.7, "m_max": 2, "k_max": 6}))
    assert any("edge in position" in warning for warning in result.warnings)


def test_neighbours_follow_the_rules_at_zero_momentum():
    axis = wilson_axis(1.0, 4, 3, mirrored=False)
    labels = list(map(tuple, axis.labels.tolist()))

    def neighbours(label):
        return {labels[index] for index in np.flatnonzero(axis.neighbours[labels.index(label)])}

    assert neighbours((0, 0)) == {(-2, 0), (2, 0), (-1, 1), (0, 1), (1, 1)}
    assert neighbours((1, 2)) == {(0, 2), (2, 2), (1, 1), (1, 3)}


def test_fit_recovers_a_power_law_and_refuses_noise():
    sizes = np.geomspace(100, 2000, 15).astype(int).tolist()
    fit = fit_growth(sizes, [-2 + 30 * size**-1.4 for size in sizes])
    assert (fit.total_energy, fit.order) == (pytest.approx(-2, abs=5e-6), pytest.approx(-1.4, abs=0.01))
    assert fit_growth(sizes[:3], [-1.0, -1.1, -1.15]) is None
    assert fit_growth(sizes, [-1.0] * len(sizes)) is None


def test_gausslets_reach_chemical_accuracy():
    job = make_job(HYDROGEN, basis={"family": "gausslet"}, space={"size": 900}, solver={"tolerance": 1e-5})
    assert -0.5 < run(job).energy < -0.499


def test_more_states_than_functions_are_refused():
    with pytest.raises(InputError, match="holds only"):
        run(make_job(HYDROGEN, states=[{"count": 9}], basis=SMALL_GRID, space={"level": 0}))
