"""The environment of the tests, and the marker of those that use MPI."""

import inspect
import os
import re

import pytest

# Tests run beside their own MPI ranks, so BLAS gets one thread. It reads the limit when NumPy loads.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

# All ranks are on this machine, so MPI must not listen on the network.
os.environ.update(UCX_TLS="self,sm", FI_PROVIDER="shm", HYDRA_IFACE="lo", OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,sm")
# Open MPI refuses root and more ranks than cores, and would bind the ranks of every test to the same cores.
os.environ.update(
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
    OMPI_MCA_mpi_yield_when_idle="1",
    PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
    PRTE_MCA_hwloc_default_binding_policy="none",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that needs SLEPc or speaks of ranks is marked `mpi`, so that none is forgotten with the second MPI."""
    for item in items:
        if item.get_closest_marker("slepc") or re.search(r"ranks\b", inspect.getsource(item.function)):
            item.add_marker(pytest.mark.mpi)
