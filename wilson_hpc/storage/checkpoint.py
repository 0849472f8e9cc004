"""The file that a run writes to: what may be replaced, and what a restart may continue."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.job.file import job_to_table
from wilson_hpc.result import Result
from wilson_hpc.storage.lock import Lock
from wilson_hpc.storage.result_file import load, save

# What a restart may change: how far to go and by what means, but not what is being computed.
FREE_KEYS = ("method.precision", "space.size", "space.growth", "space.importance", "solver", "resources")


class Output:
    """`path` always holds the latest checkpoint and in the end the result. `backup` holds the checkpoint before.

    `started_as` gives the job that a restart must repeat in order to continue a checkpoint.
    """

    def __init__(self, path: Path, started_as: Callable[[Result], Job] = lambda saved: saved.job) -> None:
        self.path, self.backup = path, path.with_name(path.name + ".previous")
        self._lock, self._started_as = Lock(path), started_as

    def open(self, job: Job, restart: bool, overwrite: bool, warn: Callable[[str], None]) -> Result | None:
        """Claim the file until `close`. Returns the checkpoint to continue, if there is one."""
        self._check_writable()
        if restart:
            self._lock.outwait_dead_host(warn)
        self._lock.acquire()
        if not (restart or overwrite):
            self._refuse_existing()
        return self._resume(job, warn) if restart else None

    def write(self, result: Result) -> None:
        self._lock.check()
        save(result, self.path, self.backup)
        if result.finished:
            self.backup.unlink(missing_ok=True)

    def close(self) -> None:
        self._lock.release()

    def remove(self) -> None:
        for path in (self.backup, self.path):
            path.unlink(missing_ok=True)

    def _check_writable(self) -> None:
        folder = self.path.parent
        if self.path.is_dir():
            raise InputError(f"the output {self.path} is a folder: name a file")
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(f"cannot write {self.path}: the folder {folder} is missing or read-only")

    def _refuse_existing(self) -> None:
        if self.path.exists() or self.backup.exists():
            raise InputError(
                f"{self.path} exists. Continue it with --restart, replace it with --overwrite, or name another --output"
            )

    def _resume(self, job: Job, warn: Callable[[str], None]) -> Result | None:
        """The latest readable checkpoint; None if there is none yet, so that one command serves every submission."""
        try:
            saved = load(self.path) if self.path.exists() else self._from_backup()
        except InputError as error:
            if not self.backup.exists():
                raise InputError(f"{error}. There is no earlier checkpoint: start again with --overwrite") from error
            saved = load(self.backup)
            warn(f"warning: {error}. Resuming from the checkpoint before it, {self.backup}")
            _refuse_other_system(self._started_as(saved), job, self.backup)
            # Otherwise the next checkpoint would push the damaged file into the good one's place.
            os.replace(self.path, self.path.with_name(self.path.name + ".damaged"))
        if saved is not None:
            _refuse_other_system(self._started_as(saved), job, self.path)
        return saved

    def _from_backup(self) -> Result | None:
        """A kill between the two renames of a write leaves only the backup."""
        return load(self.backup) if self.backup.exists() else None


def _refuse_other_system(saved: Job, job: Job, path: Path) -> None:
    old, new = (dict(_fixed_values(job_to_table(own))) for own in (saved, job))
    for key in old | new:
        if old.get(key) != new.get(key):
            was, now = (f"{table.get(key, 'not given')}"[:200] for table in (old, new))
            raise InputError(
                f"{path} belongs to another calculation: {key} is {was} there and {now} in this job. "
                "Restore that key, or name another --output"
            )


def _fixed_values(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for section, values in table.items():
        for key, value in values.items():
            if section not in FREE_KEYS and f"{section}.{key}" not in FREE_KEYS:
                yield f"{section}.{key}", value
