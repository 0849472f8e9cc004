#!/bin/bash
# Strong scaling of the two-electron product on 1, 2, 4 ... tasks, up to all of them.
#   sbatch --nodes=2 --ntasks=64 slurm/strong-scaling.sbatch [options of wilson-hpc bench]
#SBATCH --job-name=wilson-strong
#SBATCH --ntasks=2
#SBATCH --mem-per-cpu=2G
#SBATCH --time=1:00:00
#SBATCH --exclusive

# Slurm runs a copy of this script, so its helper is found from where sbatch was called.
source "${WILSON_HPC_SLURM:-slurm}/requeue.sh" || exit 1
forget_calling_job
ranks=()
for ((count = 1; count < SLURM_NTASKS; count *= 2)); do ranks+=("$count"); done
wilson-hpc bench scaling --mode strong --ranks "${ranks[@]}" "$SLURM_NTASKS" \
    --launcher "${launcher[*]}" --output "strong-$SLURM_JOB_ID.json" "$@"
