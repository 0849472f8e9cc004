"""One writer for each output file, without the file locks that NFS and Lustre often lack.

The lock is a small file that names its owner, who keeps touching it. A killed run leaves it behind, so the next run
takes it over once the owner is known to be dead or has been silent for too long.
"""

import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError, StorageError

HEARTBEAT_SECONDS = 5.0
SILENCE_SECONDS = 120.0
# Long enough for another run to fill a lock that it has just made, or to finish a takeover that it has begun.
SETTLE_SECONDS = 0.1


class Lock:
    def __init__(self, guarded: Path) -> None:
        self._guarded, self._path = guarded, guarded.with_name(guarded.name + ".lock")
        self._owner = {"host": socket.gethostname(), "pid": os.getpid(), "token": uuid.uuid4().hex} | _slurm_attempt()
        self._released = threading.Event()
        self._dead_owner: dict[str, Any] = {}

    def acquire(self) -> None:
        try:
            self._create()
        except OSError as error:
            raise StorageError(f"cannot write {self._path}: {error.strerror}. What was saved is intact") from error
        threading.Thread(target=self._beat, daemon=True).start()

    def outwait_dead_host(self, warn: Callable[[str], None]) -> None:
        """Only time tells whether an owner on another host is alive: wait for its next heartbeat, or its silence."""
        owner = self._read()
        if not self._is_held(owner) or owner["host"] == self._owner["host"]:
            return
        touched, seconds = self._touched(), min(SILENCE_SECONDS - self._silence(), SILENCE_SECONDS)
        warn(f"a run on {owner['host']} has locked {self._guarded}; waiting up to {seconds:.0f} s to see if it is dead")
        # By this host's clock alone, since that of the file server may be ahead.
        deadline = time.monotonic() + seconds
        while self._read() == owner and self._touched() == touched:
            if time.monotonic() > deadline:
                self._dead_owner = owner
                return
            time.sleep(SETTLE_SECONDS)

    def check(self) -> None:
        """A run that was suspended for long may have lost its lock."""
        if self._read() not in (self._owner, {}):
            raise StorageError(f"another run has taken over {self._guarded}, so this one stops without writing")

    def release(self) -> None:
        self._released.set()
        if self._read() == self._owner:
            self._path.unlink(missing_ok=True)

    def _create(self) -> None:
        try:
            with open(self._path, "x") as stream:
                json.dump(self._owner, stream)
            return
        except FileExistsError:
            time.sleep(SETTLE_SECONDS)
        if not self._is_held(self._read()):
            self._path.write_text(json.dumps(self._owner))
            time.sleep(SETTLE_SECONDS)
        if (owner := self._read()) != self._owner:
            raise InputError(
                f"another run (process {owner.get('pid')} on {owner.get('host')}) is writing {self._guarded}. "
                f"Wait for it or name another --output; if it has ended, remove {self._path}"
            )

    def _is_held(self, owner: dict[str, Any]) -> bool:
        if not owner or owner == self._dead_owner:
            return False
        if owner["job"] == self._owner["job"] and owner["attempt"] < self._owner["attempt"]:
            return False  # Slurm requeues a job only after ending it.
        if owner["host"] == self._owner["host"]:
            return _is_running(owner["pid"]) and self._silence() < SILENCE_SECONDS
        return self._silence() < SILENCE_SECONDS

    def _silence(self) -> float:
        return time.time() - self._touched()

    def _touched(self) -> float:
        try:
            return self._path.stat().st_mtime
        except FileNotFoundError:
            return float("-inf")

    def _read(self) -> dict[str, Any]:
        try:
            owner = json.loads(self._path.read_text())
        except (OSError, ValueError):
            return {}
        return owner if isinstance(owner, dict) and owner.keys() >= self._owner.keys() else {}

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._path)


def _slurm_attempt() -> dict[str, Any]:
    return {"job": os.environ.get("SLURM_JOB_ID"), "attempt": int(os.environ.get("SLURM_RESTART_COUNT") or 0)}


def _is_running(pid: int) -> bool:
    """A killed process stays in the table, as a zombie, until its parent asks after it."""
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        return True
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return True
