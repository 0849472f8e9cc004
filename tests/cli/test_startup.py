"""A small job imports only what it uses."""

import json

from launching import python

UNUSED = (
    "ase basis_set_exchange matplotlib petsc4py pyscf slepc4py numpy.f2py.f2py2e numpy.testing._private "
    "scipy.constants scipy.integrate scipy.interpolate scipy.optimize scipy.signal scipy.sparse.linalg scipy.spatial "
    "scipy.stats wilson_hpc.axis.gausslet wilson_hpc.bench wilson_hpc.drivers.pruned wilson_hpc.exports.plots"
)
PROGRAM = """
import gc, json, sys
from wilson_hpc.cli import main

sys.argv[1:] = "run he.xyz --precision 1e-2".split()
assert main() == 0 and gc.isenabled()
print(json.dumps(list(sys.modules)))

import numpy.testing

numpy.testing.assert_equal(1, 1)
assert "numpy.testing._private" in sys.modules
"""


def test_helium_leaves_the_heavy_modules_alone(tmp_path):
    (tmp_path / "he.xyz").write_text("1\n\nHe 0 0 0\n")
    process = python(PROGRAM, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    loaded = set(json.loads(process.stdout.splitlines()[-1]))
    assert "scipy.linalg" in loaded
    assert loaded & set(UNUSED.split()) == set()
