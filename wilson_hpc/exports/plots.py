"""Pictures of a result. Each function takes it and the number of a state, and returns a Matplotlib figure."""

from typing import Any

import numpy as np

from wilson_hpc.analysis import sampling
from wilson_hpc.arrays import Array
from wilson_hpc.axis.functions import Axis, Functions
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.errors import InputError
from wilson_hpc.exports.figure import new_figure
from wilson_hpc.precision.discretisation import given_axes
from wilson_hpc.result import Result
from wilson_hpc.system.geometry import symbol

FAINTEST_OCCUPATION = 1e-9
DENSITY_DECADES = 5
SHOWN_FUNCTIONS = 5


def convergence(result: Result, state: int) -> Any:
    """The energy by step, and its distance from the extrapolated limit, or else its changes. Checkpoints will do."""
    if not result.history or not 0 <= state < len(result.history[0].energies):
        raise InputError(f"this file has no steps of a state {state} to draw")
    sizes, energies = np.array([(step.size, step.energies[state]) for step in result.history]).T
    fit = result.states[state].extrapolation if result.finished else None
    figure, (left, right) = new_figure(2)
    steps = np.arange(1, len(sizes) + 1)
    left.plot(steps, energies, "o-", markersize=4)
    left.set(xlabel="step", ylabel="total energy / Ha", title=f"{energies[-1]:.8f} Ha")
    left.xaxis.get_major_locator().set_params(integer=True)
    if fit is None:
        right.semilogy(steps[1:], np.maximum(np.abs(np.diff(energies)), 1e-16), "o-", markersize=4)
        right.set(xlabel="step", ylabel="|change| / Ha")
        return figure
    right.set(
        ylabel="energy above the limit / Ha", title=f"limit of the {fit.limit}, extrapolated: {fit.total_energy:.5f} Ha"
    )
    if fit.order is None:
        right.loglog(
            [step.seconds for step in result.history], np.abs(energies - fit.total_energy), "o-", label="sweeps"
        )
        right.axhline(result.states[state].error_estimate, color="C1", linestyle="--", label="error estimate")
        right.set_xlabel("time / s")
    else:
        right.loglog(sizes, np.abs(energies - fit.total_energy), "o", markersize=4, label="steps")
        right.loglog(sizes, np.abs(fit.amplitude * sizes**fit.order), label=f"fit, $N^{{{fit.order:.2f}}}$")
        right.set_xlabel("one-electron functions $N$")
    right.legend()
    return figure


def phase_space(result: Result, state: int) -> Any:
    """The electrons in each cell (m, k) of each axis, summed over the other two axes."""
    orbitals = result.state(state).orbitals
    figure, panels = new_figure(3, sharey=True)
    for number, (panel, axis) in enumerate(zip(panels, _lattices(result, state), strict=True)):
        overlap = axis.functions.overlap_with(orbitals.functions.axes[number])
        occupations = np.sum(overlap @ sampling.axis_density(orbitals, number) * overlap, axis=1)
        m, k = axis.labels.T
        table = np.full((k.max() + 1, np.ptp(m) + 1), np.nan)
        table[k, m - m.min()] = np.maximum(occupations, FAINTEST_OCCUPATION)
        cells = (np.arange(m.min(), m.max() + 1), np.arange(k.max() + 1))
        image = panel.pcolormesh(*cells, table, norm="log", vmin=FAINTEST_OCCUPATION, vmax=2, cmap="magma")
        panel.set(xlabel="position index $m$", title=f"{'xyz'[number]} axis")
        panel.locator_params(integer=True)
    panels[0].set_ylabel("momentum index $k$" if result.job.basis.family == "wilson" else "wavelet index $k$")
    figure.colorbar(image, ax=panels, label="electrons")
    return figure


def density_slices(result: Result, state: int) -> Any:
    """The three coordinate planes of the working frame through the heaviest nucleus."""
    orbitals, molecule = result.state(state).orbitals, result.frame.place(result.job.molecule)
    centre = molecule.positions[np.argmax(molecule.numbers)]
    lines = [np.linspace(*sampling.bounds(orbitals, axis, 5e-4), 241) for axis in range(3)]
    planes = [
        sampling.density(orbitals, [centre[[normal]] if axis == normal else lines[axis] for axis in range(3)]).squeeze()
        for normal in range(3)
    ]
    top = np.ceil(2 * np.log10(max(plane.max() for plane in planes))) / 2
    levels = np.arange(min(top, 0) - DENSITY_DECADES, top + 0.1, 0.25)
    figure, panels = new_figure(3)
    for panel, normal in zip(panels, (2, 1, 0), strict=True):
        across, up = (axis for axis in range(3) if axis != normal)
        image = panel.contourf(lines[across], lines[up], np.log10(planes[normal].T + 1e-300), levels, extend="min")
        for number, position in zip(molecule.numbers, molecule.positions, strict=True):
            if abs(position[normal] - centre[normal]) < 0.1:
                panel.text(position[across], position[up], symbol(number), ha="center", va="center", fontsize=8)
        panel.set(xlabel=f"{'xyz'[across]} / bohr", ylabel=f"{'xyz'[up]} / bohr", aspect="equal")
    figure.colorbar(image, ax=panels, label=r"$\log_{10}$ density / bohr$^{-3}$")
    return figure


def basis_functions(result: Result, state: int) -> Any:
    """For each axis, the lowest functions at its centre, and the combinations that the state occupies most."""
    orbitals = result.state(state).orbitals
    figure, panels = new_figure(3, 2, sharex="col")
    for number, axis in enumerate(_lattices(result, state)):
        points = np.linspace(*sampling.bounds(orbitals, number, 1e-5), 801)
        lowest = np.argsort(np.abs(axis.labels) @ [1.5, 1], kind="stable")[:SHOWN_FUNCTIONS]
        labels = [f"m = {m}, k = {k}" for m, k in axis.labels[lowest]]
        _draw_functions(panels[number], points, axis.functions.values(points)[lowest], labels)
        occupations, vectors = np.linalg.eigh(sampling.axis_density(orbitals, number))
        leading = np.flatnonzero(occupations > FAINTEST_OCCUPATION)[::-1][:SHOWN_FUNCTIONS]
        values = vectors.T[leading] @ orbitals.functions.axes[number].values(points)
        _draw_functions(panels[number + 3], points, values, [f"{n:.2g} electrons" for n in occupations[leading]])
        panels[number + 3].set_xlabel(f"{'xyz'[number]} / bohr")
    panels[0].set_ylabel(r"basis functions / bohr$^{-1/2}$")
    panels[3].set_ylabel(r"occupied combinations / bohr$^{-1/2}$")
    return figure


def _draw_functions(panel: Any, points: Array, values: Array, labels: list[str]) -> None:
    for own, label in zip(values, labels, strict=True):
        panel.plot(points, own, label=label, linewidth=1.2)
    panel.legend(fontsize=7, loc="upper right")


def _lattices(result: Result, state: int) -> tuple[Axis, ...]:
    """The run's axes without parity adaptation, so that m is a position."""
    if result.job.basis.automatic:
        return tuple(map(_wilson_part, result.state(state).orbitals.functions.axes))
    return given_axes(result.job.basis, result.frame.place(result.job.molecule), (False,) * 3)


def _wilson_part(functions: Functions) -> Axis:
    """The lattice's primitives have the exponent π/2Δ²."""
    primitives = functions.primitives
    lattice, spacing = primitives.on_lattice, np.sqrt(np.pi / 2 / primitives.exponents[0])
    m_max, k_max = primitives.centres[lattice].max() / spacing, primitives.momenta[lattice].max() * spacing / np.pi
    return wilson_axis(spacing, round(m_max), round(k_max), mirrored=False)
