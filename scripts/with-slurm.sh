#!/usr/bin/env bash
# Run a command beside a private one-node Slurm that listens on loopback only, and stop that Slurm afterwards.
#
#   scripts/with-slurm.sh COMMAND...
#
# Needs Debian's slurm-wlm and munge. Jobs run as the calling user.
set -euo pipefail
export PATH="$PATH:/usr/sbin"

for program in munged mungekey slurmctld slurmd sbatch; do
    command -v "$program" >/dev/null || { echo "$program is missing: apt-get install slurm-wlm munge" >&2; exit 2; }
done

# With NoInAddrAny, Slurm binds the address of the host's name.
if getent ahostsv4 "$(hostname)" | grep -qv '^127\.'; then
    echo "$(hostname) does not resolve to loopback, so this Slurm would be open to the network: see /etc/hosts" >&2
    exit 2
fi

folder=$(mktemp -d)
chmod 755 "$folder"
export SLURM_CONF="$folder/slurm.conf"
daemons=()

stop() {
    [ ${#daemons[@]} -lt 3 ] || timeout 20 scancel --user "$(id -un)" || true
    for daemon in "${daemons[@]}"; do kill "$daemon" 2>/dev/null || true; done
    wait
    rm -rf "$folder"
}
trap stop EXIT

free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }

start() {
    "$@" >>"$folder/daemons.log" 2>&1 &
    daemons+=($!)
}

await() {
    for _ in $(seq 150); do "$@" && return; sleep 0.2; done
    tail -n 30 "$folder/daemons.log" >&2
    exit 1
}

node_is_idle() { [ "$(sinfo --noheader --format %t 2>/dev/null)" = idle ]; }

cat >"$SLURM_CONF" <<CONFIGURATION
ClusterName=wilson
# MPICH names its shared memory after the job, and would meet what a killed job of an earlier cluster left there.
FirstJobId=$((RANDOM * 1000 + 1))
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
# A requeued job is held until its old credential has expired: two minutes by default.
AuthInfo=socket=$folder/munge.socket,cred_expire=10
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/controller.pid
SlurmdPidFile=$folder/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
# As on many sites, and the harder case for a job whose ranks end with a status.
KillOnBadExit=1
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=4500
PartitionName=test Nodes=localhost Default=YES
CONFIGURATION

mkdir "$folder/state" "$folder/spool"
mungekey --create --keyfile "$folder/munge.key"
start munged --foreground --key-file "$folder/munge.key" --socket "$folder/munge.socket" \
    --pid-file "$folder/munge.pid" --seed-file "$folder/munge.seed"
await test -S "$folder/munge.socket"
start slurmctld -D
start slurmd -D -N localhost
await node_is_idle
"$@"
