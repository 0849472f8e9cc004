"""Checks of single values, with messages that name the value's place and say what is expected."""

import difflib
import math
import reprlib
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any

import numpy as np

from wilson_hpc.errors import InputError


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file, line or key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object) -> str:
    """A value as a job file spells it, cut short enough for a one-line message."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return '"' + repr(value[:60])[1:-1] + ('…"' if len(value) > 60 else '"')
    try:
        return reprlib.repr(value)
    except ValueError:  # Python refuses to print integers of thousands of digits
        return "a huge number"


def suggestion(word: str, known: Collection[str]) -> str:
    """A question that offers the nearest known word, or nothing if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word[:60].lower(), by_lower_case, n=1)
    return f' Did you mean "{by_lower_case[nearest[0]]}"?' if nearest else ""


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def as_number(value: Any, name: str, low: float, high: float) -> float:
    # Written so that NaN fails the comparison.
    if not (is_number(value) and low <= _plain(value) <= high):
        raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {shown(value)}.{_unquote(value)}")
    return float(value)


def as_integer(value: Any, name: str, low: int, high: int) -> int:
    if not (is_number(value) and low <= _plain(value) <= high and value == math.floor(value)):
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {shown(value)}.{_unquote(value)}")
    return int(value)


def as_choice(value: object, name: str, known: Collection[str]) -> str:
    """The known word that the value spells, in any letter case and with "_" or a space for "-"."""
    text = unicodedata.normalize("NFKC", value) if isinstance(value, str) else ""
    spelled = text.strip().lower().replace("_", "-").replace(" ", "-")
    for word in known:
        if spelled == word.lower():
            return word
    words = ", ".join(f'"{word}"' for word in known)
    raise InputError(f"{name} must be one of {words}, not {shown(value)}.{suggestion(spelled, known)}")


def _plain(value: Any) -> float:
    """Python's own number types, since NumPy's narrow ones overflow when compared with a large limit."""
    return int(value) if isinstance(value, Integral) else float(value)


def _unquote(value: object) -> str:
    return " Write the number alone, without quotes." if isinstance(value, str) else ""
