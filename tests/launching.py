"""Run the command, or a script, in processes of its own as a user would."""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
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


def started(*args, ranks=1, cwd=None, env=None) -> AbstractContextManager[subprocess.Popen]:
    """Python with these arguments."""
    launcher = [MPIEXEC, "-n", ranks] if ranks > 1 else []
    return process_of([*launcher, sys.executable, *args], cwd, env)


@contextmanager
def process_of(words, cwd=None, env=None) -> Iterator[subprocess.Popen]:
    """Whatever of the command still runs at the end of the block is killed."""
    variables = {name: str(value) for name, value in (os.environ | (env or {})).items() if value is not None}
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = list(map(str, words))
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


def wait_for(condition, seconds=60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def stand_in(folder: Path, name: str, script: str) -> Path:
    """A shell script that plays the program of that name."""
    path = folder / name
    path.write_text(f"#!/bin/bash\n{script}\n")
    path.chmod(0o755)
    return path
