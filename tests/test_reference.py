"""The reference cases, whose energies come from an independent program, on one rank and on two."""

import csv
import json
from dataclasses import replace

import pytest
from launching import python
from problems import ROOT

from wilson_hpc import read_job, run

FOLDER = ROOT / "tests" / "reference"
with open(FOLDER / "expected.csv") as file:
    ROWS = list(csv.DictReader(file))
CASES = list(dict.fromkeys(row["case"] for row in ROWS))
# Whole grids of a million entries, on which Davidson needs a third of the products.
LARGE = ("h-1s-7-points", "h-1s-19-points", "h-2p", "h-li-h")


def energies(case, comm=None):
    job = read_job(FOLDER / "cases" / f"{case}.toml")
    if case in LARGE:
        job = replace(job, solver=replace(job.solver, method="block-davidson", tolerance=1e-8))
    result = run(job, comm=comm)
    assert result.converged
    return [state.electronic_energy for state in result.states]


def expected(case):
    rows = [row for row in ROWS if row["case"] == case]
    return [pytest.approx(float(row["electronic_energy"]), abs=float(row["tolerance"])) for row in rows]


@pytest.fixture(scope="module")
def on_two_ranks():
    script = """
import json
from mpi4py import MPI
from test_reference import CASES, energies
found = {case: energies(case, MPI.COMM_WORLD) for case in CASES}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(found))
"""
    process = python(script, ranks=2, cwd=ROOT / "tests", timeout=900)
    assert process.returncode == 0, process.stderr
    return json.loads(process.stdout)


def test_every_case_file_has_energies():
    assert sorted(CASES) == sorted(path.stem for path in (FOLDER / "cases").glob("*.toml"))


@pytest.mark.parametrize("case", CASES)
def test_one_rank(case):
    assert energies(case) == expected(case)


@pytest.mark.parametrize("case", CASES)
def test_two_ranks(case, on_two_ranks):
    assert on_two_ranks[case] == expected(case)
