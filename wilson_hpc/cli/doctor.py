"""wilson-hpc doctor"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from threadpoolctl import threadpool_info

from wilson_hpc import build_molecule, make_job, run
from wilson_hpc.bench.product import dgemm_rate, kernel_errors
from wilson_hpc.cli import FAILURE, SUCCESS
from wilson_hpc.operators.kernel.library import common_kernel, describe_kernels
from wilson_hpc.parallel.launch import mpi_vendor, slurm_launcher
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.parallel.resources import cores_per_rank, memory_per_rank
from wilson_hpc.parallel.team import Team
from wilson_hpc.parallel.threads import blas_threads
from wilson_hpc.solvers import has_slepc
from wilson_hpc.storage.tree import read_tree, write_tree

# Whether it works (None: it is optional and absent), and what it is.
Finding = tuple[bool | None, str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it under the launcher, and in the folder, that your jobs will use."


def execute(arguments: argparse.Namespace, team: Team) -> int:
    checks = {"MPI": _mpi, "BLAS": _blas, "kernel": _kernel, "HDF5": _hdf5, "ARPACK": _arpack, "SLEPc": _slepc}
    healthy = True
    for name, check in checks.items():
        findings = team.collect(_attempt(check, team))
        works, text = next((finding for finding in findings if finding[0] is False), findings[0])
        healthy &= works is not False
        if team.rank == 0:
            print(f"{name:<8}{'absent' if works is None else 'ok' if works else 'FAILED':<8}{text}", flush=True)
    return SUCCESS if healthy else FAILURE


def _attempt(check: Callable[[Team], Finding], team: Team) -> Finding:
    try:
        return check(team)
    except Exception as error:  # A broken library can raise anything, and the other checks should still run.
        return False, f"{type(error).__name__}: {error}"


def _mpi(team: Team) -> Finding:
    if team.communicator is None:
        return None, 'mpi4py finds no MPI library, so runs use one process. Load one, or: pip install ".[mpich]"'
    partition, numbers = Partition(team, 1000), np.arange(1000.0)
    gathered = team.sum(partition.gather(numbers[partition.local]))
    return np.array_equal(gathered, team.size * numbers), (
        f"{mpi_vendor()}, {team.size} rank(s) with {memory_per_rank(team) / 1e9:.1f} GB each; "
        f"under Slurm use {' '.join(slurm_launcher())}"
    )


def _blas(team: Team) -> Finding:
    first, second = np.random.default_rng(0).normal(size=(2, 300, 300))
    with blas_threads(cores_per_rank(team)) as threads:
        right, rate = np.allclose(first @ second, np.einsum("ij,jk", first, second)), dgemm_rate(Team(), 1000)
    pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    names = {f"{pool['internal_api']} {pool['version']} {pool.get('architecture', '')}".strip() for pool in pools}
    return right, f"{', '.join(sorted(names)) or 'unknown'}; {threads} thread(s), {rate / 1e9:.0f} Gflop/s a rank"


def _kernel(team: Team) -> Finding:
    """One product of a small helium problem in each precision, against the NumPy reference."""
    described = describe_kernels(team)
    if common_kernel(team).library is None:
        return None, described
    double, single = kernel_errors(team)
    return double < 1e-12 and single < 1e-5, f"{described}; differs by {double:.0e} from NumPy, {single:.0e} in single"


def _hdf5(team: Team) -> Finding:
    numbers = np.arange(5000.0)
    with tempfile.TemporaryDirectory(prefix=".wilson-hpc-doctor-", dir=".") as folder:
        write_tree(Path(folder, "test.h5"), {"numbers": numbers})
        right = np.array_equal(read_tree(Path(folder, "test.h5"))["numbers"], numbers)
    return right, f"HDF5 {h5py.version.hdf5_version}, h5py {h5py.__version__}; wrote and read a file in this folder"


def _arpack(team: Team) -> Finding:
    return _agrees("arpack", team)


def _slepc(team: Team) -> Finding:
    if not has_slepc():
        return None, 'PETSc and SLEPc are not installed, so ARPACK is the default. Install them with "make slepc"'
    works, text = _agrees("krylov-schur", team)
    from wilson_hpc.solvers import slepc

    return works, f"{slepc.description()}; {text}"


def _agrees(method: str, team: Team) -> Finding:
    """A small helium run on all ranks, against another solver on this rank alone."""
    helium, basis = build_molecule("He 0 0 0", "bohr"), {"spacing": 1.0, "m_max": 2, "k_max": 2}
    tested, reference = (
        run(make_job(helium, basis=basis, space={"level": 2}, solver={"method": name}), comm=communicator).energy
        for name, communicator in ((method, team.communicator), ("block-davidson", None))
    )
    return abs(tested - reference) < 1e-8, f"helium differs by {abs(tested - reference):.0e} Ha from block Davidson"
