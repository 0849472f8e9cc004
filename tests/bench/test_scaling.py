"""The whole job's benchmark, its model, and lists of hosts."""

import ast
import json
import os
from dataclasses import replace

import numpy as np
import pytest
from launching import MPIEXEC, stand_in, wilson_hpc
from problems import ROOT

from wilson_hpc import read_job
from wilson_hpc.bench import repeated, whole_job
from wilson_hpc.bench.helium import JOB_SIZE, growing_job
from wilson_hpc.bench.launcher import Launcher
from wilson_hpc.job.file import job_to_table


def test_the_benchmark_runs_the_paper_job():
    assert job_to_table(growing_job(JOB_SIZE)) == job_to_table(read_job(ROOT / "jobs/paper/helium.toml"))


def test_every_sampled_function_exists():
    defined = set()
    for path in (ROOT / "wilson_hpc").rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            members = [f".{own.name}" for own in getattr(node, "body", ()) if isinstance(own, ast.FunctionDef)]
            defined |= {f"{path.stem}:{getattr(node, 'name', '')}{member}" for member in ["", *members]}
    assert set(repeated.KIND_OF) - defined == set()


def test_the_model_keeps_what_every_rank_repeats():
    kinds = dict.fromkeys(repeated.KINDS, 0.0) | {"shared": 100, "by node": 13, "by block": 3, "growth": 2}
    ranks = np.array([1, 1000])
    seconds = whole_job.modelled_seconds({"seconds_by_kind": kinds, "start_seconds": 1}, ranks, 1 / ranks)
    assert seconds == pytest.approx([119, 0.1 + 2 + 1 + 2 + 1])


def test_hosts_are_filled_in_order():
    launcher = Launcher(["mpiexec"], {"ash": 2, "birch": 2})
    assert launcher.words(1) == ["mpiexec", "-host", "ash:1", "-n", "1"]
    assert launcher.words(3) == ["mpiexec", "-host", "ash:2,birch:1", "-n", "3"]
    assert "--nodelist=ash,ash,birch" in replace(launcher, command=["/usr/bin/srun"]).words(3)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("scaling", "--hosts", "ash:2", "--ranks", "3"), "room for 2"),
        (("scaling", "--hosts", "ash:0"), "HOST:RANKS"),
        (("scaling", "--hosts", "ash,,birch"), "HOST:RANKS"),
        (("--hosts", "ash"), "your launcher"),
    ],
)
def test_a_wrong_host_list_is_refused_before_any_work(words, cause, tmp_path):
    process = wilson_hpc("bench", *words, "--launcher", "false", cwd=tmp_path)
    assert process.returncode == 2 and cause in process.stderr
    assert not os.listdir(tmp_path)


@pytest.mark.mpi
def test_scaling_times_the_product_and_the_job_on_a_list_of_hosts(tmp_path):
    """The launcher notes the hosts, and starts the ranks here."""
    launcher = stand_in(tmp_path, "launcher", f'echo "$2" >>hosts; shift 2; exec "{MPIEXEC}" "$@"')
    words = ("--size", 80, "--mode", "strong", "--hosts", "ash,birch", "--launcher", launcher)
    process = wilson_hpc("bench", "scaling", *words, cwd=tmp_path, timeout=300)
    assert process.returncode == 0, process.stderr
    assert (tmp_path / "hosts").read_text().split() == ["ash:1", "ash:1,birch:1"] * 2
    report = json.loads((tmp_path / "scaling.json").read_text())
    row, (alone, together) = report["measured"][-1], report["job"]
    parts = (row[f"{name}_seconds"] for name in ("compute", "imbalance", "communication"))
    assert (row["ranks"], row["size"], row["seconds"]) == (2, 80, pytest.approx(sum(parts)))
    assert (together["ranks"], together["total_energy"]) == (2, pytest.approx(alone["total_energy"], abs=1e-5))
    assert report["balance"]["ranks"][-1] == 512 and "model" in report["model"]["note"]
    assert 0 < report["repeated_fraction"] < 1
    assert min(report["model"]["job_seconds"]) > report["repeated_fraction"] * alone["run_seconds"]
    assert sorted(os.listdir(tmp_path)) == ["hosts", "launcher", "scaling.json", "scaling.png"]
