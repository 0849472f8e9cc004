"""Energies in magnetic fields and polarizabilities against known values: python benchmarks/fields.py [NAME …]

Hydrogen's energies are from Kravchenko, Liberman and Johansson, Phys. Rev. A 54, 287 (1996), and helium's exact
polarizability from Mitroy, Safronova and Clark, J. Phys. B 43, 202001 (2010), both as quoted by others. H₂⁺ and
Hartree–Fock helium in a field are from large Gaussian bases. H₂'s energy is an upper bound from 80 correlated
Gaussians. The other values are recalled from the literature.
"""

import sys
from functools import partial

import numpy as np
from common import conclude, timed

import wilson_hpc as wilson

ION, HALF = "H 0 0 0; H 0 0 2", 0.5**0.5
# Atoms in bohr, charge, method, magnetic field, total energy, and how good that is.
ENERGIES = {
    "H-1": ("H 0 0 0", 0, "fci", [0, 0, 1], -0.831168897, 1e-9),
    "H-10": ("H 0 0 0", 0, "fci", [0, 0, 10], -1.74779716, 1e-8),
    "H-100": ("H 0 0 0", 0, "fci", [0, 0, 100], -3.789804236, 1e-9),
    "H2+-short": ("H 0 0 0; H 0 0 1.752", 1, "fci", [0, 0, 1], -0.974988, 2e-6),
    "H2+-along": (ION, 1, "fci", [0, 0, 1], -0.970540, 2e-6),
    "H2+-oblique": (ION, 1, "fci", [HALF, 0, HALF], -0.954437, 5e-6),
    "H2+-across": (ION, 1, "fci", [1, 0, 0], -0.939281, 1e-5),
    "He-hf": ("He 0 0 0", 0, "hf", [0, 0, 1], -2.68888, 2e-5),
    "He": ("He 0 0 0", 0, "fci", [0, 0, 1], -2.73037, 5e-5),
    "H2": ("H 0 0 0; H 0 0 1.24", 0, "fci", [0, 0, 1], -0.89112, 1e-4),
}
POLARIZABILITIES = {
    "alpha-H": ("H", "fci", 4.5),
    "alpha-He": ("He", "fci", 1.383192),
    "alpha-He-hf": ("He", "hf", 1.322234),
    "alpha-Ne-hf": ("Ne", "hf", 2.376747),
}
MOST_SECONDS = 120


def report(name, precision, value, error, estimate, seconds):
    errors = f"error {error:8.1e}  estimate {estimate:.0e}"
    print(f"{name:12} {precision:.0e} {value:13.8f}  {errors} {seconds:6.1f} s", flush=True)


def energy(name, atoms, charge, method, magnetic, limit, good_to):
    molecule, met = wilson.build_molecule(atoms, "bohr", charge), True
    for precision in (1e-4, 1e-6) if molecule.electrons == 1 else (1e-4,):
        result, seconds = timed(wilson.make_job(molecule, method, precision, field={"magnetic": magnetic}))
        error, estimate = result.energy - limit, result.states[0].error_estimate
        report(name, precision, result.energy, error, estimate, seconds)
        met &= result.converged and abs(error) <= estimate + good_to
    return met


def polarizability(name, atom, method, exact):
    molecule = wilson.build_molecule(f"{atom} 0 0 0", "bohr")
    result, seconds = timed(wilson.make_job(molecule, method, 1e-4, properties={"polarizability": True}))
    values, estimate = np.array(result.states[0].polarizability), result.states[0].polarizability_error
    error = np.abs(values - exact * np.eye(3)).max()
    report(name, 1e-4, values[0, 0], error, estimate, seconds)
    return error <= min(estimate, 1e-3 * exact)


def across_the_bond():
    molecule = wilson.build_molecule("H 0 0 0; H 0 0 1.4", "bohr")
    result, seconds = timed(wilson.make_job(molecule, precision=1e-4, field={"magnetic": [1, 0, 0]}))
    print(f"H2-across    1e-04 {result.energy:13.8f}  estimate {result.states[0].error_estimate:.0e} {seconds:6.1f} s")
    return result.converged and seconds <= MOST_SECONDS


CHECKS = {name: partial(energy, name, *row) for name, row in ENERGIES.items()}
CHECKS |= {name: partial(polarizability, name, *row) for name, row in POLARIZABILITIES.items()}
CHECKS["H2-across"] = across_the_bond

if __name__ == "__main__":
    conclude([name for name in sys.argv[1:] or CHECKS if not CHECKS[name]()])
