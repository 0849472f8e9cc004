"""What the benchmarks share: a job on two ranks in processes of its own, and the verdict at the end."""

import sys
from pathlib import Path

import wilson_hpc as wilson
from wilson_hpc.bench.launcher import Launcher

RANKS = 2
MOLECULES = Path(__file__).parent.parent / "jobs" / "molecules"


def mean_field_job(molecule, precision, functional=None, **keys):
    return wilson.make_job(molecule, "dft" if functional else "hf", precision, functional=functional, **keys)


def timed(job, ranks=RANKS):
    """The result, and the seconds of the whole process."""
    return Launcher().run(job, ranks)


def slope(energy, step):
    """dE/dx at 0 from four points. With two, a bond's anharmonicity alone would give an error of 1e-4."""
    return (8 * (energy(step) - energy(-step)) - (energy(2 * step) - energy(-2 * step))) / (12 * step)


def peer_molecule(molecule, basis):
    """The same molecule for PySCF."""
    import basis_set_exchange
    from pyscf import gto

    shells = {
        int(number): gto.basis.parse(basis_set_exchange.get_basis(basis, [int(number)], fmt="nwchem"), optimize=True)
        for number in set(molecule.numbers)
    }
    alpha, beta = molecule.spin_counts
    atoms = list(zip(molecule.numbers.tolist(), molecule.positions, strict=True))
    keys = {"unit": "bohr", "charge": molecule.charge, "spin": alpha - beta, "verbose": 0, "max_memory": 12000}
    return gto.M(atom=atoms, basis=shells, **keys)


def conclude(missed):
    print(f"missed: {', '.join(missed)}" if missed else "all met")
    sys.exit(bool(missed))
