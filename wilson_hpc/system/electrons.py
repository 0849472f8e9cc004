"""The charge and spin that an xyz file states. What is unambiguous is taken; what is only likely becomes a doubt."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wilson_hpc.errors import InputError
from wilson_hpc.system.atoms import parse_number
from wilson_hpc.system.comment import Remarks, settings
from wilson_hpc.system.values import shown
from wilson_hpc.system.xyz import Frame

CHARGE_KEYS = re.compile(r"(?:(?:total|tot|net|molecular|mol|formal)_?)?(?:charge|chrg|chg)")
MULTIPLICITY_KEYS = re.compile(r"(?:(?:spin|molecular)_?)?(?:multiplicity|multip|multi|mult)|2s\+1")
UNPAIRED_KEYS = re.compile(r"n?uhf|(?:n|num)?_?unpaired(?:_electrons)?|2s")
CHARGE_COLUMNS = ("initial_charges", "charge", "charges")
MOMENT_COLUMNS = ("initial_magmoms", "magmoms")
# "0 3", as QCElemental and many benchmark sets begin the comment, or the same after "charge/multiplicity:".
PAIR = re.compile(
    r"(?:^[\s#!*]*(?:xyz\s+)?|charge\W+(?:and\s+)?(?:spin\s+)?mult[a-z]*[\s:=]+)"
    r"([+-]?[0-9]{1,3})(?:\.0*)?[\s,/]+([0-9]{1,3})(?![^\s,;])(?=([\s,]+[-+.0-9]+(?:[\s,]|$))?)",
    re.IGNORECASE,
)
LARGEST_PAIR_CHARGE = 4  # of a molecule; beyond it the two numbers more likely count frames
ROUNDING = 0.02  # of a sum over atoms whose terms are printed to a few digits
CHARGE_WORDS = re.compile(
    r"\b(?:[a-z]{0,3}(?:cation|anion)(?:ic|s)?|ion)\b(?<!location)|(?:charge|chrg|\bq)[a-z]{0,2}\W{1,4}(?:of\W+)?(?:0\.0*)?[1-9]"
    r"|(?-i:(?<![\w=])(?:[A-Z][a-z]?[0-9]*)+(?:[\]^(]?[0-9]?| [1-9])[-+⁺⁻]+[0-9]?(?![^\s,;)]))",
    re.IGNORECASE,
)
SPIN_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
SPIN_WORDS = re.compile(
    r"(?:spin|mult)[a-z]{0,8}\W{1,4}(?:of\W+)?[2-9]|\b(?:(?:S|M_?S2?)\s*=\s*[1-9]|M\s*=\s*[3-9]\b)|high.spin",
    re.IGNORECASE,
)


class Statement(NamedTuple):
    """value: None where no number can be read. A guess that does not fit the molecule is a doubt, and no error."""

    value: float | None
    source: str
    guess: bool = False


def stated_electrons(
    frame: Frame, charge: int | None, multiplicity: int | None, remarks: Remarks
) -> tuple[int, int | None]:
    """The given charge and multiplicity; and in place of those that are None, the file's."""
    protons = sum(atom.number for atom in frame.atoms)
    pair_charge, pair_multiplicity = _pair(frame, protons, remarks if None in (charge, multiplicity) else Remarks())
    pairs = settings(PAIR.sub(" ", frame.comment) + " " + frame.directives)
    charges = [*pair_charge, *_charges(frame, pairs)]
    given_charge = charge is not None
    if charge is None:
        charge = _settle("charge", charges, range(-10 * len(frame.atoms), protons), remarks) or 0
        if not charges and (hint := _charge_hint(frame)):
            remarks.doubts.append(f"the charge is taken as 0, but {hint} suggests an ion. Give the charge.")
    if multiplicity is not None:
        return charge, multiplicity
    electrons = protons - charge
    spins = [*pair_multiplicity, *_multiplicities(frame, pairs, electrons)]
    if given_charge and spins and any(own.value is not None and abs(own.value - charge) > ROUNDING for own in charges):
        remarks.notes.append(f"the spin of {spins[0].source} belongs to another charge, and is not used.")
        return charge, None
    if not spins and (hint := _spin_hint(frame.comment, electrons)):
        remarks.doubts.append(f"the lowest spin is taken, but {hint} suggests another. Give the multiplicity.")
    spins = [own._replace(guess=own.guess or given_charge) for own in spins]
    return charge, _settle("multiplicity", spins, _possible_spins(electrons), remarks)


def _settle(name: str, statements: list[Statement], possible: range, remarks: Remarks) -> int | None:
    found: dict[int, str] = {}
    unusable = []
    for value, source, guess in statements:
        whole = (
            round(value) if value is not None and abs(value) < 1e6 and abs(value - round(value)) < ROUNDING else None
        )
        if whole is not None and whole in possible:
            found.setdefault(whole, source)
        elif whole is None or guess:
            unusable.append(f"{source} gives no possible {name}, and is not used. Give the {name}.")
        else:
            raise InputError(
                f"{source} gives the {name} {whole}, which is impossible here. Give the charge and the multiplicity."
            )
    described = [f"{name} {value}, from {source}" for value, source in found.items()]
    if len(found) > 1:
        raise InputError(f"the file states both {described[0]}, and {described[1]}. Give the {name}, or keep one.")
    remarks.notes += [f"{own}." for own in described]
    remarks.doubts += [] if found else unusable
    return next(iter(found), None)


def _possible_spins(electrons: int) -> range:
    return range(electrons % 2 + 1, electrons + 2, 2)


def _pair(frame: Frame, protons: int, remarks: Remarks) -> tuple[list[Statement], list[Statement]]:
    if not (match := PAIR.search(frame.comment)):
        return [], []
    charge, multiplicity, source = int(match[1]), int(match[2]), f"{shown(match[0].strip())} in the comment"
    likely = not match[3] and (abs(charge) <= LARGEST_PAIR_CHARGE or (len(frame.atoms) == 1 and charge > 0))
    if likely and charge < protons and multiplicity in _possible_spins(protons - charge):
        return [Statement(charge, source)], [Statement(multiplicity, source)]
    if charge or multiplicity > protons % 2 + 1:
        remarks.doubts.append(f"{source} may be meant as charge and multiplicity, but is not used. Give them.")
    return [], []


def _charges(frame: Frame, pairs: list[tuple[str, str]]) -> Iterator[Statement]:
    for key, value in pairs:
        # Alone, q and S could be anything; tmQM writes both.
        if CHARGE_KEYS.fullmatch(key) or (key == "q" and "s" in dict(pairs)):
            yield Statement(_number(value), shown(f"{key}={value}"))
    for name in CHARGE_COLUMNS:
        # ASE writes a column of zeros for atoms that were never given any.
        if name in frame.columns and (column := frame.columns[name]).any():
            yield Statement(float(column.sum()), f"the sum of the column {name}", guess=True)


def _multiplicities(frame: Frame, pairs: list[tuple[str, str]], electrons: int) -> Iterator[Statement]:
    for key, value in pairs:
        number, source = _number(value), shown(f"{key}={value}")
        if MULTIPLICITY_KEYS.fullmatch(key) or (key == "spin" and value.lower() in SPIN_NAMES):
            yield Statement(SPIN_NAMES.index(value.lower()) + 1 if value.lower() in SPIN_NAMES else number, source)
        elif number is None:
            continue
        elif UNPAIRED_KEYS.fullmatch(key) or key == "magmom":
            yield Statement(abs(number) + 1, source, guess=key == "magmom")
        elif (key == "s" and "q" in dict(pairs)) or (key == "spin" and number % 1):
            yield Statement(2 * number + 1, f"{source}, read as S", guess=True)
        elif key == "spin":
            # Of 2S and 2S + 1 only one has the parity that the electron count allows.
            unpaired = number % 2 == electrons % 2
            yield Statement(number + unpaired, f"{source}, read as {'2S' if unpaired else '2S + 1'}", guess=number == 0)
    for name in MOMENT_COLUMNS:
        if name in frame.columns and (moment := float(np.linalg.norm(frame.columns[name].sum(axis=0)))) > ROUNDING:
            yield Statement(moment + 1, f"the sum of the column {name}", guess=True)


def _number(word: str) -> float | None:
    """Also "2+" and "3/2"."""
    numerator = parse_number(re.sub(r"^([0-9]+)([+-])$", r"\2\1", word.strip().removesuffix("/2")))
    return numerator / 2 if numerator and word.endswith("/2") else numerator


def _charge_hint(frame: Frame) -> str:
    if word := CHARGE_WORDS.search(frame.comment):
        return f"{shown(word[0])} in the comment"
    # QM9 and others put partial charges there, without a name.
    fifth = frame.columns.get("", np.zeros(1))
    total = float(fifth.sum())
    partial = (fifth % 1).any() and abs(fifth).max() < 2 and round(total) != 0 and abs(total - round(total)) < 1e-3
    return f"the fifth column, which adds up to {round(total)}," if partial else ""


def _spin_hint(comment: str, electrons: int) -> str:
    word = re.search("|".join(SPIN_NAMES[2:] + SPIN_NAMES[1 - electrons % 2 :][:1]), comment, re.IGNORECASE)
    word = word or SPIN_WORDS.search(comment)
    return f"{shown(word[0])} in the comment" if word else ""
