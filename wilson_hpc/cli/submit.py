"""wilson-hpc submit"""

import argparse
import math
import shutil
import subprocess
import sys
from pathlib import Path

from wilson_hpc import InputError, read_job
from wilson_hpc.cli import SUCCESS
from wilson_hpc.cli.arguments import command_words, positive
from wilson_hpc.cli.slurm_script import batch_script
from wilson_hpc.methods import estimate_job
from wilson_hpc.parallel.launch import slurm_launcher
from wilson_hpc.parallel.resources import MEBIBYTE
from wilson_hpc.parallel.team import Team
from wilson_hpc.text import unused_name, write_text

# Slurm kills a job that exceeds its memory, so it gets more than the estimate.
MEMORY_MARGIN = 1.3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", type=Path, help="the TOML job file")
    parser.add_argument("--nodes", type=positive, default=1)
    parser.add_argument("--tasks", "--ntasks", type=positive, help="MPI ranks over all nodes (default: one a node)")
    parser.add_argument("--cpus-per-task", type=positive, default=1, help="BLAS threads of each rank")
    parser.add_argument("--time", default="1:00:00", help="of each attempt, in Slurm's forms (default: 1:00:00)")
    parser.add_argument("--partition")
    parser.add_argument("--account")
    parser.add_argument("--name", help="the job's name in the queue (default: that of the job file)")
    parser.add_argument(
        "--launcher", type=command_words, help="default: srun, with the --mpi that the MPI in use needs"
    )
    parser.add_argument("--output", "-o", type=Path, metavar="FILE.h5", help="continued if it exists")
    parser.add_argument("--dry-run", action="store_true", help="print the script, and neither write nor submit it")


def execute(arguments: argparse.Namespace, team: Team) -> int:
    script = _script(arguments)
    if arguments.dry_run:
        print(script, end="")
        return SUCCESS
    if shutil.which("sbatch") is None:
        raise InputError("sbatch is not on the PATH. Submit from a login node, or print the script with --dry-run")
    path = unused_name(arguments.job.stem, ".sbatch").absolute()
    write_text(path, script)
    answer = subprocess.run(["sbatch", path], capture_output=True, text=True, check=False)
    if answer.returncode:
        raise InputError(f"Slurm refuses {path}: {answer.stderr.strip()}")
    print(f"wrote {path}", file=sys.stderr)
    print(answer.stdout, end="")
    return SUCCESS


def _script(arguments: argparse.Namespace) -> str:
    tasks = arguments.tasks or arguments.nodes
    if tasks < arguments.nodes:
        raise InputError(f"--tasks {tasks} cannot fill --nodes {arguments.nodes}: it counts the ranks on all nodes")
    job = read_job(arguments.job)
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
    output = arguments.output or Path(arguments.job.stem + ".h5")
    run = ["-m", "wilson_hpc", "run", str(arguments.job.absolute()), "--output", str(output.absolute()), "--restart"]
    command = [*_launcher(arguments), sys.executable, *run]
    return batch_script(arguments.name or arguments.job.stem, options, Path.cwd(), command)


def _launcher(arguments: argparse.Namespace) -> list[str]:
    if arguments.launcher is None:
        # Some versions of srun do not inherit this option from sbatch.
        return [*slurm_launcher(), f"--cpus-per-task={arguments.cpus_per_task}"]
    return arguments.launcher
