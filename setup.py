"""Builds the C kernel; the metadata is in pyproject.toml. Without a compiler the package installs without it."""

import zlib
from pathlib import Path

from setuptools import Extension, setup

FOLDER = Path("wilson_hpc/operators/kernel")
SOURCES = sorted(FOLDER.glob("*.[ch]"))

setup(
    ext_modules=[
        Extension(
            "wilson_hpc.operators.kernel.compiled",
            sources=[str(FOLDER / "kernel.c")],
            depends=list(map(str, SOURCES)),
            define_macros=[("SOURCE_CHECKSUM", f"{zlib.crc32(b''.join(map(Path.read_bytes, SOURCES)))}u")],
            # No -march: the instruction set is chosen when it runs.
            extra_compile_args=["-O3", "-ffp-contract=fast", "-Wall", "-Wextra"],
            py_limited_api=True,
            optional=True,
        )
    ],
    # ctypes loads the kernel, so one wheel serves every version of Python.
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
