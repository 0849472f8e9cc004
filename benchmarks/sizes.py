"""Time and memory of larger molecules, and their growth: python benchmarks/sizes.py [NAME …]"""

import sys

import numpy as np
from common import MOLECULES, RANKS, conclude, mean_field_job, timed
from scipy.spatial.transform import Rotation

import wilson_hpc as wilson
from wilson_hpc.methods import estimate_job

# Molecule, functional, precision, and the target in seconds and gigabytes.
TARGETS = {
    "Fe": (wilson.build_molecule("Fe 0 0 0", "bohr", 0, 5), None, 1e-3, 60, 4),
    "Kr": (wilson.build_molecule("Kr 0 0 0", "bohr"), None, 1e-3, 60, 4),
    "benzene": (wilson.read_xyz(MOLECULES / "benzene.xyz"), None, 1e-4, 180, 4),
    "ethanol": (wilson.read_xyz(MOLECULES / "ethanol.xyz"), None, 1e-4, 360, 4),
    "benzene-pbe": (wilson.read_xyz(MOLECULES / "benzene.xyz"), "pbe", 1e-4, 60, 4),
    "caffeine-pbe": (wilson.read_xyz(MOLECULES / "caffeine.xyz"), "pbe", 1e-3, 1200, 12),
}
SERIES, CARBONS = {"alkanes": None, "alkanes-pbe": "pbe"}, (1, 2, 4, 8, 12)
ESTIMATE_FACTOR = 1.5


def alkane(carbons):
    """All-trans, with tetrahedral angles and bonds of 1.53 and 1.09 Å."""
    along, across, atoms = np.sqrt(2 / 3), np.sqrt(1 / 3), []
    for number in range(carbons):
        side = (-1) ** number
        carbon = 1.53 * np.array([along * number, across * side / 2, 0])
        bonds = [(0, across * side, along), (0, across * side, -along)]
        bonds += [(-along, -across * side, 0)] * (number == 0) + [(along, -across * side, 0)] * (number == carbons - 1)
        atoms += [["C", *carbon], *(["H", *(carbon + 1.09 * np.array(bond))] for bond in bonds)]
    return wilson.build_molecule(atoms, "angstrom")


def measure(name, job):
    """Seconds, gigabytes, and whether the run converged within the memory that `estimate` foresaw."""
    result, seconds = timed(job)
    memory, foreseen = result.history[-1].memory / 1e9, RANKS * estimate_job(job, RANKS).bytes_per_rank / 1e9
    print(
        f"{name:14}{result.energy:15.6f} ± {result.states[0].error_estimate:.0e}{seconds:8.1f} s{memory:6.2f} GB, "
        f"estimated {foreseen:.2f} GB",
        flush=True,
    )
    return seconds, memory, result.converged and 1 / ESTIMATE_FACTOR <= foreseen / memory <= ESTIMATE_FACTOR


def target(name):
    molecule, functional, precision, most_seconds, most_memory = TARGETS[name]
    seconds, memory, sound = measure(name, mean_field_job(molecule, precision, functional))
    return sound and seconds <= most_seconds and memory <= most_memory


def series(name):
    """The exponents are fitted from butane up, below which the start of the processes counts."""
    rows = np.array([measure(f"C{own}", mean_field_job(alkane(own), 1e-3, SERIES[name])) for own in CARBONS])
    time, memory = np.polyfit(np.log(8 * np.array(CARBONS[2:]) + 2), np.log(rows[2:, :2]), 1)[0]
    print(f"{name}: time grows as electrons^{time:.1f}, memory as electrons^{memory:.1f}")
    return rows[:, 2].all()


def turned(_):
    """Ethane as it is, turned at random, and with each atom a thousandth of an ångström from its place."""
    ethane, energies = alkane(2), []
    noise = np.random.default_rng(0).normal(size=ethane.positions.shape)
    nudge = 1.9e-3 * noise / np.linalg.norm(noise, axis=1, keepdims=True)
    for positions in (ethane.positions, Rotation.random(rng=0).apply(ethane.positions), ethane.positions + nudge):
        atoms = [[int(number), *position] for number, position in zip(ethane.numbers, positions, strict=True)]
        result, seconds = timed(mean_field_job(wilson.build_molecule(atoms, "bohr"), 1e-4))
        print(f"ethane with {sum(result.frame.mirrors)} mirror(s){result.energy:15.6f}{seconds:8.1f} s", flush=True)
        energies.append(result.energy)
    return np.ptp(energies) <= 1e-4


if __name__ == "__main__":
    checks = dict.fromkeys(TARGETS, target) | dict.fromkeys(SERIES, series) | {"turned": turned}
    conclude([name for name in sys.argv[1:] or checks if not checks[name](name)])
