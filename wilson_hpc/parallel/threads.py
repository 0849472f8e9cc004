"""BLAS threads. NumPy, SciPy and PETSc may each bring a BLAS, and threaded copies slow each other down many times.

So NumPy's copy, which does the arithmetic, gets the rank's cores, and the others one thread.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS")


def load_blas_with_one_thread() -> None:
    """A BLAS starts a thread per core of the node when it loads, in every rank, unless it is told otherwise."""
    if _chosen_by_user():
        return
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    import_module("scipy.linalg")
    for name in THREAD_VARIABLES:
        del os.environ[name]


@contextmanager
def blas_threads(cores: int) -> Iterator[int]:
    """Use `cores` threads, unless the environment names a number. Yields the number in force."""
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController().select(user_api="blas")
    paths = [pool.filepath for pool in pools.lib_controllers]
    main = pools.select(filepath=[path for path in paths if "numpy" in path] or paths)
    with ExitStack() as limits:
        if not _chosen_by_user():
            limits.enter_context(pools.limit(limits=1))
            limits.enter_context(main.limit(limits=cores))
        yield max((pool.num_threads for pool in main.lib_controllers), default=1)


def _chosen_by_user() -> bool:
    return any(os.environ.get(name) for name in THREAD_VARIABLES)
