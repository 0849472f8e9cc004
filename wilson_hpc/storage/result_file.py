"""Results and checkpoints in HDF5. They share one format, described in docs/results.md."""

import json
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from wilson_hpc.arrays import Tree
from wilson_hpc.errors import InputError
from wilson_hpc.job.file import job_from_table, job_to_table
from wilson_hpc.result import Extrapolation, Result, State, Step
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.storage.tree import read_tree, write_tree
from wilson_hpc.system.frame import Frame

FORMAT_NAME = "wilson_hpc"
# A later version must still read this one: add a migration in `load`, and keep the files in tests/fixtures.
# Version 2 only adds to 1, except in a mean field's `calculation`, which methods.py takes as a start.
FORMAT_VERSION = 2
SCALARS = ("finished", "converged", "ranks", "solver", "basis_size", "wall_seconds")


def save(result: Result, path: Path, backup: Path | None = None) -> None:
    steps = [asdict(step) for step in result.history]
    tree = {name: getattr(result, name) for name in SCALARS} | {
        "format": FORMAT_NAME,
        "format_version": FORMAT_VERSION,
        "job": {"text": result.job.text, "table": json.dumps(job_to_table(result.job))},
        "frame": {name: np.array(value) for name, value in asdict(result.frame).items()},
        "versions": result.versions,
        "warnings": json.dumps(result.warnings),
        "history": {name: _column([step[name] for step in steps]) for name in (steps[0] if steps else ())},
        "states": {
            str(number): {"summary": json.dumps(state.to_json()), "orbitals": state.orbitals.to_tree()}
            for number, state in enumerate(result.states)
        },
        "calculation": result.calculation,
    }
    write_tree(path, tree, backup)


def load(path: str | PathLike[str]) -> Result:
    """Read a result or a checkpoint."""
    return _checked(read_tree(Path(path)), path)


def load_outcome(path: Path) -> Result:
    """Without the calculation's vectors, which are most of the file: no run can start from this."""
    return _checked(read_tree(path, skipped=["calculation"]), path)


def _checked(tree: Tree, path: str | PathLike[str]) -> Result:
    if tree.get("format") != FORMAT_NAME:
        raise InputError(f"{path} is an HDF5 file, but not a wilson_hpc result")
    if tree["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {tree['format_version']}, and this release reads up to {FORMAT_VERSION}: "
            "upgrade wilson_hpc"
        )
    try:
        return _result(tree)
    except (KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from error


def _result(tree: Tree) -> Result:
    frame, history = tree["frame"], tree["history"]
    columns = {
        name: json.loads(column) if isinstance(column, str) else column.tolist() for name, column in history.items()
    }
    return Result(
        job=job_from_table(json.loads(tree["job"]["table"]), text=tree["job"]["text"]),
        frame=Frame(frame["origin"], frame["rotation"], tuple(frame["mirrors"].tolist())),
        states=tuple(_state(tree["states"][str(number)]) for number in range(len(tree["states"]))),
        history=tuple(
            Step(**_frozen(dict(zip(columns, row, strict=True)))) for row in zip(*columns.values(), strict=True)
        ),
        warnings=tuple(json.loads(tree["warnings"])),
        versions=tree["versions"],
        calculation=tree["calculation"],
        **{name: tree[name] for name in SCALARS},
    )


def _state(tree: Tree) -> State:
    summary = _frozen(json.loads(tree["summary"]))
    summary["extrapolation"] = summary["extrapolation"] and Extrapolation(**summary["extrapolation"])
    return State(**summary, orbitals=Orbitals.from_tree(tree["orbitals"]))


def _column(values: list[Any]) -> Any:
    return json.dumps(values) if isinstance(values[0], str) else np.array(values)


def _frozen(table: dict[str, Any]) -> dict[str, Any]:
    return {name: _tuples(value) for name, value in table.items()}


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
