#!/bin/bash
# One job. It checkpoints before its time is up, requeues itself and resumes.
#   sbatch slurm/job.sbatch JOB.toml [RESULT.h5]
#SBATCH --job-name=wilson
#SBATCH --ntasks=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm runs a copy of this script, so its helper is found from where sbatch was called.
source "${WILSON_HPC_SLURM:-slurm}/requeue.sh" || exit 1
job=${1:?name a job file}
run_and_requeue wilson-hpc run "$job" --output "${2:-$(basename "$job" .toml).h5}" --restart
