"""Error against the wall time of whole processes, beside PySCF in Dunning's and Jensen's bases on the same cores."""

import json
import os
import sys
from collections.abc import Iterator, Sequence
from itertools import pairwise
from time import perf_counter
from typing import Any

import numpy as np

from wilson_hpc.bench.launcher import Launcher, json_output
from wilson_hpc.bench.precision import measure
from wilson_hpc.bench.systems import HELIUM, HYDROGEN, LITHIUM_HYDRIDE, OTHER_MOLECULES, PBE_MOLECULES, WATER, System
from wilson_hpc.errors import InputError
from wilson_hpc.exports.figure import new_figure
from wilson_hpc.parallel.resources import node_memory

# By cardinal number.
BASES = {4: "cc-pVQZ", 5: "cc-pV5Z", 6: "cc-pV6Z"}
CARDINALS = {name: cardinal for cardinal, name in BASES.items()} | {"pc-2": 3, "pc-3": 4, "pc-4": 5}
# Jensen's bases are made for mean fields, and do not converge a correlation energy.
DUNNING, JENSEN = tuple(BASES.values()), ("pc-2", "pc-3", "pc-4")
# PySCF's bases, and our precisions.
CASES = {
    HELIUM: (DUNNING, (3e-3, 1e-3, 5e-4, 1e-4, 3e-5)),
    HYDROGEN: (DUNNING[:2], (3e-3, 1e-3, 5e-4, 1e-4, 3e-5)),
    LITHIUM_HYDRIDE: (DUNNING[:2] + JENSEN, (1e-3, 1e-4, 1e-5)),
    WATER: (DUNNING + JENSEN, (3e-3, 1e-3, 3e-4, 1e-4, 1e-5)),
    **dict.fromkeys(OTHER_MOLECULES, (DUNNING[:2] + JENSEN, (1e-3, 1e-4))),
    **dict.fromkeys(PBE_MOLECULES, (DUNNING[:1] + JENSEN, (1e-3, 1e-4))),
}
OURS, PLAIN, FITTED, EXTRAPOLATED = "wilson_hpc", "PySCF", "PySCF fitted", "PySCF extrapolated"
# The comparison that a chemist who wants the limit would make, whichever of the two errors is smaller.
USUAL_PRECISION, USUAL_BASIS = "precision 1e-04", "pc-4"
MEMORY_SHARE = 0.75  # PySCF is several times faster if its integrals fit in memory
HEADER = f"{'system':<11}{'program':<20}{'setting':<18}{'error/Ha':>10}{'time/s':>9}"

Row = dict[str, Any]


def rows(
    names: Sequence[str] | None,
    largest: int,
    finest: float,
    launcher: Launcher,
    cores: int,
    bases: Sequence[str] | None = None,
    precisions: Sequence[float] | None = None,
) -> Iterator[Row]:
    """`bases` and `precisions` take the place of each system's own."""
    for system, (own_bases, own_precisions) in CASES.items():
        if names is None or system.name in names:
            for precision in (own for own in precisions or own_precisions if own >= finest):
                own = measure(system, precision, launcher, cores)
                yield _row(system, OURS, f"precision {precision:.0e}", own["energy"], own["process_seconds"])
            yield from _gaussian_rows(system, [own for own in bases or own_bases if CARDINALS[own] <= largest], cores)


def line(row: Row) -> str:
    return f"{row['system']:<11}{row['program']:<20}{row['setting']:<18}{row['error']:10.1e}{row['seconds']:9.2f}"


def verdicts(table: Sequence[Row]) -> Iterator[str]:
    """For each basis that no other beats in both time and error, our fastest run that is at least as accurate."""
    for name in _names(table):
        ours, peers = _select(table, name, OURS), _select(table, name, PLAIN) + _select(table, name, FITTED)
        for peer in _best(_select(table, name, PLAIN)) + _best(_select(table, name, FITTED)):
            times = [row["seconds"] for row in ours if abs(row["error"]) <= abs(peer["error"])]
            outcome = (
                f"in {min(times) / peer['seconds']:.2f} times its time" if times else "at none of these precisions"
            )
            yield f"{name}: the error of {_label(peer)} is reached {outcome}"
        for own in (row for row in ours if row["setting"] == USUAL_PRECISION):
            for peer in (row for row in peers if row["setting"] == USUAL_BASIS):
                ratio = own["seconds"] / peer["seconds"]
                yield (
                    f"{name}: {USUAL_PRECISION} (error {own['error']:.1e}) takes {ratio:.2f} "
                    f"times the time of {_label(peer)} (error {peer['error']:.1e})"
                )


def figure(table: Sequence[Row]) -> Any:
    names = _names(table)
    columns = min(len(names), 2 if len(names) <= 4 else 4)
    picture, panels = new_figure(columns, -(-len(names) // columns))
    for panel, name in zip(panels, names, strict=False):
        for program, style in ((OURS, "C0o-"), (PLAIN, "C1s-"), (EXTRAPOLATED, "C2^--"), (FITTED, "C3d:")):
            own = _select(table, name, program)
            own = _best(own) if program in (PLAIN, FITTED) else own
            panel.loglog([row["seconds"] for row in own], [abs(row["error"]) for row in own], style, label=program)
        for row in _best(_select(table, name, PLAIN)):
            point = row["seconds"], abs(row["error"])
            panel.annotate(row["setting"], point, (4, 3), textcoords="offset points", size=7)
        method = next(row["method"] for row in table if row["system"] == name)
        title = name + {"fci": ", full CI", "hf": ", Hartree–Fock"}.get(method, "")
        panel.set(title=title, xlabel="wall time / s", ylabel="|error| / Ha")
        panel.margins(0.2)
    for unused in panels[len(names) :]:
        unused.remove()
    panels[0].legend(fontsize=8)
    return picture


def _gaussian_rows(system: System, bases: Sequence[str], cores: int) -> Iterator[Row]:
    found = {}
    for basis in bases:
        for program in (PLAIN, FITTED) if system.functional else (PLAIN,):
            own = found[basis] = _gaussian(system, basis, program == FITTED, cores)
            yield _row(system, program, basis, own["mean_field"] + own["correlation"], own["seconds"])
    for small, large in pairwise(DUNNING):
        if small in found and large in found and not system.functional:
            seconds = found[small]["seconds"] + found[large]["seconds"]
            energy = _extrapolated(CARDINALS[large], found[small], found[large])
            yield _row(system, EXTRAPOLATED, f"{small}/{CARDINALS[large]}Z", energy, seconds)


def _gaussian(system: System, basis: str, fitted: bool, cores: int) -> Row:
    # PySCF works in OpenMP threads; a threaded BLAS under them would only slow it.
    environment = os.environ | {"OMP_NUM_THREADS": str(cores), "OPENBLAS_NUM_THREADS": "1"}
    megabytes = MEMORY_SHARE * node_memory() / 1e6
    molecule = {"atom": system.atoms, "unit": system.units, "basis": _shells(system, basis), "max_memory": megabytes}
    task = {"molecule": molecule, "method": system.method, "functional": system.functional, "fitted": fitted}
    start = perf_counter()
    energies: Row = json_output([sys.executable, "-m", "wilson_hpc.bench.gaussian", json.dumps(task)], environment)
    return energies | {"seconds": perf_counter() - start}


def _shells(system: System, basis: str) -> dict[str, Any]:
    """Looked up here, outside PySCF's time, and with the general contractions in the form that it is fastest with."""
    import basis_set_exchange
    from pyscf import gto

    shells = {}
    for name in {atom.split()[0] for atom in system.atoms.split(";")}:
        try:
            shells[name] = gto.basis.parse(basis_set_exchange.get_basis(basis, [name], fmt="nwchem"), optimize=True)
        except KeyError:
            raise InputError(f"there is no {basis} basis for {name}: choose other --bases") from None
    return shells


def _extrapolated(cardinal: int, small: Row, large: Row) -> float:
    """The errors' laws: X⁻³ for correlation (Helgaker), (X + 1) exp(−9√X) for Hartree–Fock (Karton and Martin)."""
    x = np.array([cardinal - 1.0, cardinal])
    laws = {"correlation": x**-3, "mean_field": (x + 1) * np.exp(-9 * np.sqrt(x))}
    return float(
        sum(large[part] + (large[part] - small[part]) * law[1] / (law[0] - law[1]) for part, law in laws.items())
    )


def _best(table: Sequence[Row]) -> list[Row]:
    """By time, the rows that are more accurate than every faster one."""
    best: list[Row] = []
    for row in sorted(table, key=lambda row: row["seconds"]):
        if not best or abs(row["error"]) < abs(best[-1]["error"]):
            best.append(row)
    return best


def _label(row: Row) -> str:
    return f"{row['setting']}{' with density fitting' * (row['program'] == FITTED)}"


def _row(system: System, program: str, setting: str, energy: float, seconds: float) -> Row:
    assert system.limit is not None
    labels = {"system": system.name, "method": system.method, "program": program, "setting": setting}
    return labels | {"energy": energy, "error": energy - system.limit, "seconds": seconds}


def _names(table: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(row["system"] for row in table))


def _select(table: Sequence[Row], name: str, program: str) -> list[Row]:
    return [row for row in table if (row["system"], row["program"]) == (name, program)]
