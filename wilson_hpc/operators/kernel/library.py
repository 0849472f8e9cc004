"""Finding the compiled kernel, and choosing its instruction set on each rank's own processor."""

import ctypes
import os
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from wilson_hpc.errors import InputError
from wilson_hpc.parallel.team import Team

FOLDER = Path(__file__).parent
VARIABLE = "WILSON_HPC_KERNEL"
FALLBACK = "numpy"
CURE = "install wilson_hpc again with a C compiler at hand"
C_TYPES: dict[type, str] = {np.float64: "double", np.float32: "float"}


@dataclass(frozen=True)
class Kernel:
    """name: an instruction set, or "numpy" with no library and perhaps a `reason`."""

    name: str
    library: Any = None
    reason: str = ""

    def function(self, name: str, dtype: type) -> Any:
        function = self.library[f"{name}_{self.name}_{C_TYPES[dtype]}"]
        function.restype = None
        return function

    def __str__(self) -> str:
        if self.library is not None:
            return f"compiled {self.name} kernel"
        return f"slow NumPy kernel ({self.reason})" if self.reason else "slow NumPy kernel"


def common_kernel(team: Team) -> Kernel:
    """This rank's kernel. Instruction sets may differ between ranks, but the ranks plan together, so all or none
    of them are compiled.
    """
    own = chosen_kernel()
    reasons = [reason for reason in team.collect(own.reason if own.library is None else None) if reason is not None]
    return Kernel(FALLBACK, reason=reasons[0]) if reasons else own


def describe_kernels(team: Team) -> str:
    return " and ".join(sorted(set(team.collect(str(common_kernel(team))))))


def chosen_kernel() -> Kernel:
    """The one that the environment names, or else the fastest."""
    kernels, name = available_kernels(), os.environ.get(VARIABLE)
    if name and name not in kernels:
        reason = f" ({kernels[FALLBACK].reason})" if kernels[FALLBACK].reason else ""
        raise InputError(f"{VARIABLE} is {name!r}, but this process can run only {', '.join(kernels)}{reason}")
    return kernels[name or next(iter(kernels))]


@cache
def available_kernels(folder: Path = FOLDER) -> dict[str, Kernel]:
    """By name, the fastest first."""
    try:
        library = _load(folder)
    except OSError as error:
        return {FALLBACK: Kernel(FALLBACK, reason=f"{error}: {CURE}")}
    library.instruction_sets.restype = ctypes.c_char_p
    library.workspace_size.restype = ctypes.c_int64
    compiled = {name: Kernel(name, library) for name in library.instruction_sets().decode().split()}
    return compiled | {FALLBACK: Kernel(FALLBACK)}


def source_checksum(folder: Path = FOLDER) -> int:
    """As setup.py builds it into the library."""
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(folder.glob("*.[ch]")))))


def _load(folder: Path) -> Any:
    path = folder / "compiled.abi3.so"
    if not path.exists():
        raise OSError("the C kernel is not built")
    library = ctypes.CDLL(str(path))
    library.source_checksum.restype = ctypes.c_uint32
    if library.source_checksum() != source_checksum(folder):
        raise OSError("the C kernel was built from other sources")
    return library
