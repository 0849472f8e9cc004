"""The comment line of an xyz file: its key=value pairs, and what it says about periodicity and the unit of length."""

import re
from dataclasses import dataclass, field

from wilson_hpc.errors import InputError
from wilson_hpc.system.values import shown

# These names also count before a colon, or before a number with nothing between: "Charge: 1", "$chrg 1".
LOOSE_NAMES = r"(?:\w{1,12}_)?(?:charge|chrg|chg|mult|multiplicity|spin|uhf|units?|pbc)"
SETTING = re.compile(
    rf"""(?<![\w-])(?:(?P<key>2S\+1|[\w-]+)["']?\s*=|(?P<loose>{LOOSE_NAMES})(?:["']?\s*:|(?=\s+[-+−]?[0-9])))\s*
    (?P<value>"(?:[^"\\]|\\.)*"|'[^']*'|\{{[^{{}}]*\}}|\[[^][]*\]
    |(?![a-z]\w*=)[^\s,;|]+(?:,(?![\w"-]+\s*[=:])[^\s,;|]+)*)""",
    re.IGNORECASE | re.VERBOSE,
)
UNITS = {
    "angstrom": ("angstrom", "angstroms", "angstroem", "ångström", "ang", "å", "a"),
    "bohr": ("bohr", "bohrs", "au", "a.u", "a0", "atomic"),
    "nm": ("nm", "nanometer", "nanometre"),
    "pm": ("pm", "picometer", "picometre"),
}
UNIT_KEYS = ("unit", "units", "length_unit", "length_units")
# After a number, "a.u." belongs to an energy, "nm" to a wavelength and "pm" to a time. "Au" is gold.
UNIT_WORDS = re.compile(
    r"(?<![a-z/])(?:bohrs?|atomic[ _]units?|nanomet|picomet)|(?<![\w.])(?<![0-9] )(?:a\.u\b|(?-i:au|AU|nm|pm)\b)",
    re.IGNORECASE,
)
PERIODIC_WORDS = re.compile(r"\b(?<!non-)(?<!no )(?:lattice|periodic|pbc|cell(?=\s*[=:(]))\b", re.IGNORECASE)
ISOLATED = "only isolated molecules are computed"


@dataclass
class Remarks:
    """notes: what was taken from a file. doubts: what the file may mean, but was not taken to."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def settings(text: str) -> list[tuple[str, str]]:
    """The keys in lower case, and the values without their quotes or brackets."""
    return [
        ((found["key"] or found["loose"]).lower().replace("-", "_"), found["value"].rstrip(".").strip("\"'{}[]()="))
        for found in SETTING.finditer(text)
    ]


def check_isolated(comment: str, remarks: Remarks) -> None:
    flags = [value for key, value in settings(comment) if key in ("pbc", "periodic")]
    # In extended xyz a key without a value is true.
    if "pbc" in SETTING.sub(" ", comment).split() and (comment.strip() == "pbc" or "=" in comment):
        flags.append("true")
    if re.search(r"\b(?:t|true|yes|1)\b", " ".join(flags), re.IGNORECASE):
        raise InputError(f'pbc marks a periodic system, and {ISOLATED}. If this is one, set pbc="F F F".')
    if not flags and (word := PERIODIC_WORDS.search(comment)):
        remarks.doubts.append(
            f"{shown(word[0])} in the comment suggests a periodic system, but the atoms are computed as an isolated "
            'molecule. Add pbc="F F F" if they are one.'
        )


def stated_unit(after_count: str, comment: str, remarks: Remarks) -> str:
    """A key of UNITS. QCElemental writes the unit after the atom count, and others as a setting."""
    words = [value.lower() for key, value in settings(comment) if key in UNIT_KEYS]
    # Beside an energy, atomic units may be that energy's.
    certain = [word for word in words if "energy" not in comment.lower() or word not in ("au", "a.u", "atomic")]
    certain.append(after_count.lower().rstrip("."))
    found = [unit for unit, spellings in UNITS.items() if set(spellings) & set(certain)]
    if len(found) > 1:
        raise InputError(f"the file gives its unit both as {found[0]} and as {found[1]}. Keep one.")
    if found:
        remarks.notes.append(f"lengths are in {found[0]}, as the file states.")
        return found[0]
    if words or UNIT_WORDS.search(comment):
        remarks.doubts.append(
            f"the coordinates are read in ångström, but the comment {shown(comment.strip(), 200)} may mean another "
            'unit. Say which: units = "bohr" or "angstrom" beside xyz, or --geometry-units.'
        )
    return "angstrom"
