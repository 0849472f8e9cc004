"""Ending a job when one of its hosts falls silent. MPI would wait for ever: a host without power closes nothing.

The hosts form a ring of idle TCP connections with keep-alive probes. The kernel answers those, so a rank that is busy
or suspended is never taken for dead.
"""

import fcntl
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from wilson_hpc.parallel.team import Team

TIMEOUT_SECONDS = 60
CONNECT_SECONDS = 5
PROBES = 3


@contextmanager
def watching_hosts(team: Team) -> Iterator[None]:
    """Collective, on leaving too. On one host nothing is opened."""
    node = team.split_by_node()
    leads, one_host = node.rank == 0, node.size == team.size
    node.free()
    if one_host or not (seconds := team.broadcast(_timeout())):
        yield
        return
    with ExitStack() as sockets, ExitStack() as alarms:
        _join_ring(team, leads, seconds, sockets, alarms)
        # Closing a connection would set off an alarm that is still armed, so all ranks first disarm and meet.
        sockets.callback(team.rest)
        yield


def _timeout() -> int:
    given = os.environ.get("WILSON_HPC_HOST_TIMEOUT", "")
    return 0 if sys.platform != "linux" else int(given) if given.isdecimal() else TIMEOUT_SECONDS


def _join_ring(team: Team, leads: bool, seconds: int, sockets: ExitStack, alarms: ExitStack) -> None:
    """The first rank of each host connects to the next host, and listens only until it has been connected to."""
    with ExitStack() as listening:
        listener = listening.enter_context(socket.create_server(("", 0))) if leads else None
        addresses = team.collect((socket.gethostname(), listener.getsockname()[1]) if listener else None)
        if listener:
            following = next(filter(None, addresses[team.rank + 1 :] + addresses))
            _watch(team, following, seconds, sockets, alarms)
        team.rest()
        if listener:
            listener.settimeout(0.1)
            with suppress(TimeoutError):
                while True:
                    sockets.enter_context(listener.accept()[0])


def _watch(team: Team, address: tuple[str, int], seconds: int, sockets: ExitStack, alarms: ExitStack) -> None:
    try:
        first, second = (sockets.enter_context(_connect(address, limit)) for limit in (seconds, 2 * seconds))
    except OSError as error:
        print(f"warning: cannot watch host {address[0]} ({error}), so its death may go unnoticed", file=sys.stderr)
        return
    threading.Thread(target=_abort_on_silence, args=(team, first, address[0]), daemon=True).start()
    # That thread cannot run while PETSc waits for the dead host, since PETSc keeps Python's lock. Then the second
    # connection has the kernel send a signal, on which PETSc aborts the job.
    fcntl.fcntl(second, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(second, fcntl.F_SETSIG, signal.SIGHUP)
    fcntl.fcntl(second, fcntl.F_SETFL, os.O_ASYNC)
    alarms.callback(fcntl.fcntl, second, fcntl.F_SETFL, 0)


def _connect(address: tuple[str, int], seconds: int) -> socket.socket:
    """A connection that breaks once the other host has been silent for about so long."""
    connection = socket.create_connection(address, CONNECT_SECONDS)
    connection.settimeout(None)
    interval = min(max(1, seconds // (PROBES + 1)), 2**15 - 1)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, interval)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, interval)
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPCNT, PROBES)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, True)
    return connection


def _abort_on_silence(team: Team, connection: socket.socket, host: str) -> None:
    try:
        connection.recv(1)
    except OSError as error:
        if connection.fileno() >= 0:
            print(f"error: host {host} no longer answers ({error.strerror}). Continue with --restart", file=sys.stderr)
            team.abort(1)
