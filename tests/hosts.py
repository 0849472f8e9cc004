"""A small cluster in Linux namespaces. Needs root.

Each host has its own name, network, processes and /dev/shm, and all share the file system. The launcher runs on a
login host, which also holds the switch. No route leads out.
"""

import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from launching import MPIEXEC, descendants, process_of

from wilson_hpc.parallel.launch import mpi_vendor

ADDRESSES = {"login": "10.77.0.254", "ash": "10.77.0.1", "birch": "10.77.0.2", "cedar": "10.77.0.3"}
# A host lasts as long as its standard input, so none outlives the tests.
BOOT = """set -e
hostname "$0"
mount -t tmpfs tmpfs /dev/shm
mount -t sysfs sysfs /sys
mount --bind "$1" /etc/hosts
ip link set lo up
echo up
exec cat
"""
# Stands in for ssh. Like ssh, it hears nothing from a host whose cable is out.
REMOTE_SHELL = """#!/bin/sh
while [ "${1#-}" != "$1" ]; do shift; done
host=$(dirname "$0")/$1
shift
nsenter --all --target "$(cat "$host.pid")" --wd="$PWD" sh -c "$*"
status=$?
[ ! -e "$host.unplugged" ] || exec tail --pid "$(cat "$(dirname "$0")/login.pid")" --follow /dev/null
exit $status
"""


class Cluster:
    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._folder, self._stack = folder, stack
        names = "".join(f"{address} {name}\n" for name, address in ADDRESSES.items())
        (folder / "hosts").write_text(f"127.0.0.1 localhost\n{names}")
        (folder / "remote").write_text(REMOTE_SHELL)
        (folder / "remote").chmod(0o755)
        self._pids = {"login": self._boot("login")}
        self.shell("login", "ip link add name eth0 type bridge")
        for host in list(ADDRESSES)[1:]:
            pid = self._pids[host] = self._boot(host, "--pid", "--mount-proc")
            self.shell("login", f"ip link add name {host} up master eth0 type veth peer name eth0 netns {pid}")
        for host, address in ADDRESSES.items():
            self.shell(host, f"ip address add {address}/24 dev eth0 && ip link set eth0 up")

    def shell(self, host: str, line: str) -> str:
        return subprocess.check_output([*self._enter(host), "sh", "-c", line], text=True, timeout=30)

    def bytes_sent(self, host: str) -> int:
        return int(self.shell(host, "cat /sys/class/net/eth0/statistics/tx_bytes"))

    def runs_python(self, host: str) -> bool:
        table = (line.split() for line in self.shell(host, "ps -A -o stat= -o comm=").splitlines())
        return any(name.startswith("python") and not state.startswith("Z") for state, name, *_ in table)

    def errors_at_the_end(self, process: subprocess.Popen) -> str:
        """What a job wrote to standard error, once its launcher has ended."""
        process.wait(60)
        # The stand-in for ssh may keep the pipe open.
        os.set_blocking(process.stderr.fileno(), False)
        return (process.stderr.buffer.read() or b"").decode()

    def unplug(self, host: str) -> None:
        (self._folder / f"{host}.unplugged").touch()
        self.shell("login", f"ip link set {host} down")

    def kill_processes(self, host: str) -> None:
        os.kill(self._pids[host], signal.SIGKILL)

    @contextmanager
    def started(self, ranks: dict[str, int], *args, cwd: Path, env=None) -> Iterator[subprocess.Popen]:
        """Python with these arguments, on so many ranks of each host."""
        hosts, remote = ",".join(f"{host}:{count}" for host, count in ranks.items()), self._folder / "remote"
        if mpi_vendor().startswith("Open MPI"):
            options = ["--host", hosts, "--prtemca", "plm_ssh_agent", remote, "--prtemca", "plm_ssh_no_tree_spawn", 1]
            options += ["--map-by", "slot"]
        else:
            options = ["-hosts", hosts, "-launcher", "ssh", "-launcher-exec", remote]
        launcher = [*self._enter("login"), f"--wd={cwd}", MPIEXEC, *options, "-n", sum(ranks.values())]
        network = {"UCX_TLS": "self,tcp", "FI_PROVIDER": "tcp", "HYDRA_IFACE": "eth0", "OMPI_MCA_btl": "self,sm,tcp"}
        # Open MPI names its folders by process ids, which every new host hands out again.
        network["TMPDIR"] = tempfile.mkdtemp(dir=self._folder)
        with process_of([*launcher, sys.executable, *args], cwd, network | (env or {})) as process:
            yield process

    def _enter(self, host: str) -> list[str]:
        return ["nsenter", "--all", "--target", str(self._pids[host])]

    def _boot(self, host: str, *options: str) -> int:
        command = ["unshare", "--net", "--uts", "--ipc", "--mount", "--fork", *options, "sh", "-c", BOOT]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = self._stack.enter_context(subprocess.Popen([*command, host, self._folder / "hosts"], **pipes))
        assert process.stdout.readline() == b"up\n", "these tests need root, iproute2 and util-linux"
        [pid] = descendants(process.pid)
        (self._folder / f"{host}.pid").write_text(str(pid))
        return pid
