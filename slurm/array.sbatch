#!/bin/bash
# Several jobs, one per array task.
#   sbatch --array=0-2 slurm/array.sbatch A.toml B.toml C.toml
#SBATCH --job-name=wilson-array
#SBATCH --ntasks=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm runs a copy of this script, so its helper is found from where sbatch was called.
source "${WILSON_HPC_SLURM:-slurm}/requeue.sh" || exit 1
jobs=("$@")
job=${jobs[${SLURM_ARRAY_TASK_ID:?submit with --array}]:?the array has more tasks than there are job files}
run_and_requeue wilson-hpc run "$job" --restart
