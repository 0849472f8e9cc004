"""One atom: its element and coordinates as people and programs write them."""

import re
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import periodictable

from wilson_hpc.errors import InputError
from wilson_hpc.system.values import is_number, located, shown, suggestion

MAX_ATOMS = 1000
HEAVIEST = 118

# Letters, then optionally a tag that starts with a digit or a separator: H, H1, C12a, H_a, H@2, O(3).
# A bare "H:" is no label: it is how ORCA writes a ghost atom.
LABEL = re.compile(r"([A-Za-z]+)(?:(?:[0-9]|[_@:(]\w)[\w()']*)?")
# Narrower than float(), which also takes "nan" and "1_0". D is Fortran's exponent, *^ Mathematica's (as in QM9).
NUMBER = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))(?:(?:[eEdD]|\*\^)([+-]?[0-9]+))?")


class Atom(NamedTuple):
    """place: where the input gives this atom, for messages. position: in the input's unit."""

    place: str
    number: int
    position: tuple[float, ...]


def symbol(number: int) -> str:
    """The chemical symbol of an atomic number."""
    return str(periodictable.elements[int(number)].symbol)


def atom_from_fields(fields: Sequence[Any], place: str) -> Atom:
    with located(place):
        if len(fields) != 4:
            raise InputError(
                f"expected an element and three Cartesian coordinates, found {shown(list(fields))}. "
                "Write element, x, y and z, with decimal points; Z-matrices are not read."
            )
        return Atom(place, atomic_number(fields[0]), tuple(_coordinate(field) for field in fields[1:]))


def atomic_number(element: Any) -> int:
    """The atomic number of a symbol in any letter case, a label such as H1, a name or a number."""
    number: Any = parse_number(element.strip()) if isinstance(element, str) else element
    if is_number(number) and 1 <= number <= HEAVIEST and number == int(number):
        return int(number)
    label = LABEL.fullmatch(element.strip()) if isinstance(element, str) else None
    advice = ""
    if label:
        found = _look_up(label[1])
        if found:
            return found
        names = [name for entry in periodictable.elements if entry.number for name in (entry.symbol, entry.name)]
        advice = suggestion(label[1], names)
    raise InputError(
        f"unknown element {shown(element)}.{advice} Give a symbol such as He or an atomic number from 1 to "
        f"{HEAVIEST}; ghost and dummy atoms are not supported."
    )


def parse_number(word: str) -> float | None:
    """The value of a decimal number, or None if the word is not one."""
    match = NUMBER.fullmatch(word.replace("−", "-"))
    return float(f"{match[1]}e{match[2] or 0}") if match else None


def _look_up(letters: str) -> int | None:
    try:
        if len(letters) <= 2:
            return int(periodictable.elements.symbol(letters.capitalize()).number)
        return int(periodictable.elements.name(letters.lower()).number)
    except ValueError:
        return None


def _coordinate(field: Any) -> float:
    value: Any = parse_number(field.strip()) if isinstance(field, str) else field
    if is_number(value) and abs(value if isinstance(value, int) else float(value)) <= sys.float_info.max:
        return float(value)
    raise InputError(f"the coordinate {shown(field)} is not a finite number. Write it like -0.74 or 7.4e-1.")
