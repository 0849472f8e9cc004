"""The xyz format: an atom count, a comment, then one atom a line. Extended xyz names its columns in the comment."""

import re
from typing import NamedTuple

from wilson_hpc.errors import InputError
from wilson_hpc.system.atoms import LABEL, MAX_ATOMS, Atom, atom_from_fields, parse_number
from wilson_hpc.system.molecule import Molecule
from wilson_hpc.system.values import shown

COUNT = re.compile(r"\s*([0-9]{1,18})(?:\s+atoms?)?\s*(?:[#!].*)?", re.IGNORECASE)
SETTING = re.compile(r'(?<!\w)(\w+)\s*=\s*(?:"([^"]*)"|\[([^][]*)\]|([^\s,;]+))')
PLAIN_COLUMNS = (0, 1, 2, 3)

Row = tuple[int, list[str]]  # line number and words


class Frame(NamedTuple):
    """settings: the key=value pairs of the comment, with keys in lower case."""

    atoms: list[Atom]
    settings: dict[str, str]
    comment_line: int


def parse_xyz(text: str) -> Frame:
    """The only frame of a file."""
    lines = text.split("\n")
    start = next((index for index, line in enumerate(lines) if line.strip()), 0)
    count = _count(lines[start], start + 1)
    comment = "".join(lines[start + 1 : start + 2])
    settings = {key.lower(): "".join(values) for key, *values in SETTING.findall(comment)}
    _check_settings(settings, start + 2)
    columns = _columns(settings["properties"], start + 2) if "properties" in settings else PLAIN_COLUMNS
    rows = [(number, words) for number, line in enumerate(lines[start + 2 :], start + 3) if (words := _words(line))]
    if len(rows) < count:
        raise InputError(
            f"line {start + 1}: the atom count is {count}, but {len(rows)} lines follow the comment. "
            f"Correct the count, and check that line {start + 2} is a comment or empty."
        )
    atoms = [atom_from_fields(_pick(words, columns), f"line {number}") for number, words in rows[:count]]
    _check_trailing_lines(rows, count, columns, start + 1)
    if "properties" not in settings:
        _check_second_column(atoms, rows)
    return Frame(atoms, settings, start + 2)


def check_stated_electrons(frame: Frame, molecule: Molecule) -> None:
    """Refuse to let the default charge or multiplicity silently overrule one that the comment states."""
    defaults = {} if molecule.charge else {"charge": 0}
    if molecule.multiplicity is None:
        defaults["multiplicity"] = molecule.electrons % 2 + 1
    for key, default in defaults.items():
        stated = parse_number(frame.settings.get(key, ""))
        if stated is not None and stated.is_integer() and stated != default:
            raise InputError(
                f"line {frame.comment_line}: the comment says {key}={stated:g}, but {default} would be used. "
                f"Give {key} = {stated:g} along with the file, or remove it from the comment."
            )


def _count(line: str, number: int) -> int:
    match = COUNT.fullmatch(line.strip())
    if not match:
        raise InputError(
            f"line {number}: expected the number of atoms, found {shown(line)}. "
            "An xyz file has the atom count, a comment line, then one atom a line."
        )
    if not 1 <= int(match[1]) <= MAX_ATOMS:
        raise InputError(f"line {number}: the number of atoms must be from 1 to {MAX_ATOMS}, not {match[1]}.")
    return int(match[1])


def _words(line: str) -> list[str]:
    """A comma after a word separates; one inside a word may be a decimal comma and stays, to be refused."""
    return [word.removesuffix(",") for word in line.partition("#")[0].split() if word != ","]


def _pick(words: list[str], columns: tuple[int, ...]) -> list[str]:
    return [words[column] for column in columns if column < len(words)]


def _check_settings(settings: dict[str, str], number: int) -> None:
    """Refuse a comment which says that the file means something other than what would be computed."""
    if {"t", "true"} & set(settings.get("pbc", "").lower().replace(",", " ").split()):
        raise InputError(
            f'line {number}: pbc marks a periodic system, and only isolated molecules are computed. Set pbc="F F F".'
        )
    units = settings.get("units", settings.get("unit", ""))
    if units.lower() in ("bohr", "au", "a.u.", "nm", "pm"):
        raise InputError(
            f"line {number}: the comment gives the unit {shown(units)}, but xyz files are read in ångström. "
            "Convert the file, or list the atoms with their units."
        )


def _columns(properties: str, number: int) -> tuple[int, ...]:
    """The columns of element, x, y and z, from a list such as species:S:1:pos:R:3."""
    starts, column = {}, 0
    for name, width in re.findall(r"(?:^|:)([^:]+):[a-z]:([0-9]{1,4})(?=:|$)", properties.lower()):
        starts[name, int(width)] = column
        column += int(width)
    element, position = starts.get(("species", 1), starts.get(("z", 1))), starts.get(("pos", 3))
    if element is None or position is None:
        raise InputError(f"line {number}: Properties must include species:S:1 and pos:R:3, not {shown(properties)}.")
    return element, position, position + 1, position + 2


def _looks_like_atom(words: list[str], columns: tuple[int, ...]) -> bool:
    fields = _pick(words, columns)
    if len(fields) < 4 or any(parse_number(field) is None for field in fields[1:]):
        return False
    label = LABEL.fullmatch(fields[0])
    return len(label[1]) <= 2 if label else re.fullmatch(r"[0-9]{1,3}", fields[0]) is not None


def _check_trailing_lines(rows: list[Row], count: int, columns: tuple[int, ...], count_line: int) -> None:
    """Other lines may follow the atoms, as in QM9, but no further atoms: they would be dropped unseen."""
    next_frame = None
    for number, words in rows[count:]:
        if next_frame is None and COUNT.fullmatch(" ".join(words)):
            next_frame = number
        elif _looks_like_atom(words, columns):
            if next_frame:
                raise InputError(f"line {next_frame}: the file has several frames. Keep only the frame to compute.")
            raise InputError(
                f"line {number}: more atoms than the atom count of {count} in line {count_line}. Correct the count."
            )


def _check_second_column(atoms: list[Atom], rows: list[Row]) -> None:
    """GAMESS puts the nuclear charge before the coordinates, where it would pass for x."""
    if all(
        atom.position[0] == atom.number and len(words) == 5 and parse_number(words[4]) is not None
        for atom, (_, words) in zip(atoms, rows, strict=False)
    ):
        raise InputError(
            f"{atoms[0].place}: the second column could be the nuclear charge or x. Keep only element, x, y and z."
        )
