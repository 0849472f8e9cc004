"""One table of a job file: its known keys, and checked access to their values."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

from wilson_hpc.errors import InputError
from wilson_hpc.system.values import as_choice, as_integer, as_number, shown, suggestion

Default = TypeVar("Default")

KEYS = {
    "system": ("units", "atoms", "xyz", "charge", "multiplicity"),
    "method": ("name", "precision", "states", "multiplicity"),
    "basis": (
        *("family", "spacing", "m_max", "k_max", "orthogonalization", "augment", "k_cutoff", "cusp_exponents"),
        *("levels", "gausslet_file", "wavelet_file", "gausslet_table", "wavelet_table"),
    ),
    "space": ("kind", "level", "size", "growth", "importance", "product_approximation"),
    "quadrature": ("rule", "points", "tolerance"),
    "solver": ("method", "tolerance", "max_iterations", "options"),
    "resources": ("memory",),
}


class Section:
    """A table whose keys are all known. A value of None, which only Python can give, counts as absent."""

    def __init__(self, name: str, table: object, keys: Collection[str]) -> None:
        if not isinstance(table, Mapping):
            raise InputError(f"{name} must be a table with keys among {', '.join(keys)}, not {shown(table)}.")
        for key in table:
            if key not in keys:
                raise InputError(f"unknown key {shown(key)} in {name}.{_advice(str(key), keys)}")
        self.name = name
        self.values: dict[str, Any] = {key: value for key, value in table.items() if value is not None}

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def place(self, key: str) -> str:
        return f"{self.name}.{key}"

    def number(self, key: str, low: float, high: float, default: Default) -> float | Default:
        return as_number(self.values[key], self.place(key), low, high) if key in self else default

    def integer(self, key: str, low: int, high: int, default: Default) -> int | Default:
        return as_integer(self.values[key], self.place(key), low, high) if key in self else default

    def choice(self, key: str, known: Collection[str], default: Default) -> str | Default:
        return as_choice(self.values[key], self.place(key), known) if key in self else default

    def string(self, key: str, default: Default) -> str | Default:
        if key not in self:
            return default
        value = self.values[key]
        if not isinstance(value, str) or "\0" in value:
            raise InputError(f"{self.place(key)} must be text in quotes, not {shown(value)}.")
        return str(value)

    def refuse(self, keys: Collection[str], reason: str) -> None:
        """Fail if any of the keys is given: a key that had no effect would mislead."""
        for key in keys:
            if key in self:
                raise InputError(f"{self.place(key)} {reason}")


def split_sections(table: object) -> dict[str, Section]:
    """Every section of a job, with the absent ones empty."""
    job = Section("the job", table, KEYS)
    return {name: Section(name, job.values.get(name, {}), keys) for name, keys in KEYS.items()}


def _advice(key: str, keys: Collection[str]) -> str:
    homes = [f"[{name}]" for name, known in KEYS.items() if key in known]
    hint = f" A key of that name goes under {' or '.join(homes)}." if homes else suggestion(key, keys)
    return f"{hint} Known here: {', '.join(keys)}."
