"""One PySCF calculation, as a program whose whole time counts: python -m wilson_hpc.bench.gaussian TASK, in JSON."""

import json
import sys
from typing import Any

from pyscf import gto, scf


def energies(molecule: dict[str, Any], method: str, functional: str | None, fitted: bool) -> dict[str, float]:
    """PySCF at its fastest for an energy good to 1e-6. For two electrons CCSD is full CI, and the quickest way to it.

    molecule: the arguments of gto.M. fitted: with density fitting.
    """
    built = gto.M(verbose=0, **molecule)
    field = built.RKS(xc=functional) if functional else scf.RHF(built)
    field = field.density_fit() if fitted else field
    field.run(conv_tol=1e-6, conv_check=False, direct_scf_tol=1e-11, chkfile=None)
    correlation, converged = 0.0, field.converged
    if method == "fci":
        from pyscf import cc

        cluster = cc.CCSD(field).run(conv_tol=1e-6, conv_tol_normt=1e-3)
        correlation, converged = cluster.e_corr, converged and cluster.converged
    if not converged:
        sys.exit("PySCF did not converge")
    return {"mean_field": field.e_tot, "correlation": correlation}


if __name__ == "__main__":
    print(json.dumps(energies(**json.loads(sys.argv[1]))))
