"""Optimise from poor starts: the geometry against the known one, and the time against that of one energy.

    python benchmarks/optimize.py [--precision 1e-5] [--ranks 2] [--cases water H2]

Both times are those of whole commands, and the energy is that of the final geometry, without forces.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

from wilson_hpc import Job, build_molecule, load, make_job
from wilson_hpc.bench.launcher import Launcher
from wilson_hpc.job.file import job_to_toml
from wilson_hpc.optimize.trajectory import Trajectory
from wilson_hpc.system.geometry import BOHR_IN_ANGSTROM

WATER = "0.9396 Å, 106.35°"
# The start in ångström, its charge, the method, and the geometry at that method's limit.
CASES = {
    "water": ("O 0 0 0; H 0 0.8 0.75; H 0 -0.8 0.75", 0, "hf", WATER),
    "skew-water": ("O 0 0 0; H 1.05 0.1 0.2; H -0.45 0.7 0.25", 0, "hf", WATER),
    "H2": ("H 0 0 0; H 0 0 0.9", 0, "fci", "1.4011 bohr"),
    "H3+": ("H 0 0 0; H 1.05 0 0; H 0.35 0.7 0.2", 1, "fci", "1.650 bohr"),
}


def shape(job: Job) -> str:
    positions = job.molecule.positions
    if job.method == "fci":
        sides = np.linalg.norm(positions[:, None] - positions, axis=2)[np.triu_indices(len(positions), 1)]
        return " ".join(f"{side:.4f}" for side in sides) + " bohr"
    bonds = (positions[1:] - positions[0]) * BOHR_IN_ANGSTROM
    first, second = np.linalg.norm(bonds, axis=1)
    return f"{first:.5f} {second:.5f} Å, {np.degrees(np.arccos(bonds[0] @ bonds[1] / first / second)):.3f}°"


def measure(name: str, precision: float, ranks: int) -> str:
    atoms, charge, method, known = CASES[name]
    job, launcher = make_job(build_molecule(atoms, "angstrom", charge), method, precision), Launcher()
    with tempfile.TemporaryDirectory(dir=".") as folder:
        source, output = Path(folder, "job.toml"), Path(folder, "job.h5")
        source.write_text(job_to_toml(job), encoding="utf-8")
        start = perf_counter()
        launcher.output(ranks, "optimize", str(source), "--output", str(output))
        seconds, result = perf_counter() - start, load(output)
    _, single = launcher.run(replace(job, molecule=result.job.molecule), ranks)
    steps = len(Trajectory.stored_in(result).points)
    return f"{name:<11}{steps:6d}{seconds:8.1f}{single:10.1f}{seconds / single:7.1f}  {shape(result.job)} ({known})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--precision", type=float, default=1e-4)
    parser.add_argument("--ranks", type=int, default=1)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    arguments = parser.parse_args()
    print(f"{'case':<11}{'steps':>6}{'time/s':>8}{'energy/s':>10}{'ratio':>7}  geometry (known)")
    for case in arguments.cases:
        print(measure(case, arguments.precision, arguments.ranks), flush=True)
