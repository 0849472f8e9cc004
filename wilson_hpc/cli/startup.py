"""A small job is mostly Python's start and exit, so the command shortens those in its own process."""

import gc
import sys
from importlib import machinery, util
from types import ModuleType
from typing import Any

# SciPy asks for every name of NumPy, and so would load these large subpackages, which no run uses.
UNUSED_BY_RUNS = ("numpy.f2py", "numpy.testing")


def before_imports() -> None:
    """Imports make objects by the hundred thousand, and no garbage."""
    sys.meta_path.insert(0, _DeferUnused())
    gc.disable()


def after_imports() -> None:
    """No later collection, the one at exit included, need look at those objects."""
    gc.freeze()
    gc.enable()


class _DeferUnused:
    """An import finder under which each of those subpackages loads when something in it is first used."""

    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> machinery.ModuleSpec | None:
        spec = machinery.PathFinder.find_spec(name, path) if name in UNUSED_BY_RUNS else None
        if spec and spec.loader:
            spec.loader = util.LazyLoader(spec.loader)
        return spec
