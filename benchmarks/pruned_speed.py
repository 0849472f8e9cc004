"""The paper's two-electron jobs on two ranks, beside an earlier release. That takes about a quarter of an hour."""

import argparse
import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from time import perf_counter

from common import RANKS, conclude

import wilson_hpc as wilson
from wilson_hpc.bench.launcher import Launcher, json_output

JOBS = Path(__file__).resolve().parents[1] / "jobs" / "paper"
# The total energy that each job's first state must reach: the paper's, with the nuclear repulsion added for H₂.
ENERGIES = {"helium": -2.9013, "h2-three-states": -1.1714}
MOST_TIME_RATIO, MOST_BYTES = 0.25, 1.5e9


def measured(label, name, command, environment=None):
    """In an empty folder, so that Python does not find this checkout in place of the release."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        start = perf_counter()
        json_output(
            [*map(str, command), "run", str(JOBS / f"{name}.toml"), "--output", "job.h5", "--json"], environment
        )
        seconds, result = perf_counter() - start, wilson.load("job.h5")
    memory = result.history[-1].memory
    print(
        f"{name:<17}{label:<9}{result.solver:<14}{result.energy:.6f} Ha{seconds:8.1f} s{memory / 1e9:6.2f} GB",
        flush=True,
    )
    return seconds, memory, result.energy


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="a virtual environment that has the release and its mpiexec")
    parser.add_argument("--jobs", nargs="+", choices=ENERGIES, default=ENERGIES)
    arguments, missed = parser.parse_args(), []
    programs = arguments.release.resolve() / "bin"
    release = [programs / "mpiexec", "-n", RANKS, programs / "wilson-hpc"]
    ours = [*Launcher().words(RANKS), sys.executable, "-m", "wilson_hpc"]
    for name in arguments.jobs:
        seconds, memory, energy = measured("now", name, ours)
        ratio = seconds / measured("release", name, release, os.environ | {"PYTHONPATH": ""})[0]
        print(f"{name:<17}{ratio:.3f} of the release's time", flush=True)
        met = {"time": ratio <= MOST_TIME_RATIO, "memory": memory <= MOST_BYTES, "energy": energy <= ENERGIES[name]}
        missed += [f"{name} {target}" for target in met if not met[target]]
    conclude(missed)


if __name__ == "__main__":
    main()
