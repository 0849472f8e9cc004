#!/usr/bin/env bash
# Install PETSc, SLEPc and their Python bindings into a virtual environment, without root.
#
#   scripts/build-slepc.sh VENV
#
# The four wheels are compiled once for each Python and MPI, and kept under $WILSON_HPC_CACHE (default ~/.cache/wilson_hpc).
# WILSON_HPC_PETSC_FLAGS takes the place of -O2, and gets wheels of its own.
# With PETSC_DIR and SLEPC_DIR set, only the bindings are built, against that installation.
set -euo pipefail

venv=$(realpath "${1:?usage: build-slepc.sh VENV}")
export PATH="$venv/bin:$PATH"
libraries=(petsc==3.26.2 slepc==3.26.1)
bindings=(petsc4py==3.26.1 slepc4py==3.26.1)

# Nothing here starts MPI, which a login node may forbid.
without_starting() { python -c "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; $1"; }
load_slepc() { without_starting 'import slepc4py.lib; print("SLEPc", *slepc4py.lib.ImportSLEPc().Sys.getVersion(), "is installed")'; }

mpi_of_python() { without_starting 'print(MPI.Get_library_version().splitlines()[0].strip("\0"))'; }

mpi_of_compiler() (
    folder=$(mktemp -d)
    trap 'rm -rf "$folder"' EXIT
    mpicc -o "$folder/version" -x c - <<'PROGRAM' && "$folder/version" | sed -n 1p
#include <mpi.h>
#include <stdio.h>
int main(void) {
    static char text[MPI_MAX_LIBRARY_VERSION_STRING];
    int length;
    MPI_Get_library_version(text, &length);
    return puts(text) < 0;
}
PROGRAM
)

# PETSc is compiled with mpicc and then loaded beside mpi4py. Two MPI libraries in one process crash it.
refuse_other_compiler() {
    local found
    found=$(mpi_of_compiler) || { echo "mpicc cannot build a program: install a C compiler, or load your MPI's module" >&2; exit 2; }
    if [ "$found" != "$1" ]; then
        echo "mpicc belongs to \"$found\", but mpi4py uses \"$1\". Put that MPI's mpicc first on the PATH" >&2
        exit 2
    fi
}

install_against_site() {
    local major minor tools=(setuptools cython)
    read -r major minor < <(awk '/define PETSC_VERSION_(MAJOR|MINOR) / {printf "%s ", $3} END {print ""}' "$PETSC_DIR/include/petscversion.h")
    [ -n "$minor" ] || { echo "PETSC_DIR=$PETSC_DIR is not a PETSc installation" >&2; exit 2; }
    # Bindings up to 3.24 pass dry_run to setuptools, which has dropped it; and old ones need the Cython of their time.
    if ((major == 3 && minor <= 24)); then tools[0]='setuptools<80'; fi
    if ((major == 3 && minor <= 23)); then tools[1]='cython>=3,<3.1'; fi
    if ((major == 3 && minor <= 19)); then tools[1]='cython<3'; fi
    pip install --quiet --upgrade wheel "${tools[@]}"
    # An isolated build would fetch the newest tools, and pip's cache does not tell one PETSc from another.
    for binding in petsc4py slepc4py; do
        pip install --quiet --no-build-isolation --no-cache-dir --no-deps --force-reinstall "$binding==$major.$minor.*"
    done
}

# A bare machine has no BLAS. The OpenBLAS wheel has one, but under prefixed names (scipy_dgemm_),
# so PETSc links to a library of trampolines that carry the plain Fortran names.
link_plain_blas() {
    local folder branch=b suffix=
    folder=$(python -c 'import scipy_openblas32; print(scipy_openblas32.get_lib_dir())')
    if [ "$(uname -m)" = x86_64 ]; then branch=jmp suffix=@PLT; fi
    {
        echo .text
        for name in $(nm -D --defined-only "$folder/libscipy_openblas.so" | sed -n 's/.* T scipy_\([a-z0-9_]*_\)$/\1/p'); do
            echo ".globl $name; .type $name, %function; $name: $branch scipy_$name$suffix"
        done
        echo '.section .note.GNU-stack, "", %progbits'
    } | cc -shared -o "$venv/lib/libplainblas.so" -x assembler - -x none "$folder/libscipy_openblas.so" \
        -Wl,-soname,libplainblas.so -Wl,-rpath,"$folder"
}

install_wheel() {
    local requirement=$1 prefix="$wheels/${1/==/-}"
    if ! compgen -G "$prefix-*.whl" >/dev/null; then
        echo "Compiling $requirement. All four packages take 5 to 15 minutes, once; log: $prefix.log"
        pip wheel --verbose --no-cache-dir --no-build-isolation --no-deps --wheel-dir "$wheels" "$requirement" \
            >"$prefix.log" 2>&1 || { tail -n 40 "$prefix.log"; exit 1; }
    fi
    pip install --quiet --no-deps --force-reinstall "$prefix"-*.whl
}

# A cached wheel remembers the environment that built it: make its search path relative instead.
relocate() {
    local packages library
    packages=$(python -c 'import sysconfig; print(sysconfig.get_path("platlib"))')
    find "$packages"/{petsc,slepc,petsc4py,slepc4py}/lib -maxdepth 1 -type f -name '*.so*' | while read -r library; do
        if patchelf --print-rpath "$library" >/dev/null 2>&1; then
            # shellcheck disable=SC2016
            patchelf --set-rpath '$ORIGIN/../../../..:$ORIGIN/../../petsc/lib:$ORIGIN/../../slepc/lib' "$library"
        fi
    done
}

cache_folder() {
    local python
    python=$(python -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))')
    echo "${WILSON_HPC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/wilson_hpc}/$python-$(printf %s "${1%%,*}${WILSON_HPC_PETSC_FLAGS:-}" | tr -cs 'A-Za-z0-9.' -)"
}

install_own() {
    unset PETSC_DIR PETSC_ARCH SLEPC_DIR
    refuse_other_compiler "$mpi"
    pip install --quiet --upgrade pip setuptools wheel cython patchelf scipy-openblas32
    wheels=$(cache_folder "$mpi")
    mkdir -p "$wheels"
    link_plain_blas
    # At PETSc's own limit on the load, make holds back its second job on two cores.
    export PETSC_CONFIGURE_OPTIONS="--with-debugging=0 COPTFLAGS='${WILSON_HPC_PETSC_FLAGS:--O2}' \
        --with-cxx=0 --with-fc=0 --with-x=0 --with-blaslapack-lib=$venv/lib/libplainblas.so \
        --with-make-np=$(nproc) --with-make-load=$((4 * $(nproc)))"
    for requirement in "${libraries[@]}"; do install_wheel "$requirement"; done
    # The bindings are thin wrappers in very large C files: optimising them costs minutes and gains nothing.
    for requirement in "${bindings[@]}"; do CFLAGS="-O0 -g0" install_wheel "$requirement"; done
    relocate
}

mpi=$(mpi_of_python) || { echo 'mpi4py finds no MPI: load one, or pip install ".[mpich]"' >&2; exit 2; }
if load_slepc >/dev/null 2>&1; then exit 0; fi
if [ -n "${PETSC_DIR:-}" ] && [ -n "${SLEPC_DIR:-}" ]; then install_against_site; else install_own; fi
load_slepc
