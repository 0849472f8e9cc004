"""The paper's values beside ours, as Markdown."""

from collections.abc import Iterator

import numpy as np
from figures import EXACT_1S, EXACT_2, djj_difference
from runs import POINTS, RULES

from wilson_hpc import Result

CHEMICAL_ACCURACY = 1e-3
# Job, state, label, whether the energy is electronic, then the paper's energy, size and cost.
ENERGIES = [
    ("helium", 0, "He", False, -2.9013, 3325, "5 h, 28.5 GB"),
    ("helium-biorthogonal", 0, "He, biorthogonal", False, -2.9017, 2603, "3 h, 26.2 GB"),
    ("h2", 0, "H₂ X alone", True, -1.8872, 3180, ""),
    ("h2-three-states", 0, "H₂ X", True, -1.8865, 2898, ""),
    ("h2-three-states", 1, "H₂ b", True, -1.4961, 2898, ""),
    ("h2-three-states", 2, "H₂ B", True, -1.4254, 2898, ""),
    ("helium-hartree-fock", 0, "He, Hartree–Fock", False, -2.86012, 2525, ""),
    ("lih-2048", 0, "LiH, Hartree–Fock", False, -7.8623, 2048, "10.3 h"),
    ("lih-3511", 0, "LiH, Hartree–Fock", False, -7.9295, 3511, "38 h, 17 GB"),
    ("h-li-h", 0, "H-Li-H", True, -5.1642, 4250, ""),
    ("h-li-h-sto", 0, "H-Li-H with STO-6G", True, -5.1642, 1493, ""),
]
# Job, the exact energies of its states, then the paper's size for 1 mHa and its order for the last state.
HYDROGEN = [
    ("hydrogen-1s", [EXACT_1S], 823, 1.63),
    ("hydrogen-2s", [EXACT_1S, EXACT_2], 2974, 1.72),
    ("hydrogen-2p", [EXACT_2], None, 2.236),
    ("hydrogen-1s-wide", [EXACT_1S], None, 0.901),
    ("hydrogen-2s-wide", [EXACT_1S, EXACT_2], None, 2.602),
    ("hydrogen-2p-wide", [EXACT_2], None, 5.563),
    ("hydrogen-product", [EXACT_1S], None, None),
    ("hydrogen-large-grid", [EXACT_1S], None, None),
    ("gausslets-1s", [EXACT_1S], 1366, None),
    ("gausslets-2s", [EXACT_1S, EXACT_2], 1717, None),
]


def all_tables(results: dict[str, Result]) -> str:
    return "\n".join([*_energies(results), "", *_hydrogen(results), "", *_others(results)])


def _energies(results: dict[str, Result]) -> Iterator[str]:
    yield from _header("result", "job", "paper / Ha", "N", "cost on 16 cores", "ours / Ha", "N", "time", "memory")
    for name, state, label, electronic, energy, size, cost in ENERGIES:
        result, own = results[name], results[name].states[state]
        ours = own.electronic_energy if electronic else own.total_energy
        label += " (electronic)" * electronic
        yield _row(label, f"`{name}`", energy, size, cost, f"{ours:.6f}", result.basis_size, *_cost(result))


def _hydrogen(results: dict[str, Result]) -> Iterator[str]:
    yield from _header("job", "N for 1 mHa: paper", "ours", "order: paper", "ours", "time", "memory")
    for name, exact, size, order in HYDROGEN:
        result = results[name]
        good = (
            step.size for step in result.history if np.abs(np.subtract(step.energies, exact)).max() < CHEMICAL_ACCURACY
        )
        yield _row(f"`{name}`", size or "", next(good, "not reached"), order or "", _order(result), *_cost(result))


def _others(results: dict[str, Result]) -> Iterator[str]:
    yield from _header("quantity", "paper", "ours")
    for name, order in (("helium", 1.45), ("helium-biorthogonal", 1.56), ("helium-hartree-fock", 1.561)):
        yield _row(f"order in N, `{name}`", order, _order(results[name]))
    for rule, paper in zip(RULES, ("7", "about 50% more"), strict=True):
        good = (n for n in POINTS if abs(results[f"1s-{rule}-{n}"].energy - EXACT_1S) < CHEMICAL_ACCURACY)
        yield _row(f"{rule.title()} points for 1 mHa, `hydrogen-quadrature`", paper, next(good, "not reached"))
    for name, paper in (("hydrogen-product", "shows only beyond 1 mHa"), ("hydrogen-large-grid", "insignificant")):
        yield _row(f"`{name}` − `hydrogen-1s`", paper, f"{results[name].energy - results['hydrogen-1s'].energy:.1e} Ha")
    yield _row("orthogonalised − DJJ functions", "about 1e-4", f"at most {np.abs(djj_difference()[1]).max():.1e}")


def _order(result: Result) -> str:
    fit = result.states[-1].extrapolation
    return "no fit" if fit is None or fit.order is None else f"{-fit.order:.2f}"


def _cost(result: Result) -> tuple[str, str]:
    return f"{result.wall_seconds:.0f} s", f"{max(step.memory for step in result.history) / 1e9:.1f} GB"


def _header(*names: str) -> list[str]:
    return [_row(*names), "|" + "---|" * len(names)]


def _row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"
