"""The paper's figures, redrawn from the result files."""

from typing import Any

import numpy as np
from runs import POINTS, RULES

from wilson_hpc import Result
from wilson_hpc.axis.daubechies import djj_values
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.exports.figure import new_figure

EXACT_1S, EXACT_2 = -0.5, -0.125
# Title → curves as (job, state, exact total energy, label).
HYDROGEN = {
    "Δ = √π": [
        ("hydrogen-1s", 0, EXACT_1S, "1s"),
        ("hydrogen-2s", 1, EXACT_2, "2s"),
        ("hydrogen-2p", 0, EXACT_2, "2p"),
    ],
    "Δ = 2√π": [
        ("hydrogen-1s-wide", 0, EXACT_1S, "1s"),
        ("hydrogen-2s-wide", 1, EXACT_2, "2s"),
        ("hydrogen-2p-wide", 0, EXACT_2, "2p"),
    ],
    "1s: operator and grid": [
        ("hydrogen-1s", 0, EXACT_1S, "Hermitian, small grid"),
        ("hydrogen-large-grid", 0, EXACT_1S, "large grid"),
        ("hydrogen-product", 0, EXACT_1S, "product approximation"),
    ],
    "gausslets": [
        ("gausslets-1s", 0, EXACT_1S, "1s alone"),
        ("gausslets-2s", 0, EXACT_1S, "1s with 2s"),
        ("gausslets-2s", 1, EXACT_2, "2s with 1s"),
    ],
}
TWO_ELECTRONS = {
    "helium, full CI": [("helium", 0, -2.903724, "symmetric"), ("helium-biorthogonal", 0, -2.903724, "biorthogonal")],
    "H₂, full CI": [
        ("h2", 0, -1.174475, "X alone"),
        ("h2-three-states", 0, -1.174475, "X"),
        ("h2-three-states", 1, -0.783797, "b"),
        ("h2-three-states", 2, -0.705504, "B"),
    ],
    "Hartree–Fock": [("helium-hartree-fock", 0, -2.861680, "He"), ("lih-3511", 0, -7.9873, "LiH")],
}


def all_figures(results: dict[str, Result]) -> dict[str, Any]:
    hydrogen, panels = new_figure(3, 2)
    _growth(panels, HYDROGEN, results)
    _quadrature(panels[4:], results)
    more, panels = new_figure(3)
    _growth(panels, TWO_ELECTRONS, results)
    return {"paper-functions": _functions(), "paper-hydrogen": hydrogen, "paper-more-electrons": more}


def djj_difference() -> tuple[np.ndarray, list[np.ndarray]]:
    """Orthogonalised minus Daubechies–Jaffard–Journé functions at (m, k) = (0, 1) and (1, 1), on the paper's grid."""
    axis, points = wilson_axis(0.5, 23, 23, mirrored=False), np.linspace(-3, 3, 2401)
    values = axis.functions.values(points)
    return points, [values[axis.labels.tolist().index([m, 1])] - djj_values(0.5, m, 1, points) for m in (0, 1)]


def _functions() -> Any:
    figure, (left, right) = new_figure(2)
    axis, points = wilson_axis(1.0, 7, 7, mirrored=False), np.linspace(-3, 3, 601)
    for (m, k), values in zip(axis.labels, axis.functions.values(points), strict=True):
        if abs(m) <= 1 and k <= 2:
            left.plot(points, k + 0.3 * values, color="k" if (m + k) % 2 else "C3", linestyle="--" if m else "-")
    left.set(xlabel="x / Δ", ylabel="momentum index k", yticks=[0, 1, 2], title="even (red) and odd functions")
    points, differences = djj_difference()
    for m, difference in enumerate(differences):
        right.plot(points, difference, label=f"m = {m}, k = 1", linewidth=0.8)
    right.set(xlabel="x / bohr", ylabel="difference / bohr$^{-1/2}$", title="orthogonalised − DJJ")
    right.legend(fontsize=8)
    return figure


def _growth(panels: list[Any], contents: dict[str, list[tuple]], results: dict[str, Result]) -> None:
    for panel, (title, curves) in zip(panels, contents.items(), strict=False):
        for name, state, exact, label in curves:
            sizes, energies = np.array([(step.size, step.energies[state]) for step in results[name].history]).T
            fit = results[name].states[state].extrapolation
            order = "" if fit is None else f", $N^{{{fit.order:.2f}}}$"
            panel.loglog(sizes, np.abs(energies - exact), ".-", label=label + order)
        panel.set(title=title, xlabel="one-electron functions $N$", ylabel="error / Ha")
        panel.legend(fontsize=8)


def _quadrature(panels: list[Any], results: dict[str, Result]) -> None:
    contents = (("1s", EXACT_1S, RULES, "1s, Δ = √π"), ("2p", EXACT_2, RULES[:1], "2p, Δ = 2√π"))
    for panel, (state, exact, rules, title) in zip(panels, contents, strict=True):
        for rule in rules:
            errors = [abs(results[f"{state}-{rule}-{points}"].energy - exact) for points in POINTS]
            panel.semilogy(POINTS, errors, "o-", label=rule.title())
        panel.set(title=title, xlabel="quadrature points", ylabel="|error| / Ha", xticks=POINTS)
        panel.legend(fontsize=8)
