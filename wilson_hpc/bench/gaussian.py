"""One PySCF calculation, as a program: python -m wilson_hpc.bench.gaussian ATOMS METHOD BASIS."""

import json
import sys
from time import perf_counter

import basis_set_exchange
from pyscf import cc, gto, scf

MEGABYTES = 12_000


def energies(atoms: str, method: str, basis: str) -> dict[str, float]:
    """For two electrons CCSD is full CI, and PySCF's fastest way to it. Imports and reading the basis are not timed."""
    elements = {atom.split()[0] for atom in atoms.split(";")}
    shells = {
        name: gto.basis.parse(basis_set_exchange.get_basis(basis, [name], fmt="nwchem"), optimize=True)
        for name in elements
    }
    start = perf_counter()
    field = scf.RHF(gto.M(atom=atoms, unit="bohr", basis=shells, verbose=0, max_memory=MEGABYTES)).run(conv_tol=1e-8)
    correlation = cc.CCSD(field).run(conv_tol=1e-6, conv_tol_normt=1e-3).e_corr if method == "fci" else 0.0
    return {"hartree_fock": field.e_tot, "correlation": correlation, "seconds": perf_counter() - start}


if __name__ == "__main__":
    print(json.dumps(energies(*sys.argv[1:])))
