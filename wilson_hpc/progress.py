"""The log of a run on standard error, with a progress bar below it if that is a terminal."""

import math
import os
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from time import monotonic
from typing import TypeVar

Item = TypeVar("Item")

DELAY = 1.0  # seconds: a shorter step needs no bar
REFRESH = 0.1  # seconds
WIDTH = 24


class Progress:
    """Silent unless `verbose`. No method is collective, and all are cheap enough for any loop that calls BLAS.

    A driver that knows how far its step is calls `over` or `converging`. Otherwise `tick` keeps the bar moving.
    """

    def __init__(self, verbose: bool = False, clock: Callable[[], float] = monotonic) -> None:
        self._verbose, self._clock = verbose, clock
        self._terminal = verbose and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._drawn = 0  # characters on the screen
        self.clear()

    def say(self, line: str) -> None:
        """Print a line of the log. The next bar starts afresh."""
        self.clear()
        if self._verbose:
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        self._write("")
        self._start = self._clock()
        self._due, self._frames, self._label, self._first_error = self._start + DELAY, 0, "", 0.0
        self._fraction: float | None = None

    def over(self, items: Collection[Item], label: str) -> Iterator[Item]:
        """The items of a loop whose turns take about equally long."""
        for done, item in enumerate(items):
            self._fraction, self._label = done / len(items), f"{label} {done + 1}/{len(items)}"
            self.tick()
            yield item
        self._fraction, self._label = None, ""

    def converging(self, error: float, target: float, label: str = "residual") -> None:
        """One turn of an iteration. Its error falls about geometrically, so the bar counts the digits gained."""
        first = self._first_error = max(self._first_error, error)
        self._fraction = math.log(first / error) / math.log(first / target) if 0 < target < error < math.inf else 1.0
        self._label = f"{label} {error:.0e}, target {target:.0e}"
        self.tick()

    def tick(self) -> None:
        if not self._terminal or (now := self._clock()) < self._due:
            return
        self._due, self._frames = now + REFRESH, self._frames + 1
        if self._fraction is None:
            bar, share = " " * (self._frames % (WIDTH - 2)) + "###", ""
        else:
            bar, share = "#" * round(WIDTH * self._fraction), f" {self._fraction:4.0%}"
        self._write(f"[{bar:<{WIDTH}}]{share} {now - self._start:.0f} s  {self._label}".rstrip())

    def _write(self, text: str) -> None:
        if text or self._drawn:
            # A line that wraps could not be overwritten.
            with suppress(OSError):
                text = text[: (os.get_terminal_size(sys.stderr.fileno()).columns or 80) - 1]
            print(f"\r{text:<{self._drawn}}\r", end="", file=sys.stderr, flush=True)
            self._drawn = len(text)
