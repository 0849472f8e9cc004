"""The batch scripts and `submit`, with stand-ins for Slurm's commands. test_slurm.py has the real ones."""

import os
import subprocess

import pytest
from launching import stand_in
from problems import HELIUM, ROOT, growing, written

from wilson_hpc import load, make_job
from wilson_hpc.cli import main

RECORD = "JobId=7 JobName=a\n   NumTasks=2 CPUs/Task=3 ReqB:S:C:T=0:0:*:*\n   MinCPUsNode=1 MinMemory{}=2G"
# The launcher has the script warned, as Slurm would, and ends once the warning is passed on.
WARNED = 'trap "exit {}" USR1; sleep 0.2; kill -USR1 $PPID; while :; do sleep 0.02; done'


@pytest.fixture
def commands(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def ready_script(folder, launcher, memory="CPU", **variables):
    """What the launcher and `scontrol requeue` print."""
    stand_in(folder, "srun", launcher)
    stand_in(folder, "scontrol", f'if [ $1 = show ]; then echo "{RECORD.format(memory)}"; else echo "$@"; fi')
    environment = os.environ | {"WILSON_HPC_SLURM": str(ROOT / "slurm"), "SLURM_JOB_ID": "7"} | variables
    command = ["bash", ROOT / "slurm" / "job.sbatch", "job.toml"]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=30).stdout.splitlines()


@pytest.mark.parametrize(
    ("array", "requeued"),
    [
        pytest.param({}, "7", id="no array"),
        pytest.param({"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "2"}, "7_2", id="the task with the array's id"),
        pytest.param({"SLURM_ARRAY_JOB_ID": "5", "SLURM_ARRAY_TASK_ID": "2"}, "7", id="submitted by an array's task"),
    ],
)
def test_only_the_own_task_is_requeued(array, requeued, commands):
    assert ready_script(commands, WARNED.format(75), **array) == [f"requeue {requeued}"]


@pytest.mark.parametrize(
    ("launcher", "requeued"),
    [
        pytest.param(WARNED.format(143), True, id="slower ranks killed after the warning"),
        pytest.param(WARNED.format(0), False, id="finished after the warning"),
        pytest.param(WARNED.format(1), False, id="failed after the warning"),
        pytest.param("exit 137", False, id="killed without a warning"),
        pytest.param("sleep 0.2; kill -TERM $PPID; " + WARNED.format(143), False, id="cancelled"),
    ],
)
def test_what_is_requeued(launcher, requeued, commands):
    assert ready_script(commands, launcher) == ["requeue 7"] * requeued


@pytest.mark.parametrize(("memory", "kept"), [("CPU", "SLURM_MEM_PER_CPU=500"), ("Node", "SLURM_MEM_PER_NODE=900")])
def test_a_script_forgets_the_job_that_submitted_it(memory, kept, commands):
    inherited = {"SLURM_MEM_PER_CPU": "500", "SLURM_MEM_PER_NODE": "900", "SLURM_CPUS_PER_TASK": "16"}
    inherited |= {"SLURM_CPU_BIND": "quiet,mask_cpu:0xF0", "SLURM_STEP_NUM_TASKS": "4", "PMI_SIZE": "1"}
    seen = ready_script(commands, "env | grep -E '^(SLURM_(MEM|CPU|STEP)|SRUN_|PMI_)'", memory, **inherited)
    assert set(seen) == {kept, "SLURM_CPUS_PER_TASK=3", "SRUN_CPUS_PER_TASK=3"}


def test_submit_passes_on_the_users_settings_but_not_the_calling_job(commands, monkeypatch, capsys):
    stand_in(commands, "sbatch", "printf '%s\\n' \"$@\"; env | grep -E '^(SLURM|SBATCH)_'")
    for name in ("SLURM_JOB_ID", "SLURM_MEM_PER_NODE", "SLURM_NTASKS_PER_NODE", "SLURM_CONF", "SBATCH_ACCOUNT"):
        monkeypatch.setenv(name, "1")
    assert main(["submit", str(written(growing(), commands)), "--account", "chem", "--launcher", "srun"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert {line for line in lines if line.startswith("S")} == {"SLURM_CONF=1", "SBATCH_ACCOUNT=1"}
    assert "--account=chem" in lines


def test_submit_takes_the_subcommand_and_the_jobs_flags(commands, capsys):
    job = written(make_job(HELIUM, "hf"), commands)
    launcher = stand_in(commands, "launcher", 'shift 3; echo "$@"')
    words = ["submit", str(job), "--precision=0.01", "--max-steps=7", f"--launcher={launcher}", "--dry-run"]
    assert main(words) == 2
    assert main([*words, "--command=optimize"]) == 0
    started = subprocess.check_output(["bash", "-c", capsys.readouterr().out], text=True, timeout=30)
    assert started == f"optimize {job} --precision=0.01 --max-steps=7 --output {commands}/job-optimized.h5 --restart\n"


def test_submit_takes_a_bare_xyz_file(commands, capsys):
    """The script is run, from another folder: a charge that was lost on the way would show in the energy."""
    (commands / "ion.xyz").write_text("1\n\nHe 0 0 0\n")
    assert main(["submit", "ion.xyz", "--charge", "1", "--precision", "1e-2", "--launcher", "env", "--dry-run"]) == 0
    subprocess.run(["bash", "-c", capsys.readouterr().out], cwd=commands.parent, check=True, timeout=60)
    assert load(commands / "ion.h5").energy == pytest.approx(-2, abs=1e-2)
