"""In an electric field a bound state is only metastable: its outer electron tunnels out, and the level has a width."""

import math

from wilson_hpc.errors import InputError
from wilson_hpc.system.molecule import Molecule


def binding_at_rim(molecule: Molecule, binding: float) -> float:
    """The binding as seen from the nucleus that lies farthest down the field, where the barrier begins."""
    return binding + float(min(molecule.positions @ molecule.electric))


def barrier_top(molecule: Molecule) -> float:
    """The distance at which −Z/r − Fr is highest. An anion's neutral core counts as half a charge."""
    return math.sqrt(max(molecule.charge + 1, 0.5) / molecule.electric_strength)


def level_width(molecule: Molecule, binding: float) -> float:
    """An estimate in hartree of the width Γ, which is the rate of escape, for an outer electron of this binding.

        Γ = (κ²/2) 4ⁿ/n!² (2κ³/F)^(2n − 1) exp(−2κ³/3F)    with κ²/2 the binding and n = (charge + 1)/κ

    for each of two electrons (Ammosov, Delone and Krainov's formula for an s electron). It is exact for hydrogen in a
    weak field, and too large in a strong one.
    """
    if not molecule.electric.any():
        return 0.0
    decay = math.sqrt(2 * max(binding_at_rim(molecule, binding), 1e-6))
    n = max(molecule.charge + 1, 0) / decay
    # Beyond its maximum the formula would fall again as the field grows.
    barrier = max(2 * decay**3 / molecule.electric_strength, 3 * (2 * n - 1), 1.0)
    logarithm = n * math.log(4) - 2 * math.lgamma(n + 1) + (2 * n - 1) * math.log(barrier) - barrier / 3
    return min(molecule.electrons, 2) * decay**2 / 2 * math.exp(min(logarithm, 20.0))


def metastability(molecule: Molecule, binding: float, precision: float) -> list[str]:
    """A warning if the width matters at this precision. A level as wide as it is deep is no level, and is refused."""
    width = level_width(molecule, binding)
    if width > max(binding, 0.0) / 4:
        raise InputError(
            f"an electric field of {molecule.electric_strength:g} tears the outer electron off, so there is no level "
            "to compute. Weaken field.electric (one atomic unit is 5.14e11 V/m)"
        )
    if width < precision / 4:
        return []
    return [
        f"the state is only metastable in this electric field: the outer electron tunnels out, which gives the level "
        f"a width of roughly {width:.0e} Ha, and its energy is not defined more finely than that"
    ]
