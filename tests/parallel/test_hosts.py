"""Jobs that span several hosts, and hosts that die. `make test-hosts` runs these, as root."""

import json
import os
import time
from contextlib import ExitStack

import pytest
from hosts import Cluster
from launching import finish, wait_for
from problems import H2, LIH, ROOT, SEVEN_POINTS, growing, kinds, written

from wilson_hpc import load, make_job, run
from wilson_hpc.storage.lock import SILENCE_SECONDS

pytestmark = pytest.mark.hosts
TWO_HOSTS, THREE_HOSTS = {"ash": 2, "birch": 1}, {"ash": 1, "birch": 2, "cedar": 1}
TINY_GRID = {"spacing": 1.2, "m_max": 1, "k_max": 2}
# Converged in a given basis: where a loose precision stops depends on rounding, even on one host.
CONTRACTED_HF = make_job(
    H2, "hf", basis=TINY_GRID, space={"kind": "contracted"}, quadrature=SEVEN_POINTS, solver={"tolerance": 1e-10}
)
IMPATIENT = {"WILSON_HPC_HOST_TIMEOUT": 4}

# The command, except that the smallest vector is shared within a host, and that each rank records how it was.
SHARING_COMMAND = """
import os, socket, sys
from wilson_hpc.cli import main
from wilson_hpc.parallel import shared

shared.SHARING_THRESHOLD, close = 0, shared.GatheredVector.close
def record(vector):
    if vector.shared:
        with open(f"{socket.gethostname()}.shared", "a") as stream:
            print(vector._node.size, file=stream)
    close(vector)
shared.GatheredVector.close = record
sys.exit(main())
"""


@pytest.fixture
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("hosts"), stack)


@pytest.mark.parametrize(
    ("job", "ranks"),
    [
        pytest.param(growing(size=40, solver={"method": "arpack"}), TWO_HOSTS, id="arpack-2"),
        pytest.param(growing(size=40, solver={"method": "krylov-schur"}), THREE_HOSTS, id="slepc-3"),
        pytest.param(kinds()["contracted"], THREE_HOSTS, id="contracted-3"),
        pytest.param(growing(size=40, method="hf"), TWO_HOSTS, id="hf-2"),
        pytest.param(CONTRACTED_HF, THREE_HOSTS, id="hf-3"),
    ],
)
def test_several_hosts_give_the_energy_of_one(job, ranks, cluster, tmp_path):
    with cluster.started(ranks, "-c", SHARING_COMMAND, "run", written(job, tmp_path), cwd=tmp_path) as process:
        ended = finish(process, 240)
    assert ended.returncode == 0 and "cannot watch" not in ended.stderr, ended.stderr
    result = load(tmp_path / "job.h5")
    assert result.ranks == sum(ranks.values())
    assert result.energy == pytest.approx(run(job).energy, abs=1e-8)
    # Starting MPI alone takes a few kilobytes.
    assert min(map(cluster.bytes_sent, ranks)) > 100_000
    if job.method == "fci" and job.space.kind == "pruned":
        sharing = {path.stem: set(map(int, path.read_text().split())) for path in tmp_path.glob("*.shared")}
        assert sharing == {host: {count} for host, count in ranks.items()}


@pytest.mark.parametrize("method", [{"method": "hf"}, {"method": "dft", "functional": "pbe"}], ids=["hf", "dft"])
def test_a_mean_field_on_several_hosts_has_the_energy_and_forces_of_one(method, cluster, tmp_path):
    """Its SCF is in single precision, so the order of a sum shows."""
    job = make_job(LIH, precision=1e-3, properties={"forces": True}, **method)
    with cluster.started(TWO_HOSTS, "-m", "wilson_hpc", "run", written(job, tmp_path), cwd=tmp_path) as process:
        ended = finish(process, 240)
    assert ended.returncode == 0, ended.stderr
    [spread], [alone] = load(tmp_path / "job.h5").states, run(job).states
    assert spread.total_energy == pytest.approx(alone.total_energy, abs=1e-6)
    assert spread.forces[0] == pytest.approx(alone.forces[0], abs=1e-5)
    assert min(map(cluster.bytes_sent, TWO_HOSTS)) > 100_000


def test_memory_is_shared_within_a_host_and_not_beyond(cluster, tmp_path):
    script = """
import json, socket
import numpy as np
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.parallel.shared import SHARING_THRESHOLD, GatheredVector
from wilson_hpc.parallel.team import Team

team, numbers = Team.world(), np.arange(1.0, SHARING_THRESHOLD + 7)
vector = GatheredVector(Partition(team, len(numbers)))
assert np.array_equal(vector.fill(numbers[vector.partition.local])[:-1], numbers)
team.rest()
if team.rank == 1:
    vector.whole[0] = -1
team.rest()
seen = team.collect((socket.gethostname(), vector.whole[0]))
vector.close()
if team.rank == 0:
    print(json.dumps(seen))
"""
    with cluster.started(THREE_HOSTS, "-m", "mpi4py", "-c", script, cwd=ROOT) as process:
        ended = finish(process)
    assert ended.returncode == 0, ended.stderr
    assert json.loads(ended.stdout) == [["ash", 1], ["birch", -1], ["birch", -1], ["cedar", 1]]


# The command, except that the first rank stops for good after its second checkpoint, so the job cannot just finish.
STALLING_COMMAND = """
import sys, time
from wilson_hpc.cli import main
from wilson_hpc.storage.checkpoint import Output

write = Output.write
def write_and_stall(output, result):
    write(output, result)
    if len(result.history) == 2:
        open("stalled", "w").close()
        time.sleep(600)
Output.write = write_and_stall
sys.exit(main())
"""


@pytest.mark.parametrize(("victim", "silently"), [("cedar", False), ("ash", True)])
def test_a_dead_host_ends_the_job_and_fewer_hosts_finish_it(victim, silently, cluster, tmp_path):
    """A crash closes the host's connections. A power cut does not, and this one takes the holder of the lock."""
    job, ranks = growing(size=60, solver={"method": "arpack"}), dict.fromkeys(THREE_HOSTS, 1)
    words = ("run", written(job, tmp_path), "--restart")
    with cluster.started(ranks, "-c", STALLING_COMMAND, *words, cwd=tmp_path, env=IMPATIENT) as process:
        wait_for((tmp_path / "stalled").exists, 120)
        if silently:
            cluster.unplug(victim)
        cluster.kill_processes(victim)
        del ranks[victim]
        wait_for(lambda: not any(map(cluster.runs_python, ranks)))
        errors = cluster.errors_at_the_end(process)
    assert not silently or "host ash no longer answers" in errors
    before = load(tmp_path / "job.h5")
    assert not before.finished

    # Most of the two minutes have passed for which a lock from another host is respected.
    os.utime(tmp_path / "job.h5.lock", (0, time.time() - SILENCE_SECONDS + 8))
    with cluster.started(ranks, "-m", "wilson_hpc", *words, cwd=tmp_path) as process:
        ended = finish(process)
    assert ended.returncode == 0, ended.stderr
    result = load(tmp_path / "job.h5")
    assert (result.ranks, result.history[:2]) == (2, before.history)
    assert result.energy == pytest.approx(run(job).energy, abs=1e-8)


def test_a_host_that_dies_while_petsc_waits_for_it_ends_the_job(cluster, tmp_path):
    script = """
import time
from wilson_hpc.parallel.team import Team
from wilson_hpc.parallel.watch import watching_hosts
from wilson_hpc.solvers.slepc import PETSc

team = Team.world()
with watching_hosts(team):
    vector = PETSc.Vec().createMPI(10)
    vector.set(1.0)
    if team.rank == 1:
        time.sleep(1)
        open("stalled", "w").close()
        time.sleep(600)
    vector.sum()
"""
    with cluster.started({"ash": 1, "birch": 1}, "-c", script, cwd=tmp_path, env=IMPATIENT) as process:
        wait_for((tmp_path / "stalled").exists)
        cluster.unplug("birch")
        wait_for(lambda: not cluster.runs_python("ash"))
        assert "PETSC ERROR" in cluster.errors_at_the_end(process)


def test_a_suspended_host_is_not_taken_for_dead(cluster, tmp_path):
    script = """
import os, signal, subprocess
from wilson_hpc.parallel.team import Team
from wilson_hpc.parallel.watch import watching_hosts

team = Team.world()
with watching_hosts(team):
    if team.rank == 1:
        subprocess.run(f"kill -STOP {os.getpid()}; sleep 10; kill -CONT {os.getpid()}", shell=True, check=True)
"""
    with cluster.started({"ash": 1, "birch": 1}, "-c", script, cwd=tmp_path, env=IMPATIENT) as process:
        ended = finish(process)
    assert ended.returncode == 0 and "cannot watch" not in ended.stderr, ended.stderr
