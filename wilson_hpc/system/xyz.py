"""The xyz format: an atom count, a comment, then one atom a line. Extended xyz names its columns in the comment."""

import re
from typing import NamedTuple

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.system.atoms import LABEL, MAX_ATOMS, Atom, atom_from_fields, parse_number
from wilson_hpc.system.comment import ISOLATED, UNITS, settings
from wilson_hpc.system.values import shown

UNIT = "|".join(re.escape(word) for words in UNITS.values() for word in words)
COUNT = re.compile(rf"([0-9]{{1,18}})(?:\s+atoms?)?[\s,;]*(?:({UNIT})\.?\s*)?(?:[#!].*)?", re.IGNORECASE)
CELL_VECTOR = re.compile(r"vec(?:tor)?[123]|tv", re.IGNORECASE)
PLAIN_COLUMNS = (0, 1, 2, 3)

Row = tuple[int, list[str]]  # line number and words


class Frame(NamedTuple):
    """columns: the numeric ones by name, each [atom, entry]; the fifth of a plain file has the empty name.

    unit: the word after the atom count. directives: the lines after the atoms that begin with $, as xtb's $chrg.
    """

    atoms: list[Atom]
    columns: dict[str, Array]
    unit: str
    comment: str
    comment_line: int
    directives: str


def parse_xyz(text: str) -> Frame:
    """The only frame of a file, which may also be a bare list of atoms."""
    lines = text.split("\n")
    rows = [(number, words) for number, line in enumerate(lines, 1) if (words := _words(line))]
    if not rows:
        raise InputError("the file has only comments, and no atoms.")
    first = rows[0][0]
    if _looks_like_atom(rows[0][1], PLAIN_COLUMNS):
        count, unit, comment = len(rows), "", " ".join(lines[: first - 1])
    else:
        (count, unit), comment = _count(lines[first - 1], first), "".join(lines[first : first + 1])
        rows = [row for row in rows if row[0] > first + 1]
    if not 1 <= count <= MAX_ATOMS:
        raise InputError(f"line {first}: the number of atoms must be from 1 to {MAX_ATOMS}, not {count}.")
    if len(rows) < count:
        raise InputError(
            f"line {first}: the atom count is {count}, but {len(rows)} lines follow the comment. "
            f"Correct the count, and check that line {first + 1} is a comment or empty."
        )
    properties = dict(settings(comment)).get("properties")
    layout = (
        _layout(properties, first + 1) if properties else {"species": range(1), "pos": range(1, 4), "": range(4, 5)}
    )
    columns = (*(layout.get("species") or layout["z"]), *layout["pos"])
    atoms = [atom_from_fields(_pick(words, columns), f"line {number}") for number, words in rows[:count]]
    _check_trailing_lines(rows, count, columns, first)
    numeric = _numeric_columns(rows[:count], layout)
    if "" in numeric:
        _check_second_column(atoms, rows[:count])
    directives = " ".join(" ".join(words) for _, words in rows[count:] if words[0].startswith("$"))
    return Frame(atoms, numeric, unit, comment, first + 1, directives)


def _count(line: str, number: int) -> tuple[int, str]:
    match = COUNT.fullmatch(line.strip())
    if not match:
        raise InputError(
            f"line {number}: expected the number of atoms, found {shown(line)}. "
            "An xyz file has the atom count, a comment line, then one atom a line."
        )
    return int(match[1]), match[2] or ""


def _words(line: str) -> list[str]:
    """A comma after a word separates. One inside a word may be a decimal comma, and stays to be refused.

    The exception is a line of exactly four fields with nothing but commas between them.
    """
    words = [word.removesuffix(",") for word in line.partition("#")[0].replace(";", " ").split() if word != ","]
    return words[0].split(",") if len(words) == 1 and words[0].count(",") == 3 else words


def _pick(words: list[str], columns: tuple[int, ...]) -> list[str]:
    return [words[column] for column in columns if column < len(words)]


def _layout(properties: str, number: int) -> dict[str, range]:
    """The columns of each name, from a list such as species:S:1:pos:R:3."""
    layout, column = {}, 0
    for name, width in re.findall(r"(?:^|:)([^:]+):[a-z]:([0-9]{1,4})(?=:|$)", properties.lower()):
        layout[name] = range(column, column := column + int(width))
    if len(layout.get("species") or layout.get("z", ())) != 1 or len(layout.get("pos", ())) != 3:
        raise InputError(f"line {number}: Properties must include species:S:1 and pos:R:3, not {shown(properties)}.")
    return layout


def _numeric_columns(rows: list[Row], layout: dict[str, range]) -> dict[str, Array]:
    found = {}
    for name, own in layout.items():
        if all(len(words) >= own.stop for _, words in rows):
            values = np.array([[parse_number(words[column]) for column in own] for _, words in rows], dtype=float)
            if (abs(values) < 1e100).all():
                found[name] = values
                continue
        if name.startswith("initial_"):
            raise InputError(f"the column {name} that Properties names must have a number for every atom.")
    return found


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
        elif CELL_VECTOR.fullmatch(words[0]):
            raise InputError(f"line {number}: a cell vector marks a periodic system, and {ISOLATED}.")
        elif _looks_like_atom(words, columns):
            if next_frame:
                raise InputError(f"line {next_frame}: the file has several frames. Keep only the frame to compute.")
            raise InputError(
                f"line {number}: more atoms than the atom count of {count} in line {count_line}. Correct the count."
            )


def _check_second_column(atoms: list[Atom], rows: list[Row]) -> None:
    """GAMESS puts the nuclear charge before the coordinates, and tables an index, where they would pass for x."""
    first, second = [words[0] for _, words in rows], [words[1] for _, words in rows]
    indices = [str(index) for index in range(1, len(rows) + 1)]
    five = all(len(words) == 5 for _, words in rows)
    charges = five and all(atom.position[0] == atom.number for atom in atoms)
    if (
        charges
        or (five and second == indices)
        or (first == indices and all(own.isdigit() and own != "0" for own in second))
    ):
        raise InputError(
            f"{atoms[0].place}: the second column could be the nuclear charge, an index or x. "
            "Keep only element, x, y and z."
        )
