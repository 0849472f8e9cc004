"""Imports point one way, and MPI and PETSc stay in their folders."""

import ast

import pytest
from problems import ROOT

PACKAGE = ROOT / "wilson_hpc"
# A module may import from its own entry and from earlier lines, but not from a neighbour on its line.
LAYERS = [
    "version errors arrays",
    "text progress",
    "system parallel",
    "job",
    "axis",
    "space",
    "operators",
    "solvers precision",
    "sizing",
    "drivers",
    "full_ci mean_field",
    "result",
    "analysis methods",
    "storage exports",
    "runner",
    "api",
    "__init__",
    "scan ase optimize",
    "bench",
    "cli",
    "__main__",
]
HEIGHTS = {name: height for height, line in enumerate(LAYERS) for name in line.split()}
OWNERS = {"mpi4py": {"parallel", "solvers"}, "petsc4py": {"solvers"}, "slepc4py": {"solvers"}}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def faults(home, source):
    for package, *rest in imports(source):
        if home not in OWNERS.get(package, {home}):
            yield package
        if package == "wilson_hpc":
            target = rest[0] if rest and rest[0] in HEIGHTS else "__init__"
            if target != home and HEIGHTS[target] >= HEIGHTS[home]:
                yield target


def test_the_package_keeps_its_layers():
    found = {
        str(path.relative_to(PACKAGE)): list(
            faults(path.relative_to(PACKAGE).parts[0].removesuffix(".py"), path.read_text(encoding="utf-8"))
        )
        for path in PACKAGE.rglob("*.py")
    }
    assert len(found) > 50
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


@pytest.mark.parametrize(
    ("home", "line"),
    [
        ("axis", "from wilson_hpc.space.triples import Axes"),
        ("full_ci", "import wilson_hpc.mean_field.scf"),
        ("storage", "from wilson_hpc import run"),
        ("mean_field", "def f():\n    from mpi4py import MPI"),
        ("parallel", "import petsc4py"),
    ],
)
def test_a_wrong_import_is_seen(home, line):
    assert list(faults(home, line))
