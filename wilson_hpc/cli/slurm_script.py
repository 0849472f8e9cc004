"""A batch script that checkpoints before its time is up, requeues itself and resumes."""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from wilson_hpc.errors import InputError

# Slurm may send the signal up to a minute early, and a rank notices it only between two products.
WARNING_SECONDS = 300
TIME_PATTERN = r"(?:(\d+)-(\d+)(?::(\d+)(?::(\d+))?)?|(?:(\d+):(?=\d+:))?(\d+)(?::(\d+))?)"

BODY = """
cd {folder} || exit 1
{command} &
launcher=$!

# Bash runs a trap only between commands, so the launcher is in the background, and a trap cuts `wait` short.
trap 'time_is_up=yes; kill -USR1 "$launcher"' USR1
# Slurm sends SIGTERM to the ranks itself; stay until they have saved.
trap : TERM
while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done
wait "$launcher"
status=$?

# 75 is a stop after a checkpoint. 138 is the signal itself, if it came while Python was starting.
if [ -n "${{time_is_up:-}}" ] && {{ [ "$status" = 75 ] || [ "$status" = 138 ]; }}; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
"""


def batch_script(name: str, options: Mapping[str, object], folder: Path, command: Sequence[str]) -> str:
    """`options` are sbatch's long ones, with `time`; those that are None are left out."""
    warning = min(WARNING_SECONDS, limit_seconds(str(options["time"])) // 3)
    # sbatch has no quoting that covers every character, so the name, which is only a label, is simplified.
    fixed = {"job-name": re.sub(r"[^A-Za-z0-9_.+-]", "_", name)[:60], "signal": f"B:USR1@{warning}"}
    directives = [_directive(key, value) for key, value in (fixed | dict(options)).items() if value is not None]
    lines = ["#!/bin/bash", *directives, "#SBATCH --requeue", "#SBATCH --open-mode=append"]
    return "\n".join([*lines, BODY.format(folder=_quoted(str(folder)), command=" ".join(map(_quoted, command)))])


def limit_seconds(text: str) -> int:
    """Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    match = re.fullmatch(TIME_PATTERN, text)
    units = (86400, 3600, 60, 1, 3600, 60, 1)
    seconds = sum(int(part or 0) * unit for part, unit in zip(match.groups(), units, strict=True)) if match else 0
    if seconds < 60:
        raise InputError(f"--time {text!r} must be a minute or more, as minutes, H:MM:SS or D-HH:MM:SS")
    return seconds


def _directive(key: str, value: object) -> str:
    text = str(value)
    if not re.fullmatch(r"[\w.,:@+= -]+", text):
        raise InputError(f"--{key} {text!r} is not a Slurm name: use letters, digits, spaces and _ . , : @ + = -")
    return f'#SBATCH --{key}="{text}"' if " " in text else f"#SBATCH --{key}={text}"


def _quoted(word: str) -> str:
    """One shell word on one line: sbatch refuses carriage returns, and no line of a name may pass for a directive."""
    return shlex.quote(word).replace("\n", "'$'\\n''").replace("\r", "'$'\\r''")
