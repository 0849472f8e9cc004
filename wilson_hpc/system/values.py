"""Single values held against their declared types by msgspec, with messages that say what is expected."""

import difflib
import os
import reprlib
import unicodedata
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import reduce
from numbers import Real
from typing import Any

import msgspec
import numpy as np
from msgspec import inspect

from wilson_hpc.errors import InputError


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file, line or key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def shown(value: object, length: int = 60) -> str:
    """A value as a job file spells it, cut short enough for a one-line message."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return '"' + repr(value[:length])[1:-1] + ('…"' if len(value) > length else '"')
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


def checked(value: object, declared: Any, name: str, example: str = "") -> Any:
    """The value as the declared type, which may carry a range or a length in a msgspec.Meta."""
    kind = inspect.type_info(declared)
    with suppress(msgspec.ValidationError, UnicodeError, OverflowError):
        if not (isinstance(value, str) and "\0" in value):
            return msgspec.convert(_respelled(value, kind), declared)
    example = example and f", such as {example}"
    raise InputError(f"{name} must be {expected(kind)}{example}, not {shown(value)}.{_advice(value, kind)}")


def expected(kind: inspect.Type) -> str:
    """A type in words."""
    match kind:
        case inspect.UnionType(types):
            return " or ".join(expected(option) for option in types if not isinstance(option, inspect.NoneType))
        case inspect.IntType():
            return "a whole number" + (f" from {kind.ge} to {kind.le}" if kind.le else "")
        case inspect.FloatType():
            return "a number" + (f" from {kind.ge:g} to {kind.le:g}" if kind.le else "")
        case inspect.LiteralType(words):
            return "one of " * (len(words) > 1) + ", ".join(map(shown, words))
        case inspect.TupleType(entries):
            return f"a list of {len(entries)} entries, each {expected(entries[0])}"
        case inspect.CollectionType(entry):
            length = f" of {kind.min_length or 0} to {kind.max_length} entries" if kind.max_length else ""
            return f"a list{length}" + ("" if isinstance(entry, inspect.AnyType) else f", each {expected(entry)}")
    return {inspect.BoolType: "true or false", inspect.StrType: "text in quotes"}[type(kind)]


def _respelled(value: Any, kind: inspect.Type) -> Any:
    """What people and NumPy write for a value of this type, as msgspec wants it: 1000 for 1e3, "hf" for "HF"."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    match kind:
        case inspect.UnionType(types):
            return reduce(_respelled, types, value)
        case inspect.IntType() if is_number(value) and value % 1 == 0:
            return int(value)
        case inspect.FloatType() if is_number(value):
            return float(value)
        case inspect.StrType() if isinstance(value, os.PathLike):
            return os.fspath(value)
        case inspect.BoolType() if isinstance(value, str):
            return {"true": True, "false": False}.get(_folded(value), value)
        case inspect.LiteralType(words) if isinstance(value, str):
            return {_folded(str(word)): word for word in words}.get(_folded(value), value)
        case inspect.CollectionType(entry) | inspect.TupleType([entry, *_]) if is_list(value):
            return [_respelled(own, entry) for own in value]
    return value


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).strip().lower().replace("_", "-").replace(" ", "-")


def _advice(value: Any, kind: inspect.Type) -> str:
    match kind:
        case inspect.UnionType(types):
            return max(_advice(value, option) for option in types)
        case inspect.CollectionType(entry) | inspect.TupleType([entry, *_]) if is_list(value):
            return max((_advice(own, entry) for own in value), default="")
        case inspect.LiteralType(words) if isinstance(value, str) and _respelled(value, kind) not in words:
            return suggestion(_folded(value), list(map(str, words)))
        case inspect.IntType() | inspect.FloatType() if isinstance(value, str):
            return " Write the number alone, without quotes."
    return ""
