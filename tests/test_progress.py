"""A bar on a terminal, and plain lines anywhere else."""

import io
import os
import sys
from itertools import count

import pytest
from problems import growing

from wilson_hpc import progress, run
from wilson_hpc.progress import Progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def screen(text):
    """What remains visible."""
    lines = []
    for line in text.split("\n"):
        visible = ""
        for part in line.split("\r"):
            visible = part + visible[len(part) :]
        lines.append(visible.rstrip())
    return lines


@pytest.fixture
def attach(monkeypatch):
    monkeypatch.setitem(os.environ, "TERM", "xterm")
    return lambda stream: monkeypatch.setattr(sys, "stderr", stream) or stream


def test_the_bar_follows_loops_and_iterations(attach):
    terminal, bar = attach(Terminal()), Progress(True, count().__next__)
    seen = [screen(terminal.getvalue())[0] for _ in bar.over(range(4), "pairs")]
    assert seen[2] == "[############            ]  50% 3 s  pairs 3/4"
    bar.say("done")
    for error in (1e-2, 1e-5):
        bar.converging(error, 1e-6)
    assert screen(terminal.getvalue()) == ["done", "[##################      ]  75% 2 s  residual 1e-05, target 1e-06"]


def test_a_short_step_shows_no_bar(attach):
    terminal = attach(Terminal())
    assert list(Progress(True, lambda: 0.0).over("ab", "letters")) == ["a", "b"]
    assert terminal.getvalue() == ""


@pytest.mark.parametrize("kind", [Terminal, io.StringIO])
def test_a_run_leaves_only_its_table(kind, attach, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    stream = attach(kind())
    result = run(growing(size=30), verbose=True)
    assert ("\r[" in stream.getvalue()) == (kind is Terminal)
    lines = screen(stream.getvalue())
    assert not any(line.startswith("[") for line in lines)
    assert sum(line.split()[0].isdigit() for line in lines if line) == len(result.history)
