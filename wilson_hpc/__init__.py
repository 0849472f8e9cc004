"""Electronic structure in the phase-space Wilson basis. The names in __all__ are public; all else is private."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wilson_hpc.version import VERSION as __version__

if TYPE_CHECKING:
    from wilson_hpc.api import make_job, run
    from wilson_hpc.errors import InputError, Interrupted, StorageError
    from wilson_hpc.exports.cube import write_cube
    from wilson_hpc.exports.fcidump import write_fcidump
    from wilson_hpc.exports.qcschema import write_qcschema
    from wilson_hpc.job import Job
    from wilson_hpc.job.file import read_job
    from wilson_hpc.result import Result, State
    from wilson_hpc.storage.result_file import load
    from wilson_hpc.system.geometry import build_molecule, read_xyz
    from wilson_hpc.system.molecule import Molecule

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
    *("errors", "system.molecule", "system.geometry", "job", "job.file", "result", "storage.result_file", "api"),
    *("exports.cube", "exports.fcidump", "exports.qcschema"),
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
