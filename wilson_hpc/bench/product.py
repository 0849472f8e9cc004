"""One exact two-electron product, timed beside a plain DGEMM."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np

from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.operators.kernel.library import describe_kernels
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.pair_tensors import pair_tensors
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.operators.pruned import TwoElectronOperator
from wilson_hpc.operators.sequential import ReferenceSum, SequentialSum
from wilson_hpc.parallel.resources import peak_memory
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.growth import level_set
from wilson_hpc.space.sectors import Sector


@dataclass(frozen=True)
class Timing:
    """The fastest of some products. Times are in seconds, rates in flop/s over all ranks.

    useful_flops: without padding, and with all the symmetry that the product uses.
    compute: the mean over ranks. imbalance: what the slowest rank takes beyond that. communication: the rest.
    single_seconds: the whole product with its repulsion in single precision.
    """

    ranks: int
    size: int
    entries: int
    useful_flops: float
    seconds: float
    compute_seconds: float
    imbalance_seconds: float
    communication_seconds: float
    dgemm_rate: float
    bytes_per_rank: float
    single_seconds: float
    kernel: str

    @property
    def fraction_of_dgemm(self) -> float:
        return self.useful_flops / self.seconds / self.dgemm_rate


def useful_flops(model: Model, space: Configurations) -> float:
    """The pair terms, and one dense matrix product for the one-electron part of each parity class."""
    counts = np.diff(space.functions.class_starts).astype(float)
    return float(len(model.pair_rule) * SequentialSum(space).flops.sum() + 2 * np.sum(counts**3))


def time_product(model: Model, space: Configurations, team: Team, repeats: int) -> Timing:
    with TwoElectronOperator(model, space, team) as operator:
        seconds, computing = min(_one_product(operator, False) for _ in range(repeats))
        single_seconds, _ = min(_one_product(operator, True) for _ in range(repeats))
    mean, memory = float(np.mean(computing)), max(team.collect(peak_memory()))
    split = (mean, max(computing) - mean, seconds - max(computing))
    work = (len(space.functions), space.size, useful_flops(model, space))
    return Timing(team.size, *work, seconds, *split, dgemm_rate(team), memory, single_seconds, describe_kernels(team))


def _one_product(operator: Operator, single: bool) -> tuple[float, list[float]]:
    """The slowest rank's seconds, and those that each rank computed."""
    team = operator.partition.team
    vector = np.random.default_rng(team.rank).normal(size=len(operator.kinetic))
    team.rest()
    start, computed = perf_counter(), operator.compute_seconds
    operator.apply(vector, single)
    elapsed = perf_counter() - start
    return max(team.collect(elapsed)), team.collect(operator.compute_seconds - computed)


def kernel_errors(team: Team) -> tuple[float, float]:
    """How far one Coulomb term on a small set is from the NumPy reference, in double and in single precision."""
    axis = wilson_axis(1.0, 3, 3, mirrored=True)
    space, random = Configurations(level_set([axis] * 3, 4).compact(), Sector("singlet", 0)), np.random.default_rng(0)
    summation, rule = SequentialSum(space), Rule(widths=np.ones(1), weights=np.ones(1))
    tasks = [(next(pair_tensors(space, rule, team)), slice(0, len(summation.z)))]
    vector, (expected, double, single) = np.append(random.normal(size=space.size), 0.0), np.zeros((3, space.size + 1))
    ReferenceSum(space, summation.z, tasks).add(vector, expected)
    tested = summation.of(tasks, team)
    tested.add(vector, double)
    tested.add(vector, single, single=True)
    errors = np.abs([double - expected, single - expected])[:, :-1].max(axis=1) / np.abs(expected).max()
    return float(errors[0]), float(errors[1])


def dgemm_rate(team: Team, order: int = 2000) -> float:
    """The best of three, with all ranks at work at once."""
    matrix, result, times = np.random.default_rng(0).normal(size=(order, order)), np.empty((order, order)), []
    for _ in range(3):
        team.rest()
        start = perf_counter()
        np.matmul(matrix, matrix, out=result)
        times.append(max(team.collect(perf_counter() - start)))
    return team.size * 2.0 * order**3 / min(times)
