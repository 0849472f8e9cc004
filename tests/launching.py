"""Run the command, or a script, in processes of its own as a user would."""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"


def wilson_hpc(*args, ranks=1, cwd=None, timeout=120, env=None) -> subprocess.CompletedProcess:
    """`env` is added to this process's environment; a value of None removes the variable."""
    with started("-m", "wilson_hpc", *args, ranks=ranks, cwd=cwd, env=env) as process:
        return finish(process, timeout)


def python(script_text, ranks=1, cwd=None, timeout=120, env=None) -> subprocess.CompletedProcess:
    """Under mpi4py's runner, an exception on one rank ends the others."""
    runner = ["-m", "mpi4py"] if ranks > 1 else []
    with started(*runner, "-c", script_text, ranks=ranks, cwd=cwd, env=env) as process:
        return finish(process, timeout)


@contextmanager
def started(*args, ranks=1, cwd=None, env=None) -> Iterator[subprocess.Popen]:
    """Python with these arguments. Whatever of it still runs at the end of the block is killed."""
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks > 1 else []
    variables = {name: str(value) for name, value in (os.environ | (env or {})).items() if value is not None}
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [*launcher, sys.executable, *map(str, args)]
    with subprocess.Popen(command, cwd=cwd, env=variables, encoding="utf-8", **streams) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                kill(process.pid)


def finish(process: subprocess.Popen, timeout=120) -> subprocess.CompletedProcess:
    stdout, stderr = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def kill(pid: int) -> None:
    """mpiexec puts every rank in a process group of its own, so they are found by descent."""
    for member in [pid, *descendants(pid)]:
        with suppress(ProcessLookupError):
            os.kill(member, signal.SIGKILL)


def descendants(pid: int) -> list[int]:
    table = subprocess.run(["ps", "-A", "-o", "pid=", "-o", "ppid="], capture_output=True, text=True, check=True)
    parents = dict(map(int, line.split()) for line in table.stdout.splitlines())
    family = [pid]
    for member in family:
        family.extend(child for child, parent in parents.items() if parent == member)
    return family[1:]
