"""Against a real Slurm, which `make test-slurm` starts."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from launching import wilson_hpc
from problems import H2, ROOT, growing, written

from wilson_hpc import load, make_job, run

pytestmark = pytest.mark.slurm
SMALL = ("--mem-per-cpu=1G", "--time=10")


def slurm(*words, cwd=None):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "WILSON_HPC_SLURM": str(ROOT / "slurm"),
    }
    command = list(map(str, words))
    return subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, check=True, timeout=240
    ).stdout


def wait_for(condition, folder):
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            logs = [log.read_text() for log in folder.glob("slurm-*.out")]
            pytest.fail("\n".join([slurm("squeue", "--states=all", "--format=%i %T %r"), *logs]))
        time.sleep(0.1)


def submit_by_command(job, folder):
    process = wilson_hpc("submit", job, "--tasks", 2, "--time", 20, "--output", "out.h5", cwd=folder)
    assert process.returncode == 0, process.stderr
    return process.stdout.split()[-1]


def submit_ready_script(job, folder):
    return slurm("sbatch", "--parsable", *SMALL, ROOT / "slurm" / "job.sbatch", job, "out.h5", cwd=folder).strip()


@pytest.mark.parametrize("submit", [submit_by_command, submit_ready_script])
def test_signal_requeue_resume(submit, tmp_path):
    folder = tmp_path / 'it\'s a "folder" $(false)'
    folder.mkdir()
    job = growing(size=320)  # Several seconds of work are left when the signal comes.
    number = submit(written(job, folder, "two\nlines.toml"), folder)

    def shows(text):
        return lambda: text in slurm("scontrol", "show", "job", number)

    wait_for((folder / "out.h5").exists, folder)
    slurm("scancel", "--batch", "--signal=USR1", number)
    wait_for(shows("JobState=PENDING"), folder)
    checkpoint = load(folder / "out.h5")
    wait_for(shows("JobState=COMPLETED"), folder)

    result = load(folder / "out.h5")
    assert shows("Restarts=1")() and not checkpoint.finished
    assert result.history[: len(checkpoint.history)] == checkpoint.history
    assert (result.ranks, result.converged) == (2, True)
    assert result.energy == pytest.approx(run(job).energy, abs=1e-8)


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
