#!/usr/bin/env bash
# The C kernel: it compiles without warnings, also for ARM, and its tests pass under AddressSanitizer.
# Usage: scripts/check-kernel.sh [PYTHON], with gcc and aarch64-linux-gnu-gcc on the PATH.
set -euo pipefail
python=$(realpath --no-symlinks "$(command -v "${1:-python}")")
cd "$(dirname "$0")/.."

# A copy, so that the instrumented library never takes the place of the installed one.
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -r wilson_hpc tests pyproject.toml "$copy"
cd "$copy"
kernel=wilson_hpc/operators/kernel
checksum=$("$python" -c "from wilson_hpc.operators.kernel.library import source_checksum; print(source_checksum())")
flags=(-shared -fPIC -ffp-contract=fast -Wall -Wextra -Werror "-DSOURCE_CHECKSUM=${checksum}u" "$kernel/kernel.c")

for compiler in gcc aarch64-linux-gnu-gcc; do
    "$compiler" -O3 "${flags[@]}" -o /dev/null
    echo "$compiler: no warnings"
done

gcc -O1 -g -fsanitize=address,undefined -fno-sanitize-recover=all -DWIDE_VECTORS "${flags[@]}" -o $kernel/compiled.abi3.so
# Python itself never frees some of its memory.
PYTHONPATH=$copy LD_PRELOAD=$(gcc -print-file-name=libasan.so) ASAN_OPTIONS=detect_leaks=0 \
    "$python" -m pytest --quiet --capture=sys tests/operators/test_kernel.py
