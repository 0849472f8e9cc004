"""The wilson-hpc command. Each subcommand is a module with `add_arguments(parser)` and `execute(arguments, team)`."""

import argparse
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from importlib import import_module
from typing import TYPE_CHECKING

from wilson_hpc.cli.startup import after_imports, before_imports
from wilson_hpc.errors import InputError, StorageError
from wilson_hpc.parallel.launch import split_launch
from wilson_hpc.parallel.threads import load_blas_with_one_thread
from wilson_hpc.version import VERSION

if TYPE_CHECKING:
    from wilson_hpc.parallel.team import Team

SUCCESS, FAILURE, BAD_INPUT, NOT_CONVERGED, STOPPED = 0, 1, 2, 3, 75

COMMANDS = {
    "run": "run a job file or an xyz file",
    "optimize": "move the atoms to the nearest minimum of the energy",
    "estimate": "predict a job's memory and the ranks it can use",
    "submit": "write a Slurm script for a job and submit it",
    "show": "print a saved result",
    "plot": "draw a saved result",
    "export": "write cube, FCIDUMP, QCSchema or xyz files from a saved result",
    "scan": "run a job along a bond length, or a field's strength or angle",
    "schema": "print the JSON Schema of job files, for editors",
    "bench": "measure speed, scaling and peers",
    "doctor": "report and test the libraries in use",
}
# The others are serial, and must not start MPI: on a login node that can fail.
PARALLEL_COMMANDS = ("run", "optimize", "scan", "bench", "doctor")
# These start parallel runs of their own.
LAUNCHING_BENCHMARKS = ("scaling", "peers", "precision")


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # the process is the command's own
        before_imports()
    load_blas_with_one_thread()
    from wilson_hpc.parallel.team import Team
    from wilson_hpc.parallel.watch import watching_hosts

    words = list(sys.argv[1:] if argv is None else argv)
    parallel = bool(words) and words[0] in PARALLEL_COMMANDS
    parallel = parallel and not (words[0] == "bench" and set(words) & set(LAUNCHING_BENCHMARKS))
    team = Team.world() if parallel else Team()
    if parallel and (launch := split_launch(team.size)):
        if launch.first:
            print(f"error: {launch.message}", file=sys.stderr, flush=True)
        return BAD_INPUT
    with watching_hosts(team):
        return _execute(words, team, own_process=argv is None)


def _execute(words: list[str], team: "Team", own_process: bool) -> int:
    try:
        arguments = _parse(words, team)
        if own_process:
            after_imports()
        return arguments.execute(arguments, team)
    except (InputError, StorageError) as error:
        if team.rank == 0:
            print(f"error: {error}", file=sys.stderr, flush=True)
        return BAD_INPUT if isinstance(error, InputError) else FAILURE
    except MemoryError as error:
        return _end_all(team, f"out of memory ({error}). Use more nodes or a smaller job\n", BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _end_all(team, "the output was closed\n", FAILURE) if team.size > 1 else SUCCESS
    except KeyboardInterrupt:
        return _end_all(team, "interrupted\n", 130)
    except Exception:
        return _end_all(team, traceback.format_exc(), FAILURE)


def _parse(words: list[str], team: "Team") -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="wilson-hpc", description="Electronic structure in the Wilson basis.")
    parser.add_argument("--version", action="version", version=VERSION)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=purpose, description=purpose)
        if name in words[:1]:
            module = import_module(f"wilson_hpc.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(execute=module.execute)
    with ExitStack() as stack:
        if team.rank > 0:
            silence = stack.enter_context(open(os.devnull, "w"))
            stack.enter_context(redirect_stdout(silence))
            stack.enter_context(redirect_stderr(silence))
        return parser.parse_args(words)


def _end_all(team: "Team", message: str, status: int) -> int:
    """The other ranks cannot know of this failure, and would wait for ever."""
    print(f"error on rank {team.rank}: {message}", end="", file=sys.stderr, flush=True)
    team.abort(status)
    return status
