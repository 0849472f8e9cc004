"""wilson-hpc optimize: the geometry that it finds, and that no step is lost."""

import json
import os
import signal
from dataclasses import replace

import ase.io
import numpy as np
import pytest
from ase import units
from launching import descendants, finish, python, started, wait_for, wilson_hpc
from problems import H2, HELIUM, growing, written
from scipy.spatial.distance import pdist

from wilson_hpc import build_molecule, load, make_job, read_xyz, run
from wilson_hpc.cli import main
from wilson_hpc.optimize import driver
from wilson_hpc.optimize.trajectory import Trajectory

ION = make_job(build_molecule("H 0 0 0; H 0 0 2.4", "bohr", charge=1), "hf", 1e-3)
# In bohr. Hartree–Fock is exact for H₂⁺.
ION_BOND = 1.9972


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def optimize(job, *options):
    return main(["optimize", str(written(job, ".")), "--output", "out.h5", *options])


def steps():
    return Trajectory.stored_in(load("out.h5")).points


def energies():
    return [point.energy for point in steps()]


def bond():
    return pdist(load("out.h5").job.molecule.positions)[0]


def test_water_reaches_the_hartree_fock_geometry(tmp_path, capsys):
    (tmp_path / "water.xyz").write_text("3\n\nO 0 0 0\nH 0 0.8 0.75\nH 0 -0.8 0.75\n")
    assert main(["optimize", "water.xyz", "--json"]) == 0
    output = capsys.readouterr()
    report, frames = json.loads(output.out), ase.io.read("water-optimized-trajectory.xyz", ":")
    water, [state] = frames[-1], report["states"]
    assert report["converged"] and state["stable"] and state["error_estimate"] < 1e-4
    assert water.get_distances(0, [1, 2]) == pytest.approx(0.9396, abs=5e-4)
    assert water.get_angle(1, 0, 2) == pytest.approx(106.35, abs=0.1)
    assert water.positions / units.Bohr == pytest.approx(np.array(report["positions"]), abs=1e-7)
    assert water.get_potential_energy() / units.Hartree == pytest.approx(state["total_energy"], abs=1e-5)
    assert water.get_forces() * units.Bohr / units.Hartree == pytest.approx(np.array(state["forces"]), abs=1e-9)

    rows = [line.split() for line in output.err.splitlines() if line[:4].strip().isdecimal()]
    assert len(rows) == len(frames) <= 7 and (rows[0][1], rows[-1][1]) == ("1e-02", "1e-04")
    assert float(rows[0][3]) > 0.1 and float(rows[-1][3]) <= 1.5e-4
    assert "from the last geometry" in load("water-optimized.h5").history[0].note

    main(["show", "water-optimized.h5", "--json"])
    assert json.loads(capsys.readouterr().out) == report
    assert main(["export", "water-optimized.h5", "xyz"]) == 0
    assert read_xyz("water-optimized.xyz").positions == pytest.approx(np.array(report["positions"]), abs=1e-9)
    assert len(os.listdir()) == 4


def test_a_signal_stops_two_ranks_and_one_finishes(tmp_path):
    with started("-m", "wilson_hpc", "optimize", written(ION, "."), "-o", "out.h5", ranks=2) as process:
        wait_for((tmp_path / "out.h5").exists)
        os.kill(descendants(process.pid)[-1], signal.SIGUSR1)
        assert finish(process, 60).returncode == 75
    before = energies()
    assert not load("out.h5").converged and load("out.h5").ranks == 2
    assert optimize(ION, "--restart") == 0
    assert energies()[: len(before)] == before and bond() == pytest.approx(ION_BOND, abs=5e-3)


KILLED_COMMAND = """
import os, signal, sys
from wilson_hpc.cli import main
from wilson_hpc.storage.checkpoint import Output

write = Output.write
def write_and_die(output, result):
    write(output, result)
    if {}:
        os.kill(os.getpid(), signal.SIGKILL)
Output.write = write_and_die
sys.exit(main("optimize job.toml -o out.h5 --restart".split()))
"""


def test_kills_lose_neither_a_step_nor_the_part_of_one():
    written(ION, ".")
    assert python(KILLED_COMMAND.format("output.path.suffix == '.h5'")).returncode == -signal.SIGKILL
    first = energies()
    assert load("out.h5.step").finished
    assert python(KILLED_COMMAND.format("result.history")).returncode == -signal.SIGKILL
    part = load("out.h5.step")
    assert not part.finished and energies() == first

    assert optimize(ION, "--restart", "--max-steps", "2") == 3
    assert load("out.h5").history[:1] == part.history and "--max-steps" in load("out.h5").warnings[0]
    assert wilson_hpc("optimize", "job.toml", "-o", "out.h5", "--restart", ranks=2).returncode == 0
    assert energies()[:1] == first and bond() == pytest.approx(ION_BOND, abs=5e-3)
    assert sorted(os.listdir()) == ["job.toml", "out-trajectory.xyz", "out.h5"]


def failing(monkeypatch, attempts):
    """The SCF of these attempts, counted from 1, has too few cycles. Returns the bond lengths that are tried."""
    tried = []

    def spoilt(job, **options):
        tried.append(pdist(job.molecule.positions)[0])
        solver = replace(job.solver, max_iterations=1, tolerance=1e-14) if len(tried) in attempts else job.solver
        return run(replace(job, solver=solver), **options)

    monkeypatch.setattr(driver, "run", spoilt)
    return tried


def test_a_failed_step_is_halved_and_a_second_failure_keeps_the_steps_before(monkeypatch, capsys):
    tried = failing(monkeypatch, {2, 3})
    assert optimize(ION, "--json") == 3
    report = json.loads(capsys.readouterr().out)
    assert tried[2] == pytest.approx((tried[0] + tried[1]) / 2)
    assert not report["converged"] and "step 2 failed: the SCF did not converge" in report["warnings"][0]
    assert len(steps()) == 1 and pdist(report["positions"]) == pytest.approx([2.4])

    assert optimize(ION, "--restart") == 0
    assert bond() == pytest.approx(ION_BOND, abs=5e-3) and not load("out.h5").warnings


def test_a_first_step_that_fails_leaves_no_file(monkeypatch, capsys):
    failing(monkeypatch, {1, 2})
    assert optimize(ION) == 3
    assert "step 1 failed" in capsys.readouterr().err and os.listdir() == ["job.toml"]


def test_a_restart_may_tighten_the_precision_but_not_change_the_system(capsys):
    assert optimize(replace(ION, precision=1e-2)) == 0
    before = energies()
    assert optimize(replace(ION, precision=1e-2), "--restart") == 0 and energies() == before
    assert optimize(ION) == 2 and "exists" in capsys.readouterr().err
    assert optimize(make_job(H2, "hf"), "--restart") == 2 and "another calculation" in capsys.readouterr().err
    assert optimize(replace(ION, precision=1e-5), "--restart") == 0
    assert energies()[: len(before)] == before and bond() == pytest.approx(ION_BOND, abs=5e-4)


def test_an_atom_stays_where_it_is_and_its_run_is_no_optimisation(capsys):
    job = make_job(HELIUM, "hf", 1e-2)
    run(job, output="out.h5")
    assert optimize(job, "--restart") == 2 and "not an optimisation" in capsys.readouterr().err
    assert optimize(job, "--overwrite") == 0 and len(steps()) == 1


@pytest.mark.parametrize("job", [growing(H2), make_job(H2, "hf", field={"magnetic": [0, 0, 0.1]})])
@pytest.mark.parametrize("command", [["optimize"], ["submit", "--command", "optimize", "--dry-run"]])
def test_a_job_without_forces_is_refused_at_once(job, command, capsys):
    assert main([*command, str(written(job, "."))]) == 2
    assert "optimize needs forces" in capsys.readouterr().err and os.listdir() == ["job.toml"]


def test_atoms_that_drift_apart_get_a_warning():
    assert optimize(make_job(build_molecule("H 0 0 0; H 0 0 5", "bohr", multiplicity=3), "hf", 1e-2)) == 0
    assert bond() > 5 and "may be floppy or unbound" in load("out.h5").warnings[0]


def test_full_ci_finds_the_bond_of_hydrogen():
    assert optimize(make_job(build_molecule("H 0 0 0; H 0 0 1.33", "bohr"), precision=1e-3)) == 0
    assert bond() == pytest.approx(1.4011, abs=3e-3)
