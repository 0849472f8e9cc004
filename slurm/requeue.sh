# `run_and_requeue COMMAND...` starts the ranks, passes Slurm's warning signal on to them, and requeues the job once
# they have saved. The batch script needs --signal=B:USR1@SECONDS and --requeue.

# `wilson-hpc doctor` names the launcher that suits your MPI and Slurm.
read -ra launcher <<<"${WILSON_HPC_LAUNCHER:-srun --mpi=pmi2}"

# sbatch hands on the variables of the job from which it was called, and srun takes them for requests.
forget_calling_job() {
    local record
    unset SLURM_MEM_PER_GPU SLURM_TRES_PER_TASK SRUN_CPUS_PER_TASK "${!SLURM_CPU_BIND@}" "${!SLURM_STEP@}" \
        "${!SLURM_PTY_@}" PMI_FD PMI_JOBID PMI_RANK PMI_SIZE PMIX_NAMESPACE PMIX_RANK
    [ -n "${SLURM_JOB_ID:-}" ] && record=$(scontrol show job "$SLURM_JOB_ID") || return 0
    case $record in
        *" MinMemoryCPU="*) unset SLURM_MEM_PER_NODE ;;
        *" MinMemoryNode="*) unset SLURM_MEM_PER_CPU ;;
    esac
    if [[ $record =~ " CPUs/Task="([1-9][0-9]*) ]]; then
        export SLURM_CPUS_PER_TASK=${BASH_REMATCH[1]}
        # Some versions of srun read only this one. It would confine the one helper that mpiexec starts on a node,
        # and so all ranks there, to the cores of one task.
        if [ "${launcher[0]##*/}" = srun ]; then export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK; fi
    fi
}

# One task of an array bears the id of the array itself, and requeueing that id would requeue them all.
own_job() {
    if [ "${SLURM_ARRAY_JOB_ID:-}" = "$SLURM_JOB_ID" ]; then
        echo "${SLURM_JOB_ID}_$SLURM_ARRAY_TASK_ID"
    else
        echo "$SLURM_JOB_ID"
    fi
}

run_and_requeue() {
    local child status time_is_up= terminated=
    forget_calling_job
    # Left to its defaults, srun waits for ever after a rank has died; or, with KillOnBadExit, it kills the others at
    # the first exit and reports that signal in place of their status.
    export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=${SLURM_WAIT:-30}
    # Bash runs a trap only between commands, so the ranks are in the background, and a trap cuts `wait` short.
    "${launcher[@]}" "$@" &
    child=$!
    trap 'time_is_up=yes; kill -USR1 "$child"' USR1
    # When Slurm ends the job it sends SIGTERM to the ranks itself; stay until they have saved.
    trap 'terminated=yes' TERM
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
    # 75 is a stop after a checkpoint. 138 is the signal itself, if it came while Python was starting. 137 and 143
    # are from a launcher that killed the slower ranks, unless Slurm ended the job.
    case $time_is_up,$terminated,$status in
        yes,*,75 | yes,*,138 | yes,,137 | yes,,143) scontrol requeue "$(own_job)" ;;
    esac
    return "$status"
}
