"""How many pruned Wilson functions hydrogen needs against the magnetic field: python benchmarks/pruned_in_fields.py

Counted is the first set of a growing run that has the binding energy within 1%, at the best of three spacings.
The weakest field stands for none, which would have more mirror planes and so count fewer functions.
"""

import numpy as np

import wilson_hpc as wilson

HYDROGEN = wilson.build_molecule("H 0 0 0", "bohr")
STRENGTHS, ACCURACY, MOST_FUNCTIONS = (0.001, 0.1, 1, 10, 100), 0.01, 1500


def needed(field, limit, spacing):
    """The lowest Landau level and the spin's energy cancel, so the total energy is minus the binding."""
    basis = {"spacing": spacing, "m_max": int(np.ceil(6 / spacing / np.sqrt(-2 * limit))), "k_max": 10}
    sections = {"basis": basis, "space": {"level": 1, "size": MOST_FUNCTIONS}, "field": field}
    steps = wilson.run(wilson.make_job(HYDROGEN, precision=1e-3, **sections)).history
    return min((step.size for step in steps if step.energies[0] < (1 - ACCURACY) * limit), default=np.inf)


if __name__ == "__main__":
    for strength in STRENGTHS:
        field = {"magnetic": [0, 0, strength]}
        limit = wilson.run(wilson.make_job(HYDROGEN, precision=1e-4, field=field)).energy
        spacings = np.array([1.4, 2.0, 2.8]) / (1 + strength) ** 0.4
        size, spacing = min((needed(field, limit, spacing), spacing) for spacing in spacings.tolist())
        print(f"B = {strength:<4} binding {-limit:.4f} Ha  spacing {spacing:.2f} bohr  functions {size}", flush=True)
