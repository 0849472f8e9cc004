"""The helium job from its start to its result file, and a model of its time on many ranks."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from wilson_hpc.api import run
from wilson_hpc.arrays import Array
from wilson_hpc.bench.helium import NODES, growing_job
from wilson_hpc.bench.launcher import Launcher
from wilson_hpc.bench.repeated import BY_BLOCK, BY_NODE, KINDS, REPEATED, SHARED, seconds_by_kind
from wilson_hpc.parallel.team import Team

# There are three axes, and the largest parity class or band is about a third of the work on all of them.
BLOCKS = 3
HEADER = f"{'job':<7}{'ranks':>6}{'size':>7}{'time/s':>9}{'start/s':>11}{'MB in all':>13}{'efficiency':>12}"

Row = dict[str, Any]


def time_job(size: int, team: Team) -> Row:
    """With one BLAS thread a rank, unless the environment names a number, and with checkpoints in this folder."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    folder = team.on_root(lambda: tempfile.mkdtemp(prefix=".wilson-hpc-bench-", dir=Path.cwd()))
    start = perf_counter()
    try:
        with seconds_by_kind() as kinds:
            result = run(growing_job(size), comm=team.communicator, output=Path(folder, "job.h5"))
    finally:
        if team.rank == 0:
            shutil.rmtree(folder)
    return {
        "ranks": team.size,
        "size": result.basis_size,
        "solver": result.solver,
        "total_energy": result.energy,
        "run_seconds": perf_counter() - start,
        "bytes": result.history[-1].memory,
        "products": [(step.size, step.products) for step in result.history],
        "seconds_by_kind": {kind: kinds[kind] for kind in KINDS},
    }


def rows(counts: Sequence[int], size: int, launcher: Launcher) -> Iterator[Row]:
    """The first is on one rank. `seconds` includes the start and the end of the launcher, Python and MPI."""
    alone = None
    for ranks in sorted({1, *counts}):
        start = perf_counter()
        row = launcher.output(ranks, "bench", "job", "--job-size", str(size))
        seconds = perf_counter() - start
        alone = alone or seconds
        yield row | {
            "seconds": seconds,
            "start_seconds": seconds - row["run_seconds"],
            "efficiency": alone / seconds / ranks,
        }


def line(row: Row) -> str:
    return (
        f"{'':<7}{row['ranks']:6d}{row['size']:7d}{row['seconds']:9.2f}{row['start_seconds']:11.2f}"
        f"{row['bytes'] / 1e6:13.0f}{row['efficiency']:12.2f}"
    )


def summary(row: Row) -> str:
    return (
        f"the helium job: {row['size']} functions, {row['ranks']} rank(s), {row['solver']}, "
        f"{row['total_energy']:.6f} Ha in {row['run_seconds']:.1f} s and {row['bytes'] / 1e6:.0f} MB\n"
        + repeated_line(row["seconds_by_kind"])
    )


def repeated_fraction(kinds: Mapping[str, float]) -> float:
    return sum(kinds[kind] for kind in REPEATED) / sum(kinds.values())


def repeated_line(kinds: Mapping[str, float]) -> str:
    parts = ", ".join(f"{kind} {kinds[kind]:.2f} s" for kind in REPEATED if kinds[kind])
    return f"work that more ranks do not shorten: {repeated_fraction(kinds):.1%} of the run ({parts})"


def modelled_seconds(alone: Row, ranks: Array, shares: Array) -> Array:
    """Without communication, from the row of one rank. shares: the busiest rank's part of a product."""
    kinds = alone["seconds_by_kind"]
    # A rank's run of tasks may begin within one node and end within another.
    nodes = np.minimum(np.ceil(NODES / ranks) + (ranks > 2), NODES)
    divided = kinds[SHARED] * shares + kinds[BY_NODE] * nodes / NODES + kinds[BY_BLOCK] / np.minimum(ranks, BLOCKS)
    return divided + sum(kinds[kind] for kind in REPEATED) + alone["start_seconds"]
