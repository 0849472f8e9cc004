"""Small jobs that several test files use."""

from pathlib import Path

from wilson_hpc import build_molecule, make_job
from wilson_hpc.job.file import job_to_toml

ROOT = Path(__file__).parent.parent
HELIUM = build_molecule("He 0 0 0", "bohr")
HYDROGEN = build_molecule("H 0 0 0", "bohr")
H2 = build_molecule("H 0 0 -0.7; H 0 0 0.7", "bohr")
LIH = build_molecule("Li 0 0 0; H 0 0 3.015", "bohr")
SMALL_GRID = {"spacing": 1.0, "m_max": 3, "k_max": 3}
SEVEN_POINTS = {"points": 7}
EVEN = ["even", "even", "even"]


def growing(molecule=HELIUM, size=90, method=None, **sections):
    defaults = {"basis": SMALL_GRID, "space": {"level": 2, "size": size}, "quadrature": SEVEN_POINTS}
    return make_job(molecule, method, **defaults | sections)


def kinds():
    """One job of each kind of run; each takes about a second."""
    return {
        "pruned": growing(solver={"method": "arpack"}),
        "pruned-hf": growing(size=70, method="hf"),
        "contracted": make_job(HELIUM, precision=1e-3),
        "contracted-hf": make_job(H2, "hf", 1e-3),
    }


def written(job, folder, name="job.toml"):
    path = Path(folder, name)
    path.write_text(job_to_toml(job), encoding="utf-8")
    return path
