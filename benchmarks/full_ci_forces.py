"""Full-CI forces against differences of energies: python benchmarks/full_ci_forces.py [NAME …]

The central difference is along one random direction that keeps the mirror planes, of extrapolated energies.
"""

import sys
from dataclasses import replace

import numpy as np
from common import conclude, slope, timed

import wilson_hpc as wilson

# Atoms in bohr, charge, electric field.
SYSTEMS = {
    "H2": ("H 0 0 0; H 0 0 2", 0, [0, 0, 0]),
    "HeH+": ("He 0 0 0; H 0 0 1.7", 1, [0, 0, 0.03]),
    "H3+-linear": ("H 0 0 0; H 0 0 1.4; H 0 0 3.2", 1, [0, 0, 0]),
}
PRECISION, STEP, TOLERANCE, MOST_COST = 1e-5, 0.05, 1e-4, 1.5


def check(name):
    atoms, charge, electric = SYSTEMS[name]
    molecule = wilson.build_molecule(atoms, "bohr", charge)

    def solve(shift, **sections):
        moved = replace(molecule, positions=molecule.positions + shift)
        result, seconds = timed(wilson.make_job(moved, precision=PRECISION, field={"electric": electric}, **sections))
        return result.states[0], seconds

    direction = np.random.default_rng(0).normal(size=molecule.positions.shape) * molecule.positions.any(axis=0)
    direction -= direction.mean(axis=0)
    direction /= np.linalg.norm(direction)
    state, seconds = solve(0, properties={"forces": True})
    cost = seconds / solve(0)[1]
    expected = slope(lambda distance: solve(distance * direction)[0].extrapolation.total_energy, STEP)
    error = abs(expected + np.vdot(state.forces, direction))
    print(f"{name:10} estimate {state.forces_error:.0e}  difference {error:.0e}  time {cost:.2f} energies", flush=True)
    return error <= TOLERANCE and cost <= MOST_COST


if __name__ == "__main__":
    conclude([name for name in sys.argv[1:] or SYSTEMS if not check(name)])
