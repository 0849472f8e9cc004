"""wilson-hpc submit"""

import argparse
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

from wilson_hpc import InputError
from wilson_hpc.cli import SUCCESS
from wilson_hpc.cli.arguments import command_words, positive
from wilson_hpc.cli.job_options import add_job, given_job, job_words
from wilson_hpc.cli.outcome import RESTARTABLE, chosen_output
from wilson_hpc.cli.slurm_script import batch_options, batch_script
from wilson_hpc.methods import estimate_job
from wilson_hpc.optimize.driver import job_to_optimize
from wilson_hpc.parallel.launch import mpi_vendor, slurm_launcher
from wilson_hpc.parallel.resources import MEBIBYTE
from wilson_hpc.parallel.team import Team
from wilson_hpc.text import unused_name, write_text

# Slurm kills a job that exceeds its memory, so it gets more than the estimate.
MEMORY_MARGIN = 1.3
# A job's variables are told from the user's settings by these prefixes and exceptions.
JOB_PREFIXES = ("SLURM_", "SLURMD_", "SRUN_", "PMI_", "PMIX_")
SETTINGS = ("SLURM_CONF", "SLURM_JWT", "SLURM_CLUSTERS", "SLURM_HINT", "SLURM_EXPORT_ENV", "SLURM_WAIT", "PMIX_MCA_")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    parser.add_argument("--command", choices=RESTARTABLE, default="run", help="the subcommand (default: run)")
    parser.add_argument("--max-steps", type=positive, help="for optimize")
    parser.add_argument("--nodes", type=positive, default=1)
    parser.add_argument("--tasks", "--ntasks", type=positive, help="MPI ranks over all nodes (default: one a node)")
    parser.add_argument("--cpus-per-task", type=positive, default=1, help="BLAS threads of each rank")
    parser.add_argument("--time", default="1:00:00", help="of each attempt, in Slurm's forms (default: 1:00:00)")
    parser.add_argument("--partition")
    parser.add_argument("--account")
    parser.add_argument("--name", help="the job's name in the queue (default: that of the job file)")
    parser.add_argument(
        "--launcher", type=command_words, help="default: srun with the --mpi that suits, or else mpiexec"
    )
    parser.add_argument("--output", "-o", type=Path, metavar="FILE.h5", help="continued if it exists")
    parser.add_argument("--dry-run", action="store_true", help="print the script, and neither write nor submit it")


def execute(arguments: argparse.Namespace, team: Team) -> int:
    tasks = arguments.tasks or arguments.nodes
    if tasks < arguments.nodes:
        raise InputError(f"--tasks {tasks} cannot fill --nodes {arguments.nodes}: it counts the ranks on all nodes")
    if arguments.max_steps and arguments.command != "optimize":
        raise InputError("--max-steps is for --command optimize: add that, or leave it out")
    options = _options(arguments, tasks)
    launcher = _launcher(tasks, arguments.cpus_per_task) if arguments.launcher is None else arguments.launcher
    script = batch_script(options, Path.cwd(), launcher, _command(arguments))
    if arguments.dry_run:
        print(script, end="")
        return SUCCESS
    if shutil.which("sbatch") is None:
        raise InputError("sbatch is not on the PATH. Submit from a login node, or print the script with --dry-run")
    path = unused_name(arguments.job.stem, ".sbatch").absolute()
    write_text(path, script)
    # Variables such as SBATCH_ACCOUNT outrank the script's own lines, but not the command line.
    words = ["sbatch", *(f"--{key}={value}" for key, value in options.items()), str(path)]
    answer = subprocess.run(words, env=_environment(), capture_output=True, text=True, check=False)
    if answer.returncode:
        raise InputError(f"Slurm refuses {path}: {answer.stderr.strip()}")
    print(f"wrote {path}", file=sys.stderr)
    print(answer.stdout, end="")
    return SUCCESS


def _options(arguments: argparse.Namespace, tasks: int) -> dict[str, str]:
    job = job_to_optimize(given_job(arguments)) if arguments.command == "optimize" else given_job(arguments)
    per_rank = MEMORY_MARGIN * estimate_job(job, tasks).bytes_per_rank
    per_rank = min(per_rank, (job.memory or math.inf) / tasks)
    options = {
        "nodes": arguments.nodes,
        "ntasks": tasks,
        "cpus-per-task": arguments.cpus_per_task,
        "mem-per-cpu": f"{math.ceil(per_rank / arguments.cpus_per_task / MEBIBYTE)}M",
        "time": arguments.time,
        "partition": arguments.partition,
        "account": arguments.account,
    }
    return batch_options(arguments.name or arguments.job.stem, options)


def _command(arguments: argparse.Namespace) -> list[str]:
    output = chosen_output(arguments, arguments.command, reuse=True)
    program = [sys.executable, "-m", "wilson_hpc", arguments.command]
    limit = [f"--max-steps={arguments.max_steps}"] if arguments.max_steps else []
    return [*program, *job_words(arguments), *limit, "--output", str(output.absolute()), "--restart"]


def _launcher(tasks: int, cores: int) -> list[str]:
    launcher = slurm_launcher()
    if launcher[0] == "srun":
        # Some versions of srun do not inherit this option from sbatch.
        return [*launcher, f"--cpus-per-task={cores}"]
    # Open MPI would bind a rank and all its threads to one core.
    unbound = ["--bind-to", "none"] if cores > 1 and mpi_vendor().startswith("Open MPI") else []
    return [*launcher, "-n", str(tasks), *unbound]


def _environment() -> dict[str, str]:
    """Without the variables of a job from which this is called: the new job's srun would take them for requests."""
    if "SLURM_JOB_ID" not in os.environ:
        return dict(os.environ)
    kept = (name for name in os.environ if not name.startswith(JOB_PREFIXES) or name.startswith(SETTINGS))
    return {name: os.environ[name] for name in kept}
