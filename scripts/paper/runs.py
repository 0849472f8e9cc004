"""The paper's calculations. Each runs through `wilson-hpc run` into a file of its own, and resumes if cut short."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from wilson_hpc import Result, load, read_job
from wilson_hpc.job import Job, Quadrature
from wilson_hpc.job.file import job_to_table, job_to_toml

JOBS = Path(__file__).parents[2] / "jobs" / "paper"
RULES = ("gauss-jacobi", "gauss-legendre")
POINTS = (3, 5, 7, 9, 11, 13, 19)


def all_jobs() -> dict[str, Job]:
    """The job files, then the variations that the figures need; slow jobs come last."""
    jobs = {path.stem: read_job(path) for path in sorted(JOBS.glob("*.toml"))}
    for points in POINTS:
        for rule in RULES:
            jobs[f"1s-{rule}-{points}"] = replace(jobs["hydrogen-quadrature"], quadrature=Quadrature(rule, points))
        jobs[f"2p-{RULES[0]}-{points}"] = replace(jobs["hydrogen-2p-wide"], quadrature=Quadrature(RULES[0], points))
    return dict(sorted(jobs.items(), key=lambda item: (item[1].molecule.electrons > 1, item[1].method == "fci")))


def result_of(name: str, job: Job, folder: Path, launcher: list[str]) -> Result:
    path, source = folder / f"{name}.h5", JOBS / f"{name}.toml"
    saved = load(path) if path.exists() else None
    same = saved is not None and job_to_table(saved.job) == job_to_table(job)
    if saved is not None and same and saved.converged:
        return saved
    if not source.exists():
        source = folder / f"{name}.toml"
        source.write_text(job_to_toml(job), encoding="utf-8")
    print(f"\n{name}", file=sys.stderr, flush=True)
    command = [sys.executable, "-m", "wilson_hpc", "run", source, "--output", path]
    subprocess.run([*launcher, *command, "--restart" if same else "--overwrite"], check=True)
    return load(path)
