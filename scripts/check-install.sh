#!/usr/bin/env bash
# Install the committed package into a new environment, and run helium on two ranks from outside the checkout.
#
#   scripts/check-install.sh wheel|sdist|git
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/..")
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

python3 -m venv environment
export PATH="$folder/environment/bin:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1
# Both ranks are on this machine, so MPI need not listen on the network.
export UCX_TLS=self,sm
case "${1:?usage: check-install.sh wheel|sdist|git}" in
    git) package="git+file://$checkout" ;;
    wheel | sdist)
        git clone --quiet "$checkout" source
        pip install --quiet build
        python -m build "--$1" --outdir dist source >/dev/null
        rm -rf source
        package=$(echo dist/*) ;;
    *) echo "usage: check-install.sh wheel|sdist|git" >&2; exit 2 ;;
esac
pip install --quiet "$package" mpich

cp "$checkout/jobs/helium.toml" .
# The paper's job, stopped early: the whole of it takes minutes.
sed 's/^size = .*/size = 300/' "$checkout/jobs/paper/helium.toml" >pruned.toml
for job in helium pruned; do timeout 300 mpiexec -n 2 wilson-hpc run "$job.toml"; done
wilson-hpc doctor | grep -E '^kernel +ok +compiled'
wilson-hpc submit helium.toml --launcher srun --dry-run | grep -F 'run_and_requeue()'
python -c '
from wilson_hpc import load
assert abs(load("helium.h5").energy + 2.903724) < 1e-4
assert -2.902905 < load("pruned.h5").energy < -2.86
'
