"""What scripts/build-slepc.sh asks pip for. A stand-in plays pip, since the real build takes minutes."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from launching import stand_in
from packaging.requirements import Requirement
from problems import ROOT

from wilson_hpc.parallel.launch import mpi_vendor

SETTINGS = ("PETSC_DIR", "SLEPC_DIR", "WILSON_HPC_PETSC_FLAGS")
CYTHONS = ["0.29", "3.0", "3.1"]


def build(folder, mpi="", **variables):
    """In an environment without SLEPc. With `mpi`, both mpi4py and mpicc claim to be that one."""
    programs = folder / "bin"
    programs.mkdir(parents=True, exist_ok=True)
    (folder / "lib").mkdir(exist_ok=True)
    claim = f'*Get_library_version*) echo "{mpi}" ;;' if mpi else ""
    stand_in(programs, "python", f'case $2 in *slepc4py*) exit 1 ;; {claim} *) exec "{sys.executable}" "$@" ;; esac')
    stand_in(programs, "pip", f'echo "$@" >>"{folder}/pip.log"; [[ $* != *--wheel-dir* ]]')
    if mpi:
        program = stand_in(folder, "version", f'echo "{variables.pop("compiler", mpi)}"')
        stand_in(programs, "mpicc", f'cp "{program}" "$2"')
    environment = {name: value for name, value in os.environ.items() if name not in SETTINGS}
    environment |= {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"} | variables
    command = [ROOT / "scripts" / "build-slepc.sh", folder]
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    ("minor", "new_setuptools", "cythons"),
    [(18, False, ["0.29"]), (22, False, ["3.0"]), (24, False, CYTHONS), (26, True, CYTHONS)],
)
def test_old_bindings_are_built_with_the_tools_of_their_time(minor, new_setuptools, cythons, tmp_path):
    (tmp_path / "include").mkdir()
    header = f"#define PETSC_VERSION_MAJOR 3\n#define PETSC_VERSION_MINOR {minor}\n#define PETSC_VERSION_SUBMINOR 1\n"
    (tmp_path / "include" / "petscversion.h").write_text(header)
    build(tmp_path, "MPICH", PETSC_DIR=str(tmp_path), SLEPC_DIR=str(tmp_path))
    tools, *bindings = (line.split() for line in (tmp_path / "pip.log").read_text().splitlines())
    allowed = {tool.name: tool.specifier for tool in map(Requirement, tools[3:])}
    assert ("81.0" in allowed["setuptools"]) == new_setuptools
    assert list(allowed["cython"].filter(CYTHONS)) == cythons
    assert [words[-1] for words in bindings] == [f"petsc4py==3.{minor}.*", f"slepc4py==3.{minor}.*"]
    assert all({"--no-build-isolation", "--no-cache-dir"} <= set(words) for words in bindings)


def test_each_mpi_has_its_own_cache(tmp_path):
    for number, mpi in enumerate(["MPICH Version:\t5.0.2", "Open MPI v5.0.11, package: a", "MPICH Version:\t5.0.2"]):
        build(tmp_path / str(number), mpi, WILSON_HPC_CACHE=str(tmp_path / "cache"))
    names = sorted(path.name for path in (tmp_path / "cache").iterdir())
    assert len(names) == 2 and names[0].endswith("MPICH-Version-5.0.2") and names[1].endswith("Open-MPI-v5.0.11")


def test_unoptimised_wheels_are_kept_apart(tmp_path):
    for number, flags in enumerate(["", "-O0"]):
        build(tmp_path / str(number), "MPICH", WILSON_HPC_CACHE=str(tmp_path / "cache"), WILSON_HPC_PETSC_FLAGS=flags)
    assert len(list((tmp_path / "cache").iterdir())) == 2


def test_the_compiler_of_another_mpi_is_refused(tmp_path):
    process = build(tmp_path, "Open MPI v5.0.11", compiler="MPICH Version: 5.0.2")
    assert process.returncode == 2 and 'mpicc belongs to "MPICH' in process.stderr
    assert not (tmp_path / "pip.log").exists()


@pytest.mark.slepc
def test_the_compiler_of_this_mpi_is_accepted(tmp_path):
    build(tmp_path, WILSON_HPC_CACHE=str(tmp_path / "cache"))
    [folder] = (tmp_path / "cache").iterdir()
    assert folder.name.endswith(mpi_vendor().split()[-1])
