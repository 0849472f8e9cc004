"""Tests run beside their own MPI ranks, so BLAS gets one thread. It reads the limit when NumPy loads."""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

# All ranks are on this machine, so MPI must not listen on the network.
os.environ.update(UCX_TLS="self,sm", FI_PROVIDER="shm", HYDRA_IFACE="lo")
