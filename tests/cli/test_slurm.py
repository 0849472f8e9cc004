"""Against a real Slurm, which `make test-slurm` starts."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from launching import MPIEXEC, stand_in
from problems import H2, ROOT, growing, written

from wilson_hpc import build_molecule, load, make_job, run
from wilson_hpc.parallel.launch import srun_offers

pytestmark = pytest.mark.slurm
SMALL = ("--mem-per-cpu=1G", "--time=10")
# A size at which seconds of work are left when a signal comes.
LONG = 800
CALLING_JOB = {"SLURM_JOB_ID": "999", "SLURM_MEM_PER_NODE": "900", "SLURM_CPUS_PER_TASK": "16"}


def slurm(*words, cwd=None, **variables):
    environment = (
        os.environ
        | variables
        | {
            "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
            "WILSON_HPC_SLURM": str(ROOT / "slurm"),
        }
    )
    command = list(map(str, words))
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, check=True, timeout=240
    ).stdout


def wait_for(condition, folder):
    deadline = time.monotonic() + 90
    while not condition():
        if time.monotonic() > deadline:
            logs = [log.read_text() for log in folder.glob("slurm-*.out")]
            pytest.fail("\n".join([slurm("squeue", "--states=all", "--format=%i %T %r"), *logs]))
        time.sleep(0.1)


def shows(number, text):
    return lambda: text in slurm("scontrol", "show", "job", number)


def submit_by_command(job, folder, *options):
    words = ("wilson-hpc", "submit", job, "--tasks", 2, "--time", 20, "--output", "out.h5", *options)
    return slurm(*words, cwd=folder, **CALLING_JOB).split()[-1]


def submit_with_mpiexec(job, folder):
    return submit_by_command(job, folder, "--launcher", MPIEXEC)


def submit_ready_script(job, folder):
    words = ("sbatch", "--parsable", *SMALL, ROOT / "slurm" / "job.sbatch", job, "out.h5")
    return slurm(*words, cwd=folder, **CALLING_JOB).strip()


@pytest.fixture(scope="module")
def uninterrupted():
    return run(growing(size=LONG)).energy


@pytest.mark.parametrize("submit", [submit_by_command, submit_with_mpiexec, submit_ready_script])
def test_signal_requeue_resume(submit, uninterrupted, tmp_path):
    """From within another job, on a cluster with KillOnBadExit."""
    folder = tmp_path / 'it\'s a "folder" $(false)'
    folder.mkdir()
    job = growing(size=LONG)
    number = submit(written(job, folder, "two\nlines.toml"), folder)
    wait_for((folder / "out.h5").exists, folder)
    slurm("scancel", "--batch", "--signal=USR1", number)
    wait_for(shows(number, "JobState=PENDING"), folder)
    checkpoint = load(folder / "out.h5")
    wait_for(shows(number, "JobState=COMPLETED"), folder)

    result = load(folder / "out.h5")
    assert shows(number, "Restarts=1")() and not checkpoint.finished
    assert result.history[: len(checkpoint.history)] == checkpoint.history
    assert (result.ranks, result.converged) == (2, True)
    assert result.energy == pytest.approx(uninterrupted, abs=1e-8)


def test_a_submitted_dft_optimisation_is_requeued_and_resumes(tmp_path):
    job = make_job(build_molecule("Li 0 0 0; H 0 0 3.6", "bohr"), "dft", 1e-5, functional="lda")
    number = submit_by_command(written(job, tmp_path), tmp_path, "--command", "optimize")
    wait_for((tmp_path / "out.h5").exists, tmp_path)
    slurm("scancel", "--batch", "--signal=USR1", number)
    wait_for(shows(number, "JobState=PENDING"), tmp_path)
    before = (tmp_path / "out-trajectory.xyz").read_text()
    wait_for(shows(number, "JobState=COMPLETED"), tmp_path)

    result, after = load(tmp_path / "out.h5"), (tmp_path / "out-trajectory.xyz").read_text()
    assert after.startswith(before) and len(after) > len(before)
    assert (result.ranks, result.converged) == (2, True)
    # From PySCF's gradients in pc-3.
    assert np.ptp(result.job.molecule.positions[:, 2]) == pytest.approx(3.029, abs=3e-3)


def submit_stand_in(folder, script, *options, **variables):
    """array.sbatch, whose ranks run this script in place of wilson-hpc."""
    launcher = f"srun {stand_in(folder, 'ranks', script)}"
    words = ("sbatch", "--parsable", *SMALL, *options, ROOT / "slurm" / "array.sbatch", "a", "b")
    return slurm(*words, cwd=folder, WILSON_HPC_LAUNCHER=launcher, **variables).strip()


def test_a_requeued_task_leaves_the_rest_of_its_array_alone(tmp_path):
    """The last task to start bears the array's id. It is warned, and the first has finished."""
    script = """
echo "$3" >>starts
if [ "$3" = b ] && [ -z "$SLURM_RESTART_COUNT" ]; then
    trap 'exit 75' USR1
    touch running
    while :; do sleep 0.1; done
fi"""
    number = submit_stand_in(tmp_path, script, "--array=0-1%1", "--ntasks=1")
    wait_for((tmp_path / "running").exists, tmp_path)
    slurm("scancel", "--batch", "--signal=USR1", f"{number}_1")
    wait_for(lambda: (tmp_path / "starts").read_text().count("b") == 2 and not slurm("squeue", "--noheader"), tmp_path)
    assert (tmp_path / "starts").read_text().split() == ["a", "b", "b"]


def test_the_first_exit_does_not_kill_slower_ranks(tmp_path):
    number = submit_stand_in(tmp_path, "sleep $((2 * SLURM_PROCID)); exit 3", "--array=0")
    wait_for(shows(number, "JobState=FAILED"), tmp_path)
    assert shows(number, "ExitCode=3:0")()


def test_a_dead_rank_ends_the_job(tmp_path):
    number = submit_stand_in(tmp_path, "[ $SLURM_PROCID = 0 ] || kill -KILL $$; sleep 600", "--array=0", SLURM_WAIT="2")
    wait_for(shows(number, "JobState=FAILED"), tmp_path)
    assert shows(number, "Restarts=0")()


def test_scancel_leaves_time_to_save(tmp_path):
    number = submit_ready_script(written(growing(size=LONG), tmp_path), tmp_path)
    wait_for((tmp_path / "out.h5").exists, tmp_path)
    slurm("scancel", number)
    wait_for(shows(number, "JobState=CANCELLED"), tmp_path)
    assert "stopped by a signal" in (tmp_path / f"slurm-{number}.out").read_text()


def test_a_serial_run_in_the_shell_of_an_interactive_job(tmp_path):
    """The other task's shell reads no command, as under srun -n 2 --pty bash."""
    job = written(growing(size=30), tmp_path)
    shell = stand_in(tmp_path, "shell", f"[ $SLURM_PROCID = 1 ] || wilson-hpc run {job}; true")
    slurm("script", "-qec", f"srun -n 2 {' '.join(SMALL)} --pty {shell}", "/dev/null", cwd=tmp_path)
    assert load(tmp_path / "job.h5").converged


def test_a_protocol_counts_as_offered_exactly_if_srun_can_use_it():
    for protocol in ("pmi2", "pmix", "unknown"):
        used = subprocess.run(["srun", f"--mpi={protocol}", *SMALL, "true"], capture_output=True, timeout=60)
        assert srun_offers(protocol) == (used.returncode == 0)


def test_plain_srun_is_refused(tmp_path):
    job = written(growing(), tmp_path)
    with pytest.raises(subprocess.CalledProcessError) as failure:
        slurm("srun", "--mpi=none", "-n", 2, *SMALL, "wilson-hpc", "run", job, cwd=tmp_path)
    assert "MPI sees only one rank" in failure.value.stderr
    assert list(tmp_path.iterdir()) == [job]


def test_arrays_of_jobs_and_of_scan_points(tmp_path):
    jobs = [written(make_job(H2, method, 1e-2), tmp_path, f"{method}.toml") for method in ("fci", "hf")]
    options = ("sbatch", "--array=0-1", "--ntasks=1", *SMALL)
    slurm(*options, ROOT / "slurm" / "array.sbatch", *jobs, cwd=tmp_path)
    scan = (jobs[0], "--from", 1.2, "--to", 1.6, "--units", "bohr", "--points", 2)
    slurm(*options, ROOT / "slurm" / "scan.sbatch", *scan, cwd=tmp_path)
    wait_for(lambda: not slurm("squeue", "--noheader"), tmp_path)
    assert load(tmp_path / "fci.h5").energy < load(tmp_path / "hf.h5").energy
    assert [load(path).converged for path in (tmp_path / "fci-scan").glob("*.h5")] == [True, True]


@pytest.mark.parametrize("mode", ["strong", "weak"])
def test_scaling_scripts(mode, tmp_path):
    slurm("sbatch", *SMALL, ROOT / "slurm" / f"{mode}-scaling.sbatch", "--size", 100, cwd=tmp_path)
    wait_for(lambda: not slurm("squeue", "--noheader"), tmp_path)
    [report] = tmp_path.glob(f"{mode}-*.json")
    assert [row["ranks"] for row in json.loads(report.read_text())["measured"]] == [1, 2]
