"""SIGUSR1 and SIGTERM ask a run to save and stop."""

import signal
from collections.abc import Callable

from wilson_hpc.job import Job
from wilson_hpc.solvers import choose_method


class StopRequest:
    def __init__(self) -> None:
        self._received = False
        self._listen()

    def watching(self, job: Job) -> Callable[[], bool]:
        """A function that tells whether a signal has arrived."""
        # PETSc takes over SIGTERM when it starts, so start it now and take the signal back.
        choose_method(job)
        self._listen()
        return lambda: self._received

    def _listen(self) -> None:
        for number in (signal.SIGUSR1, signal.SIGTERM):
            signal.signal(number, self._receive)

    def _receive(self, *_: object) -> None:
        self._received = True
