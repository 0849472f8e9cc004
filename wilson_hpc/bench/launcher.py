"""Benchmarks start each measurement in processes of its own, so that its peak memory is its own."""

import json
import shlex
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from time import perf_counter
from typing import Any

from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.job.file import job_to_toml
from wilson_hpc.parallel.launch import mpiexec
from wilson_hpc.result import Result
from wilson_hpc.storage.result_file import load


@dataclass(frozen=True)
class Launcher:
    """command: its words, to which `-n RANKS` is added; None for the mpiexec of this environment.

    hosts: the most ranks on each, in the order in which they are filled.
    """

    command: Sequence[str] | None = None
    hosts: Mapping[str, int] = field(default_factory=dict)

    def words(self, ranks: int) -> list[str]:
        command, placed = self.command or [mpiexec()], self._placed(ranks)
        if not placed:
            return [*command, "-n", str(ranks)]
        if Path(command[0]).name == "srun":
            options = ["--distribution=arbitrary", "--nodelist=" + ",".join(placed)]
        else:
            options = ["-host", ",".join(f"{host}:{count}" for host, count in Counter(placed).items())]
        return [*command, *options, "-n", str(ranks)]

    def output(self, ranks: int, *words: str) -> Any:
        """What `wilson-hpc WORDS --json` prints."""
        return json_output([*self.words(ranks), sys.executable, "-m", "wilson_hpc", *words, "--json"])

    def run(self, job: Job, ranks: int) -> tuple[Result, float]:
        """The result, and the seconds from the launcher's start to its end."""
        # In this folder, because /tmp is not shared between nodes.
        with tempfile.TemporaryDirectory(prefix=".wilson-hpc-bench-", dir=".") as folder:
            source, result = Path(folder, "job.toml"), Path(folder, "job.h5")
            source.write_text(job_to_toml(job), encoding="utf-8")
            start = perf_counter()
            self.output(ranks, "run", str(source), "--output", str(result))
            seconds = perf_counter() - start
            return load(result), seconds

    def _placed(self, ranks: int) -> list[str]:
        """The host of each rank."""
        places = list(Counter(self.hosts).elements())
        if 0 < len(places) < ranks:
            raise InputError(f"--hosts has room for {len(places)} rank(s), not {ranks}: write HOST:RANKS")
        return places[:ranks]


def json_output(command: Sequence[str], environment: Mapping[str, str] | None = None) -> Any:
    try:
        process = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment, check=False)
    except OSError as error:
        raise InputError(f"cannot start {command[0]}: {error.strerror}. Name another --launcher") from error
    if process.returncode:
        raise InputError(f"{shlex.join(command)} ended with status {process.returncode}:\n{process.stderr[-2000:]}")
    return json.loads(process.stdout)
