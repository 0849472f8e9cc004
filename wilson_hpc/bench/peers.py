"""Error against wall time, beside PySCF in Dunning's basis sets on the same cores."""

import os
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from wilson_hpc.bench.launcher import Launcher, json_output
from wilson_hpc.bench.precision import measure
from wilson_hpc.bench.systems import HELIUM, HYDROGEN, LITHIUM_HYDRIDE, WATER, System
from wilson_hpc.exports.figure import new_figure

BASES = {4: "cc-pVQZ", 5: "cc-pV5Z", 6: "cc-pV6Z"}
# The largest cardinal number, and our precisions.
CASES = {
    HELIUM: (6, (3e-3, 1e-3, 5e-4, 1e-4, 3e-5)),
    HYDROGEN: (5, (3e-3, 1e-3, 5e-4, 1e-4, 3e-5)),
    LITHIUM_HYDRIDE: (5, (1e-3, 1e-4, 1e-5)),
    WATER: (6, (3e-3, 1e-3, 3e-4, 1e-4)),
}
HEADER = f"{'system':<8}{'program':<20}{'setting':<18}{'error/Ha':>10}{'time/s':>9}"

Row = dict[str, Any]


def rows(names: Sequence[str] | None, largest: int, finest: float, launcher: Launcher, cores: int) -> Iterator[Row]:
    for system, (cardinal, precisions) in CASES.items():
        if names is None or system.name in names:
            yield from _gaussian_rows(system, range(min(BASES), min(cardinal, largest) + 1), cores)
            for precision in (own for own in precisions if own >= finest):
                own = measure(system, precision, launcher, cores)
                yield _row(system, "wilson_hpc", f"precision {precision:.0e}", own["energy"], own["seconds"])


def line(row: Row) -> str:
    return f"{row['system']:<8}{row['program']:<20}{row['setting']:<18}{row['error']:10.1e}{row['seconds']:9.2f}"


def verdicts(table: Sequence[Row]) -> Iterator[str]:
    """Our fastest run that is at least as accurate as PySCF's largest basis."""
    for name in _names(table):
        peer = _select(table, name, "PySCF")[-1]
        times = [row["seconds"] for row in _select(table, name, "wilson_hpc") if abs(row["error"]) <= peer["error"]]
        outcome = f"in {min(times) / peer['seconds']:.2f} times its time" if times else "at none of these precisions"
        yield f"{name}: the error of {peer['setting']} is reached {outcome}"


def figure(table: Sequence[Row]) -> Any:
    names = _names(table)
    picture, panels = new_figure(min(len(names), 2), -(-len(names) // 2))
    for panel, name in zip(panels, names, strict=False):
        for program, style in (("wilson_hpc", "o-"), ("PySCF", "s-"), ("PySCF extrapolated", "^--")):
            own = _select(table, name, program)
            panel.loglog([row["seconds"] for row in own], [abs(row["error"]) for row in own], style, label=program)
        for row in _select(table, name, "PySCF"):
            panel.annotate(row["setting"], (row["seconds"], row["error"]), (4, 3), textcoords="offset points", size=7)
        method = _select(table, name, "PySCF")[0]["method"]
        title = f"{name}, {'full CI' if method == 'fci' else 'Hartree–Fock'}"
        panel.set(title=title, xlabel="wall time / s", ylabel="|error| / Ha")
        panel.margins(0.2)
    for unused in panels[len(names) :]:
        unused.remove()
    panels[0].legend(fontsize=8)
    return picture


def _gaussian_rows(system: System, cardinals: range, cores: int) -> Iterator[Row]:
    # PySCF works in OpenMP threads; a threaded BLAS under them would only slow it.
    environment = os.environ | {"OMP_NUM_THREADS": str(cores), "OPENBLAS_NUM_THREADS": "1"}
    program, found = [sys.executable, "-m", "wilson_hpc.bench.gaussian", system.atoms, system.method], {}
    for cardinal in cardinals:
        own = found[cardinal] = json_output([*program, BASES[cardinal]], environment)
        yield _row(system, "PySCF", BASES[cardinal], own["hartree_fock"] + own["correlation"], own["seconds"])
    for small, large in pairwise(cardinals):
        seconds = found[small]["seconds"] + found[large]["seconds"]
        energy = _extrapolated(large, found[small], found[large])
        yield _row(system, "PySCF extrapolated", f"{BASES[small]}/{large}Z", energy, seconds)


def _extrapolated(cardinal: int, small: Row, large: Row) -> float:
    """The errors' laws: X⁻³ for correlation (Helgaker), (X + 1) exp(−9√X) for Hartree–Fock (Karton and Martin)."""
    x = np.array([cardinal - 1.0, cardinal])
    laws = {"correlation": x**-3, "hartree_fock": (x + 1) * np.exp(-9 * np.sqrt(x))}
    return float(
        sum(large[part] + (large[part] - small[part]) * law[1] / (law[0] - law[1]) for part, law in laws.items())
    )


def _row(system: System, program: str, setting: str, energy: float, seconds: float) -> Row:
    assert system.limit is not None
    labels = {"system": system.name, "method": system.method, "program": program, "setting": setting}
    return labels | {"energy": energy, "error": energy - system.limit, "seconds": seconds}


def _names(table: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row["system"] for row in table))


def _select(table: Sequence[Row], name: str, program: str) -> list[Row]:
    return [row for row in table if (row["system"], row["program"]) == (name, program)]
