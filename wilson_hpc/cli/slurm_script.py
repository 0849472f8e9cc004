"""A batch script that checkpoints before its time is up, requeues itself and resumes."""

import re
import shlex
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

from wilson_hpc.errors import InputError

# Slurm may send the signal up to a minute early, and a rank notices it only between two products.
WARNING_SECONDS = 300
TIME_PATTERN = r"(?:(\d+)-(\d+)(?::(\d+)(?::(\d+))?)?|(?:(\d+):(?=\d+:))?(\d+)(?::(\d+))?)"


def batch_options(name: str, options: Mapping[str, object]) -> dict[str, str]:
    """sbatch's long options with the name and the warning added. They include `time`; None is left out."""
    warning = min(WARNING_SECONDS, limit_seconds(str(options["time"])) // 3)
    # sbatch has no quoting that covers every character, so the name, which is only a label, is simplified.
    fixed = {"job-name": re.sub(r"[^A-Za-z0-9_.+-]", "_", name)[:60], "signal": f"B:USR1@{warning}"}
    return {key: str(value) for key, value in (fixed | dict(options)).items() if value is not None}


def batch_script(options: Mapping[str, str], folder: Path, launcher: Sequence[str], command: Sequence[str]) -> str:
    """It carries its own copy of the functions that the ready scripts source."""
    lines = [
        "#!/bin/bash",
        *(_directive(key, value) for key, value in options.items()),
        "#SBATCH --requeue",
        "#SBATCH --open-mode=append",
        "",
        files("wilson_hpc.cli").joinpath("requeue.sh").read_text(encoding="utf-8"),
        f"cd {_quoted(str(folder))} || exit 1",
        f"launcher=({' '.join(map(_quoted, launcher))})",
        f"run_and_requeue {' '.join(map(_quoted, command))}",
    ]
    return "\n".join(lines) + "\n"


def limit_seconds(text: str) -> int:
    """Slurm's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S."""
    match = re.fullmatch(TIME_PATTERN, text)
    units = (86400, 3600, 60, 1, 3600, 60, 1)
    seconds = sum(int(part or 0) * unit for part, unit in zip(match.groups(), units, strict=True)) if match else 0
    if seconds < 60:
        raise InputError(f"--time {text!r} must be a minute or more, as minutes, H:MM:SS or D-HH:MM:SS")
    return seconds


def _directive(key: str, text: str) -> str:
    if not re.fullmatch(r"[\w.,:@+= -]+", text):
        raise InputError(f"--{key} {text!r} is not a Slurm name: use letters, digits, spaces and _ . , : @ + = -")
    return f'#SBATCH --{key}="{text}"' if " " in text else f"#SBATCH --{key}={text}"


def _quoted(word: str) -> str:
    """One shell word on one line: sbatch refuses carriage returns, and no line of a name may pass for a directive."""
    return shlex.quote(word).replace("\n", "'$'\\n''").replace("\r", "'$'\\r''")
