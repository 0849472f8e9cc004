"""Whether Hartree–Fock finds the lowest state, beside PySCF: python benchmarks/states.py [NAME …]

PySCF starts from its own guess and from random ones in pc-1, and follows every instability. Its lowest solution is
then converged in pc-3, whose energy bounds the limit from above, and closely.
"""

import sys

import numpy as np
from common import conclude, mean_field_job, peer_molecule, timed
from pyscf import scf

import wilson_hpc as wilson

PRECISION, RANDOM_STARTS = 1e-3, 6
ATOMS = {"B": 2, "C": 3, "O": 3, "F": 2, "Al": 2, "Si": 3, "S": 3, "K": 2, "Sc": 2, "Ti": 3, "V": 4, "Cr": 7, "Mn": 6}
ATOMS |= {"Fe": 5, "Co": 4, "Ni": 3, "Cu": 2, "Zn": 1, "Ge": 3, "Br": 2, "Kr": 1}
# Atoms in ångström, charge, multiplicity. All are unrestricted.
SYSTEMS = {name: (f"{name} 0 0 0", 0, multiplicity) for name, multiplicity in ATOMS.items()} | {
    "Fe2+": ("Fe 0 0 0", 2, 5),
    "Ti+": ("Ti 0 0 0", 1, 4),
    "O-": ("O 0 0 0", -1, 2),
    "BeH": ("Be 0 0 0; H 0 0 1.343", 0, 2),
    "BO": ("B 0 0 0; O 0 0 1.205", 0, 2),
    "B2": ("B 0 0 0; B 0 0 1.59", 0, 3),
    "BN": ("B 0 0 0; N 0 0 1.33", 0, 3),
    "CH": ("C 0 0 0; H 0 0 1.12", 0, 2),
    "CN": ("C 0 0 0; N 0 0 1.172", 0, 2),
    "CF": ("C 0 0 0; F 0 0 1.272", 0, 2),
    "C2": ("C 0 0 0; C 0 0 1.243", 0, 1),
    "LiO": ("Li 0 0 0; O 0 0 1.69", 0, 2),
    "AlO": ("Al 0 0 0; O 0 0 1.618", 0, 2),
    "ClO": ("Cl 0 0 0; O 0 0 1.57", 0, 2),
    "SiN": ("Si 0 0 0; N 0 0 1.572", 0, 2),
    "ScO": ("Sc 0 0 0; O 0 0 1.668", 0, 2),
    "N2+": ("N 0 0 0; N 0 0 1.116", 1, 2),
    "CO+": ("C 0 0 0; O 0 0 1.115", 1, 2),
    "O2+": ("O 0 0 0; O 0 0 1.116", 1, 2),
    "F2+": ("F 0 0 0; F 0 0 1.322", 1, 2),
    "O2-": ("O 0 0 0; O 0 0 1.35", -1, 2),
    "Ne2+ far": ("Ne 0 0 0; Ne 0 0 4", 1, 2),
    "LiH far": ("Li 0 0 0; H 0 0 5", 0, 1),
    "HF far": ("F 0 0 0; H 0 0 2.5", 0, 1),
    "OH far": ("O 0 0 0; H 0 0 2", 0, 2),
    "N2 far": ("N 0 0 0; N 0 0 2", 0, 1),
    "O2 far": ("O 0 0 0; O 0 0 2", 0, 3),
    "CO far": ("C 0 0 0; O 0 0 2", 0, 1),
    "H4 square": ("H 0 0 0; H 1.5 0 0; H 0 1.5 0; H 1.5 1.5 0", 0, 1),
    "H2O far": ("O 0 0 0; H 1.5 0 1.2; H -1.5 0 1.2", 0, 1),
    "NH2": ("N 0 0 0; H 0.8 0 0.64; H -0.8 0 0.64", 0, 2),
    "HO2": ("O 0 0 0; O 0 0 1.33; H 0.94 0 -0.24", 0, 2),
    "NO2": ("N 0 0 0; O 1.1 0 0.465; O -1.1 0 0.465", 0, 2),
    "O3": ("O 0 0 0; O 1.089 0 0.67; O -1.089 0 0.67", 0, 1),
    "CH4+": ("C 0 0 0; H 0.63 0.63 0.63; H -0.63 -0.63 0.63; H 0.63 -0.63 -0.63; H -0.63 0.63 -0.63", 1, 2),
}


def shaken_density(field, seed):
    """With the frontier orbitals of each spin turned at random, which PySCF's own guesses and tests seldom do."""
    generator, orbitals = np.random.default_rng(seed), np.array(field.mo_coeff)
    for own, count in zip(orbitals, field.nelec, strict=True):
        frontier = own[:, max(count - 4, 0) : count + 3]
        frontier[...] = frontier @ np.linalg.qr(generator.normal(size=(frontier.shape[1],) * 2))[0]
    return field.make_rdm1(orbitals, field.mo_occ)


def stable_solution(molecule, density):
    field = scf.UHF(molecule).set(conv_tol=1e-7, chkfile=None).run(density).newton().run()
    for _ in range(6):
        orbitals, _, stable, _ = field.stability(return_status=True)
        if stable:
            break
        field.run(field.make_rdm1(orbitals, field.mo_occ))
    return field


def lowest_solution(small):
    first = stable_solution(small, None)
    others = (stable_solution(small, shaken_density(first, seed)) for seed in range(RANDOM_STARTS))
    return min(first, *others, key=lambda own: own.e_tot)


def peer_energy(molecule):
    small, large = (peer_molecule(molecule, basis) for basis in ("pc-1", "pc-3"))
    density = scf.addons.project_dm_nr2nr(small, lowest_solution(small).make_rdm1(), large)
    return scf.UHF(large).set(conv_tol=1e-5, chkfile=None, max_cycle=12).newton().kernel(dm0=density)


def main():
    missed = []
    for name in sys.argv[1:] or SYSTEMS:
        molecule = wilson.build_molecule(SYSTEMS[name][0], "angstrom", *SYSTEMS[name][1:])
        result, seconds = timed(mean_field_job(molecule, PRECISION, reference="unrestricted"))
        excess, stable = result.energy - peer_energy(molecule), result.states[0].stable
        print(f"{name:10}{result.energy:15.6f}  over PySCF {excess:+.1e}  stable {stable}{seconds:7.1f} s", flush=True)
        if excess > PRECISION or not result.converged:
            missed.append(name)
    conclude(missed)


if __name__ == "__main__":
    main()
