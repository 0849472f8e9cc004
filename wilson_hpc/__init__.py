"""Electronic structure in the phase-space Wilson basis. The names in __all__ are public; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wilson_hpc.version import VERSION as __version__

if TYPE_CHECKING:
    from wilson_hpc.api import make_job, run
    from wilson_hpc.errors import InputError, Interrupted, StorageError
    from wilson_hpc.io.cube import write_cube
    from wilson_hpc.io.fcidump import write_fcidump
    from wilson_hpc.io.geometry import build_molecule, read_xyz
    from wilson_hpc.io.job_file import read_job
    from wilson_hpc.io.qcschema import write_qcschema
    from wilson_hpc.io.result_file import load
    from wilson_hpc.job import Job
    from wilson_hpc.molecule import Molecule
    from wilson_hpc.result import Result, State

__all__ = [
    "InputError",
    "Interrupted",
    "Job",
    "Molecule",
    "Result",
    "State",
    "StorageError",
    "__version__",
    "build_molecule",
    "load",
    "make_job",
    "read_job",
    "read_xyz",
    "run",
    "write_cube",
    "write_fcidump",
    "write_qcschema",
]
_HOMES = (
    *("errors", "molecule", "job", "io.geometry", "io.job_file", "result", "io.result_file", "api"),
    *("io.cube", "io.fcidump", "io.qcschema"),
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line can set the BLAS threads before NumPy loads."""
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
