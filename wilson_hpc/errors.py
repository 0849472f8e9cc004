"""Failures that reach the user as one message instead of a traceback."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """The job cannot run as given. Raised on every rank alike; the message names the cause and the cure."""


class StorageError(OSError):
    """A result or checkpoint could not be written. What was on disk before is untouched."""


class Interrupted(Exception):
    """A signal asked the run to stop. Raised on every rank at the same point."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(
            f'this needs {package}, which is not installed. In the wilson_hpc checkout run: pip install ".[{extra}]"'
        ) from error
