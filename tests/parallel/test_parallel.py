"""The same numbers on any number of ranks, and the pieces that make it so."""

import json

import numpy as np
import pytest
from launching import python, wilson_hpc
from problems import H2, HELIUM, ROOT, SEVEN_POINTS, SMALL_GRID, growing, written

from wilson_hpc import make_job, run
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.operators.sequential import SequentialSum
from wilson_hpc.parallel.partition import deal, deal_nodes
from wilson_hpc.parallel.resources import cores_per_rank, node_memory
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.growth import level_set
from wilson_hpc.space.sectors import Sector

THREAD_VARIABLES = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"])


def energies(solver, comm=None):
    """The last job has one node and a vector of four entries, so some ranks have nothing."""
    fixed = {"basis": SMALL_GRID, "quadrature": SEVEN_POINTS, "solver": {"method": solver, "tolerance": 1e-10}}
    tiny = {"spacing": 1.2, "m_max": 1, "k_max": 2}
    jobs = [
        make_job(
            H2,
            states=[{"spin": "singlet"}, {"spin": "triplet", "parity": ["even", "even", "odd"]}],
            space={"level": 2},
            **fixed,
        ),
        growing(size=32, solver=fixed["solver"]),
        make_job(H2, "hf", space={"level": 2}, **fixed),
        make_job(HELIUM, space={"level": 1}, **fixed | {"quadrature": {"points": 1}}),
    ]
    if solver == "arpack":
        jobs.append(make_job(HELIUM, basis=tiny, quadrature=SEVEN_POINTS, solver={"tolerance": 1e-10}))
    return [state.total_energy for job in jobs for state in run(job, comm=comm).states]


@pytest.mark.parametrize("solver", ["arpack", pytest.param("krylov-schur", marks=pytest.mark.slepc)])
@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_energies_do_not_depend_on_the_ranks(ranks, solver):
    script = f"""
from mpi4py import MPI
from parallel.test_parallel import energies
found = energies({solver!r}, MPI.COMM_WORLD)
if MPI.COMM_WORLD.rank == 0:
    print(found)
"""
    process = python(script, ranks=ranks, cwd=ROOT / "tests", timeout=300)
    assert process.returncode == 0, process.stderr
    assert json.loads(process.stdout) == pytest.approx(energies(solver), abs=1e-9)


def test_messages_are_chunked_and_nodes_share_the_vector():
    script = """
import numpy as np
from mpi4py import MPI
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.parallel.shared import GatheredVector
from wilson_hpc.parallel.team import Team

class Strict(MPI.Intracomm):
    def Allreduce(self, source, target):
        assert target.size <= 7
        super().Allreduce(source, target)
    def Bcast(self, array, root):
        assert array.size <= 7
        super().Bcast(array, root)
    def Allgatherv(self, source, target):
        assert max(target[1][0] + target[1][1]) <= 7
        super().Allgatherv(source, target)

class TwoNodes(Team):
    def split_by_node(self):
        return Team(self.communicator.Split(self.rank % 2), self.message_limit)

numbers, team = np.arange(100.0), Team(Strict(MPI.COMM_WORLD), message_limit=7)
partition = Partition(team, 100)
assert np.array_equal(team.sum(numbers.copy()), 3 * numbers)
assert np.array_equal(partition.gather(numbers[partition.local]), numbers)
copy = numbers * (team.rank == 0)
team.broadcast_array(copy)
assert np.array_equal(copy, numbers)

for dtype in (np.float32, np.complex64, np.complex128, np.int64):
    table = (numbers * (1 + 2j if np.dtype(dtype).kind == "c" else 1)).astype(dtype).reshape(10, 5, 2)
    own, flat = table[[slice(0, 7), slice(7, 7), slice(7, 10)][team.rank]], table.ravel()
    vector = GatheredVector(Partition(TwoNodes(MPI.COMM_WORLD, 7), 100), threshold=10, dtype=dtype)
    for found, expected in (
        (team.sum(table.T.copy(order="F")), 3 * table.T),
        (team.concatenate(own), table),
        (team.concatenate(own[:0]), table[:0]),
        (partition.gather(flat[partition.local]), flat),
        (vector.fill(flat[partition.local])[:-1], flat),
    ):
        assert found.dtype == dtype and np.array_equal(found, expected)
    vector.close()

for kind in (Team, TwoNodes):
    partition = Partition(kind(MPI.COMM_WORLD, 7), 100)
    vector = GatheredVector(partition, threshold=10)
    for factor in (1, 2):
        assert np.array_equal(vector.fill(factor * numbers[partition.local]), [*factor * numbers, 0])
    MPI.COMM_WORLD.Barrier()
    if team.rank == 0:
        vector.whole[0] = -1
    MPI.COMM_WORLD.Barrier()
    assert (vector.whole[0] == -1) == (kind is Team or team.rank != 1)
    vector.close()
"""
    process = python(script, ranks=3)
    assert process.returncode == 0, process.stderr


def test_a_sub_communicator_can_be_passed_in():
    script = """
from mpi4py import MPI
import wilson_hpc as w
number = MPI.COMM_WORLD.rank + 1
ion = w.build_molecule([[number, 0, 0, 0]], "bohr", charge=number - 1)
result = w.run(ion, comm=MPI.COMM_WORLD.Split(number))
assert result.ranks == 1 and abs(result.energy + number**2 / 2) < 1e-4
"""
    process = python(script, ranks=2)
    assert process.returncode == 0, process.stderr


@pytest.mark.parametrize(("ranks", "worst"), [(2, 1.01), (64, 1.15)])
def test_thirteen_points_balance(ranks, worst):
    functions = level_set([wilson_axis(0.8, 5, 10, True)] * 3, 6).compact()
    costs = np.tile(SequentialSum(Configurations(functions, Sector("singlet", 0))).flops, (13, 1))
    shares = [deal_nodes(costs, rank, ranks) for rank in range(ranks)]
    loads = [sum(costs[node, tasks].sum() for node, tasks in share.items()) for share in shares]
    assert sum(loads) == pytest.approx(costs.sum())
    assert max(loads) <= worst * np.mean(loads)
    assert max(map(len, shares)) <= 13 // ranks + 2


def test_every_task_is_dealt_once_even_to_too_many_ranks():
    bounds = deal(np.array([5.0, 1.0, 1.0]), 8)
    assert (bounds[0], bounds[-1]) == (0, 3)
    assert np.all(np.diff(bounds) >= 0)


def test_blas_threads_follow_the_cores_and_are_logged(tmp_path):
    job, cores = written(growing(size=30), tmp_path), cores_per_rank(Team())
    for ranks, extra, threads in ((1, {}, cores), (2, {}, max(1, cores // 2)), (1, {"SLURM_JOB_ID": 1}, 1)):
        process = wilson_hpc("run", job, ranks=ranks, cwd=tmp_path, env=THREAD_VARIABLES | extra)
        assert f"{ranks} rank(s) with {min(threads, 64)} BLAS thread(s)" in process.stderr


def test_memory_limits_of_control_groups_and_slurm(tmp_path):
    for name, text in {
        "proc/self/cgroup": "0::/job/step\n",
        "sys/fs/cgroup/job/memory.max": "300000000\n",
        "sys/fs/cgroup/job/step/memory.max": "max\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert node_memory({}, tmp_path) == 3e8
    assert node_memory({"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "2"}, tmp_path) == 100 * 2**20
