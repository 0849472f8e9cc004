"""Nested dictionaries as HDF5 files, written atomically and with neither file locks nor a parallel HDF5."""

import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from wilson_hpc.arrays import Tree
from wilson_hpc.errors import InputError, StorageError

CHECKSUM_SIZE = 1000


def write_tree(path: Path, tree: Tree, backup: Path | None = None) -> None:
    """Replace `path` all at once, so that a kill at any moment leaves a whole file. The old one becomes `backup`.

    Dictionaries are groups, arrays and texts are datasets, numbers are attributes, and None is left out.
    """
    partial = path.with_name(path.name + ".partial")
    try:
        # Through a Python file, a full disk is an ordinary OSError; HDF5's own driver can crash on it when closing.
        with open(partial, "w+b") as stream:
            with h5py.File(stream, "w") as file:
                _write_group(file, tree)
            stream.flush()
            os.fsync(stream.fileno())
        if backup is not None and path.exists():
            os.replace(path, backup)
        os.replace(partial, path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. What was saved before is intact"
        ) from error


def read_tree(path: Path, skipped: Collection[str] = ()) -> Tree:
    """The top-level groups that are named in `skipped` come back empty."""
    try:
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            return _read_group(file, skipped)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} is truncated, damaged or not an HDF5 file ({error})") from error


def _write_group(group: h5py.Group, tree: Tree) -> None:
    for name, value in tree.items():
        if isinstance(value, dict):
            _write_group(group.create_group(name), value)
        elif isinstance(value, np.ndarray | str):
            group.create_dataset(name, data=value, fletcher32=np.size(value) > CHECKSUM_SIZE)
        elif value is not None:
            group.attrs[name] = value


def _read_group(group: h5py.Group, skipped: Collection[str] = ()) -> Tree:
    tree = {name: value.item() if isinstance(value, np.generic) else value for name, value in group.attrs.items()}
    for name, member in group.items():
        if isinstance(member, h5py.Group):
            tree[name] = {} if name in skipped else _read_group(member)
        else:
            tree[name] = member.asstr()[()] if h5py.check_string_dtype(member.dtype) else member[()]
    return tree
