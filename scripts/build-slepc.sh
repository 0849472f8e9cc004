#!/usr/bin/env bash
# Install PETSc, SLEPc and their Python bindings into a virtual environment, without root.
#
#   scripts/build-slepc.sh VENV
#
# The four wheels are compiled once and kept under $WILSON_HPC_CACHE (default ~/.cache/wilson_hpc).
# With PETSC_DIR and SLEPC_DIR set, only the bindings are built, against that installation.
set -euo pipefail

venv=$(realpath "${1:?usage: build-slepc.sh VENV}")
export PATH="$venv/bin:$PATH"
libraries=(petsc==3.26.2 slepc==3.26.1)
bindings=(petsc4py==3.26.1 slepc4py==3.26.1)

installed() { python -c 'from mpi4py import MPI; from slepc4py import SLEPc' 2>/dev/null; }

install_against_site() {
    local series
    series=$(awk '/define PETSC_VERSION_(MAJOR|MINOR) / {printf "%s.", $3}' "$PETSC_DIR/include/petscversion.h")
    pip install --quiet "petsc4py==$series*"
    pip install --quiet --no-build-isolation "slepc4py==$series*"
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
    pip install --quiet --no-deps "$prefix"-*.whl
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

if installed; then exit 0; fi
pip install --quiet --upgrade pip setuptools wheel cython
if [ -n "${PETSC_DIR:-}" ] && [ -n "${SLEPC_DIR:-}" ]; then
    install_against_site
else
    unset PETSC_DIR PETSC_ARCH SLEPC_DIR
    pip install --quiet patchelf scipy-openblas32
    wheels="${WILSON_HPC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/wilson_hpc}/$(python -c 'import sysconfig; print(sysconfig.get_config_var("SOABI"))')"
    mkdir -p "$wheels"
    link_plain_blas
    export PETSC_CONFIGURE_OPTIONS="--with-debugging=0 COPTFLAGS=-O2 --with-cxx=0 --with-fc=0 --with-x=0 \
        --with-blaslapack-lib=$venv/lib/libplainblas.so --with-make-np=$(nproc)"
    for requirement in "${libraries[@]}"; do install_wheel "$requirement"; done
    # The bindings are thin wrappers in very large C files: optimising them costs minutes and gains nothing.
    for requirement in "${bindings[@]}"; do CFLAGS="-O0 -g0" install_wheel "$requirement"; done
    relocate
fi
python -c 'from mpi4py import MPI; from slepc4py import SLEPc; print("SLEPc", *SLEPc.Sys.getVersion(), "is installed")'
