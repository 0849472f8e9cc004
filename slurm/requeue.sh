# Sourced by the batch scripts. `run_and_requeue COMMAND...` passes Slurm's warning signal on to the ranks, and
# requeues the job once they have saved. The script needs --signal=B:USR1@SECONDS and --requeue.

# MPICH and its descendants: srun --mpi=pmi2. Open MPI: srun --mpi=pmix. `wilson-hpc doctor` says which.
read -ra launcher <<<"${WILSON_HPC_LAUNCHER:-srun --mpi=pmi2}"

run_and_requeue() {
    local child status time_is_up=
    # Bash runs a trap only between commands, so the ranks are in the background, and a trap cuts `wait` short.
    "${launcher[@]}" "$@" &
    child=$!
    trap 'time_is_up=yes; kill -USR1 "$child"' USR1
    # Slurm sends SIGTERM to the ranks itself; stay until they have saved.
    trap : TERM
    while kill -0 "$child" 2>/dev/null; do wait "$child"; done
    wait "$child"
    status=$?
    # 75 is a stop after a checkpoint. 138 is the signal itself, if it came while Python was starting.
    if [ -n "$time_is_up" ] && { [ "$status" = 75 ] || [ "$status" = 138 ]; }; then
        scontrol requeue "$SLURM_JOB_ID"
    fi
    return "$status"
}
