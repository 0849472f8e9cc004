#!/bin/bash
# A bond scan, one point per array task. The arguments are those of wilson-hpc scan.
#   sbatch --array=0-11 slurm/scan.sbatch jobs/h2-curves.toml --from 1 --to 4.3 --units bohr --points 12
#SBATCH --job-name=wilson-scan
#SBATCH --ntasks=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm runs a copy of this script, so its helper is found from where sbatch was called.
source "${WILSON_HPC_SLURM:-slurm}/requeue.sh" || exit 1
run_and_requeue wilson-hpc scan "$@" --point "${SLURM_ARRAY_TASK_ID:?submit with --array}"
