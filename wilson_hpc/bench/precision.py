"""Time, memory and true error as the precision tightens, and as a molecule grows."""

from collections.abc import Iterator, Sequence
from typing import Any

from wilson_hpc.bench.launcher import Launcher
from wilson_hpc.bench.systems import HELIUM, HYDROGEN, LITHIUM_HYDRIDE, OTHER_LIMITS, WATER, System, hydrogen_chain

CASES = {
    HELIUM: (1e-3, 1e-4, 1e-5, 1e-6),
    HYDROGEN: (1e-3, 1e-4, 1e-5, 1e-6),
    LITHIUM_HYDRIDE: (1e-3, 1e-4, 1e-5),
    WATER: (1e-3, 1e-4),
    **{own: (1e-3, 1e-4) if own.name in ("Li", "Be") else (1e-3, 1e-4, 1e-5) for own in OTHER_LIMITS},
    **{hydrogen_chain(count): (1e-4,) for count in (2, 4, 8)},
}
HEADER = (
    f"{'system':<11}{'precision/Ha':>13}{'energy/Ha':>16}{'error/Ha':>10}{'estimate/Ha':>13}"
    f"{'time/s':>9}{'memory/MB':>11}"
)


def measure(system: System, precision: float, launcher: Launcher, ranks: int) -> dict[str, Any]:
    """Memory is the peak, summed over the ranks."""
    result, process_seconds = launcher.run(system.job(precision), ranks)
    return {
        "system": system.name,
        "method": system.method,
        "precision": precision,
        "energy": result.energy,
        "error": None if system.limit is None else result.energy - system.limit,
        "error_estimate": result.states[0].error_estimate,
        "seconds": result.wall_seconds,
        "process_seconds": process_seconds,
        "bytes": result.history[-1].memory,
    }


def rows(names: Sequence[str] | None, finest: float, launcher: Launcher, ranks: int) -> Iterator[dict[str, Any]]:
    for system, precisions in CASES.items():
        if names is None or system.name in names:
            yield from (measure(system, precision, launcher, ranks) for precision in precisions if precision >= finest)


def line(row: dict[str, Any]) -> str:
    error = "-" if row["error"] is None else f"{row['error']:.1e}"
    return (
        f"{row['system'] + ' ' + row['method']:<11}{row['precision']:13.0e}{row['energy']:16.8f}{error:>10}"
        f"{row['error_estimate']:13.1e}{row['seconds']:9.1f}{row['bytes'] / 1e6:11.0f}"
    )
