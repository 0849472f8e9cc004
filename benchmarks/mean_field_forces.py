"""Forces at precision 1e-5 against differences and PySCF: python benchmarks/mean_field_forces.py [NAME …]

The central difference is along one random direction, of energies at 3e-6: rounding errors keep HCl from 1e-6.
PySCF's gradient is in pc-4, uncontracted beyond neon, where the contraction alone shifts a force by 1.5e-4.
"""

import sys
from dataclasses import replace

import numpy as np
from common import conclude, mean_field_job, peer_molecule, slope, timed
from pyscf import gto

import wilson_hpc as wilson

# Atoms in bohr, and the functional.
SYSTEMS = {
    "H2O": ("O 0.05 0 0; H 1.55 0 1; H -1.3 0 1.2", None),
    "NH3": ("N 0 0 0.1; H 1.9 0 -0.6; H -0.85 1.55 -0.7; H -0.85 -1.55 -0.7", None),
    "OH": ("O 0 0 0; H 0 0 1.95", None),
    "HCl": ("Cl 0 0 0; H 0 0 2.55", None),
    "NH3-skew": ("N 0 0 0.1; H 1.9 0 -0.6; H -0.8 1.6 -0.7; H -0.9 -1.5 -0.5", None),
    "H2O-pbe": ("O 0.05 0 0; H 1.55 0 1; H -1.3 0 1.2", "pbe"),
    "OH-pbe0": ("O 0 0 0; H 0 0 1.95", "pbe0"),
    "H2O-b3lyp": ("O 0.05 0 0; H 1.55 0 1; H -1.3 0 1.2", "b3lyp"),
}
STEP, TOLERANCE, MOST_COST = 0.05, 1e-4, 1.5


def difference_error(molecule, functional, forces):
    direction = np.random.default_rng(0).normal(size=forces.shape) * (np.ptp(molecule.positions, axis=0) > 0)
    direction /= np.linalg.norm(direction)

    def energy(distance):
        moved = replace(molecule, positions=molecule.positions + distance * direction)
        return timed(mean_field_job(moved, 3e-6, functional))[0].energy

    return abs(slope(energy, STEP) + np.vdot(forces, direction))


def peer_solution(molecule, functional):
    built = peer_molecule(molecule, "pc-4")
    built.build(basis={number: gto.uncontract(own) if number > 10 else own for number, own in built.basis.items()})
    field = built.KS(xc=functional) if functional else built.HF()
    if functional:
        field.grids.level = 6
    field.run(conv_tol=1e-9, chkfile=None)
    return field.e_tot, -field.nuc_grad_method().kernel()


def check(name):
    molecule, functional = wilson.build_molecule(SYSTEMS[name][0], "bohr"), SYSTEMS[name][1]
    result, seconds = timed(mean_field_job(molecule, 1e-5, functional, properties={"forces": True}))
    cost, forces = seconds / timed(mean_field_job(molecule, 1e-5, functional))[1], np.array(result.states[0].forces)
    peer_energy, peer_forces = peer_solution(molecule, functional)
    errors = {
        "difference": difference_error(molecule, functional, forces),
        "PySCF": np.abs(forces - peer_forces).max(),
        "net force": np.abs(forces.sum(axis=0)).max(),
        "torque": np.abs(np.cross(molecule.positions - molecule.centre, forces).sum(axis=0)).max(),
    }
    listed = "  ".join(f"{label} {error:.0e}" for label, error in errors.items())
    print(f"{name:10} estimate {result.states[0].forces_error:.0e}  {listed}  time {cost:.2f} energies")
    print(f"{'':10} energy over PySCF's {result.energy - peer_energy:+.1e}", flush=True)
    return max(errors.values()) <= TOLERANCE and cost <= MOST_COST


if __name__ == "__main__":
    conclude([name for name in sys.argv[1:] or SYSTEMS if not check(name)])
