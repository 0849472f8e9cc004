"""Nothing is lost: signals, kills, full disks and damaged files."""

import json
import os
import signal
import time
from dataclasses import replace
from itertools import count

import h5py
import numpy as np
import pytest
from launching import descendants, finish, python, started, wait_for, wilson_hpc
from problems import HELIUM, ROOT, growing, kinds, written

from wilson_hpc import InputError, Interrupted, build_molecule, load, make_job, run
from wilson_hpc.storage import lock
from wilson_hpc.storage.checkpoint import Output

KINDS = kinds()
# A resumed solve may take another path to the same tolerance.
AGREEMENT = {"pruned": 1e-8, "pruned-hf": 1e-8, "contracted": 1e-4, "contracted-hf": 1e-4}


@pytest.fixture(scope="module")
def uninterrupted():
    return {kind: run(job).energy for kind, job in KINDS.items()}


def stop_after(checks):
    counter = count()
    return lambda: next(counter) >= checks


def interrupted(job, path):
    """Stopped within its third step."""
    stop = stop_after(2)
    with pytest.raises(Interrupted):
        run(job, output=path, stop_requested=lambda: Output(path).backup.exists() and stop())
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_stopped_again_and_again_ends_at_the_same_energy(kind, uninterrupted, tmp_path):
    for checks in count(1, 4):
        try:
            result = run(KINDS[kind], output=tmp_path / "run.h5", restart=True, stop_requested=stop_after(checks))
            break
        except Interrupted:
            assert not load(tmp_path / "run.h5").finished
    assert checks > 5
    assert result.converged
    assert result.energy == pytest.approx(uninterrupted[kind], abs=AGREEMENT[kind])
    assert [path.name for path in tmp_path.iterdir()] == ["run.h5"]


@pytest.mark.parametrize("kind", KINDS)
def test_restart_on_other_ranks(kind, uninterrupted, tmp_path):
    path = interrupted(KINDS[kind], tmp_path / "run.h5")
    before = load(path).history
    process = wilson_hpc("run", written(KINDS[kind], tmp_path), "--output", path, "--restart", ranks=2)
    assert process.returncode == 0, process.stderr
    assert before and load(path).history[: len(before)] == before
    assert load(path).energy == pytest.approx(uninterrupted[kind], abs=AGREEMENT[kind])


@pytest.mark.parametrize(
    ("number", "target", "solver"),
    [
        (signal.SIGUSR1, "rank", "arpack"),
        (signal.SIGUSR1, "launcher", "arpack"),
        pytest.param(signal.SIGTERM, "rank", "krylov-schur", marks=pytest.mark.slepc),
    ],
)
def test_a_signal_stops_all_ranks_with_status_75(number, target, solver, tmp_path):
    job = growing(size=150, solver={"method": solver})
    with started("-m", "wilson_hpc", "run", written(job, tmp_path), ranks=2, cwd=tmp_path) as process:
        wait_for((tmp_path / "job.h5").exists)
        os.kill(descendants(process.pid)[-1] if target == "rank" else process.pid, number)
        assert finish(process, 60).returncode == 75
    assert not load(tmp_path / "job.h5").finished
    assert run(job, output=tmp_path / "job.h5", restart=True).energy == pytest.approx(run(job).energy, abs=1e-8)


KILLED_RUNS = """
import os, signal, sys, threading
import numpy as np
from problems import kinds
from wilson_hpc import run
from wilson_hpc.storage import tree

def die():
    os.kill(os.getpid(), signal.SIGKILL)

def die_in_call(module, name, calls):
    original, made = getattr(module, name), iter(range(10**9))
    setattr(module, name, lambda *args: die() if next(made) == calls else original(*args))

jobs, random = kinds(), np.random.default_rng(5)
for trial in range(20):
    kind, moment, draw = list(jobs)[trial % 4], trial // 4, random.random()
    if not (child := os.fork()):
        if moment == 0:
            die_in_call(tree, "_write_group", int(20 + 30 * draw))
        elif moment == 1:
            die_in_call(os, "replace", 2 * int(1 + 2 * draw))
        elif moment == 2:
            die_in_call(os, "fsync", int(4 * draw))
        else:
            threading.Timer(0.01 + 0.15 * draw, die).start()
        run(jobs[kind], output=f"{FOLDER}/{trial}.h5")
        signal.pause()
    assert os.waitpid(child, 0)[1] == signal.SIGKILL
"""


def test_sigkill_at_twenty_seeded_moments(uninterrupted, tmp_path):
    """Twelve of them fall inside a write: amid the data, before the flush, and between the two renames."""
    process = python(f"FOLDER = {str(tmp_path)!r}" + KILLED_RUNS, cwd=ROOT / "tests", timeout=240)
    assert process.returncode == 0, process.stderr
    assert len(list(tmp_path.glob("*.partial"))) >= 12
    for trial, kind in enumerate(5 * list(KINDS)):
        result = run(KINDS[kind], output=tmp_path / f"{trial}.h5", restart=True)
        assert result.energy == pytest.approx(uninterrupted[kind], abs=1e-9)


@pytest.mark.parametrize("failure", ["raise RuntimeError('broken')", "os.kill(os.getpid(), 9)"])
def test_one_failing_rank_ends_the_job(failure, tmp_path):
    written(KINDS["pruned"], tmp_path)
    script = f"""
import os, sys
from mpi4py import MPI
from wilson_hpc.cli import main
from wilson_hpc.operators.pruned import TwoElectronOperator
def fail(*_):
    {failure}
if MPI.COMM_WORLD.rank == 1:
    TwoElectronOperator.add_share = fail
sys.exit(main(["run", "job.toml"]))
"""
    process = python(script, ranks=2, cwd=tmp_path, timeout=30)
    assert process.returncode not in (0, 2, 3, 75)
    assert "kill" in failure or ("error on rank 1" in process.stderr and "broken" in process.stderr)


def test_a_full_disk_leaves_the_last_checkpoint(uninterrupted, tmp_path):
    path = interrupted(KINDS["pruned"], tmp_path / "job.h5")
    before = path.read_bytes()
    (tmp_path / "job.h5.partial").symlink_to("/dev/full")
    process = wilson_hpc("run", written(KINDS["pruned"], tmp_path), "--restart", ranks=2, cwd=tmp_path)
    assert process.returncode == 1
    assert process.stderr.count("No space left") == 1
    assert "Traceback" not in process.stderr
    assert path.read_bytes() == before
    assert run(KINDS["pruned"], output=path, restart=True).energy == pytest.approx(uninterrupted["pruned"], abs=1e-8)


def test_a_truncated_checkpoint_falls_back_on_the_one_before(uninterrupted, tmp_path, capsys):
    path = interrupted(KINDS["pruned"], tmp_path / "job.h5")
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(InputError, match="truncated"):
        load(path)
    assert run(KINDS["pruned"], output=path, restart=True).energy == pytest.approx(uninterrupted["pruned"], abs=1e-8)
    assert "Resuming from the checkpoint before it" in capsys.readouterr().err


def test_a_finished_run_continues_to_a_larger_size_or_a_tighter_precision(tmp_path):
    for name, first, second in (
        ("size", growing(size=40), growing(size=60)),
        ("precision", make_job(HELIUM, precision=1e-2), make_job(HELIUM, precision=1e-3)),
    ):
        before = run(first, output=tmp_path / name)
        after = run(second, output=tmp_path / name, restart=True)
        assert after.history[: len(before.history)] == before.history
        assert after.converged and after.energy < before.energy
    assert after.energy + 2.903724 < after.states[0].error_estimate <= 1e-3


def test_existing_results_and_other_systems_are_refused(tmp_path):
    job, path = growing(size=30), tmp_path / "job.h5"
    run(job, output=path)
    before = path.read_bytes()
    with pytest.raises(InputError, match="--overwrite"):
        run(job, output=path)
    with pytest.raises(InputError, match=r"system\.atoms"):
        run(replace(job, molecule=build_molecule("He 0 0 0.1", "bohr")), output=path, restart=True)
    with pytest.raises(InputError, match=r"basis\.k_max is 3 there and 4"):
        run(replace(job, basis=replace(job.basis, k_max=4)), output=path, restart=True)
    assert path.read_bytes() == before


def test_two_runs_cannot_write_one_file(tmp_path):
    job, first = growing(size=30), Output(tmp_path / "job.h5")
    first.open(job, restart=False, overwrite=False, warn=print)
    process = wilson_hpc("run", written(job, tmp_path), "--restart", cwd=tmp_path)
    first.close()
    assert process.returncode == 2
    assert "another run" in process.stderr


@pytest.mark.parametrize("alive", [False, True])
def test_a_restart_waits_to_see_whether_the_run_on_another_host_is_dead(alive, tmp_path, monkeypatch):
    """The file server's clock is an hour ahead, so the lock never looks old."""
    monkeypatch.setattr(lock, "SILENCE_SECONDS", 30.0 if alive else 0.5)
    path, output, warnings = tmp_path / "job.h5.lock", Output(tmp_path / "job.h5"), []
    path.write_text(json.dumps({"host": "elsewhere", "pid": 1, "token": "", "job": None, "attempt": 0}))
    os.utime(path, (0, time.time() + 3600))
    if alive:
        with pytest.raises(InputError, match="on elsewhere"):
            output.open(growing(), restart=True, overwrite=False, warn=lambda _: os.utime(path))
    else:
        output.open(growing(), restart=True, overwrite=False, warn=warnings.append)
        assert "waiting up to" in warnings[0]
    assert (json.loads(path.read_text())["host"] == "elsewhere") == alive
    output.close()


@pytest.mark.parametrize("name", ["pruned", "contracted", "contracted-hf", "pruned-hf"])
def test_format_1_files_open_whole_and_continue(name, tmp_path):
    """These files were written by the first release. Never regenerate them."""
    folder = ROOT / "tests" / "fixtures"
    saved, expected = load(folder / f"format-1-{name}.h5"), json.loads((folder / "format-1.json").read_text())[name]
    assert (
        json.loads(json.dumps(saved.to_json())).items() >= {k: v for k, v in expected.items() if k != "states"}.items()
    )
    assert json.loads(json.dumps(saved.states[0].to_json())).items() >= expected["states"][0].items()
    assert "[system]" in saved.job.text and saved.history and saved.versions["wilson_hpc"] == "0.1.0"
    assert np.linalg.norm(saved.states[0].orbitals.coefficients[0]) == pytest.approx(1, abs=1e-3)
    (tmp_path / "copy.h5").write_bytes((folder / f"format-1-{name}.h5").read_bytes())
    further = (
        replace(saved.job, precision=3e-3)
        if "contracted" in name
        else replace(saved.job, space=replace(saved.job.space, size=50))
    )
    assert run(further, output=tmp_path / "copy.h5", restart=True).energy < saved.energy


@pytest.mark.parametrize("name", ["dft-forces", "magnetic", "unfinished-hf", "unfinished-pruned"])
def test_format_2_files_open_whole_and_continue(name, tmp_path):
    """These files were written when the format was new. Never regenerate them."""
    folder, copy = ROOT / "tests" / "fixtures", tmp_path / "copy.h5"
    copy.write_bytes((folder / f"format-2-{name}.h5").read_bytes())
    saved, expected = load(copy), json.loads((folder / "format-2.json").read_text())[name]
    for state, stored in zip(saved.states, expected["states"], strict=True):
        assert json.loads(json.dumps(state.to_json())).items() >= stored.items()
    further = replace(saved.job, precision=saved.job.precision / 3) if saved.finished else saved.job
    result = run(further, output=copy, restart=True)
    assert result.converged and result.history[: len(saved.history)] == saved.history
    assert result.energy == pytest.approx(expected["energy"], abs=saved.job.precision or 1e-7)


def test_a_newer_format_is_refused(tmp_path):
    run(growing(size=30), output=tmp_path / "job.h5")
    with h5py.File(tmp_path / "job.h5", "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match="upgrade"):
        load(tmp_path / "job.h5")
