"""The convergence table and the closing summary, as plain lines that read as well in a batch log as on a terminal."""

from collections.abc import Iterator, Sequence

from wilson_hpc.result import Result, State, Step

SHOWN_STATES = 4
SHOWN_VALUES = 8


def table_header(states: int) -> str:
    names = ["total energy/Ha"] if states == 1 else [f"state {n} total/Ha" for n in range(min(states, SHOWN_STATES))]
    energies = "".join(f"{name:>18}" for name in names)
    return f"{'step':>4}{'size':>9}{energies}{'change/Ha':>11}{'products':>10}{'time/s':>9}{'memory/MB':>11}"


def table_row(step: Step, before: Step | None) -> str:
    """The change is that of the state that moved most."""
    changes = [] if before is None else [new - old for new, old in zip(step.energies, before.energies, strict=True)]
    change = f"{max(changes, key=abs):.1e}" if changes else "-"
    energies = "".join(f"{energy:18.10f}" for energy in step.energies[:SHOWN_STATES])
    costs = f"{step.products:10d}{step.seconds:9.1f}{step.memory / 1e6:11.0f}"
    return f"{step.number:4d}{step.size:9d}{energies}{change:>11}{costs}  {step.note}".rstrip()


def table(history: Sequence[Step]) -> Iterator[str]:
    if history:
        yield table_header(len(history[0].energies))
        yield from map(table_row, history, [None, *history])


def summary(result: Result) -> Iterator[str]:
    outcome = "converged" if result.converged else "NOT converged" if result.finished else "unfinished checkpoint"
    counted = "coefficients" if result.job.space.kind == "contracted" else "one-electron functions"
    yield (
        f"{outcome}: {result.basis_size} {counted}, solver {result.solver}, "
        f"{result.ranks} rank(s), {result.wall_seconds:.1f} s"
    )
    for number, state in enumerate(result.states):
        yield f"state {number}: {state.spin}, parity {' '.join(state.parity)}"
        yield from (f"  {name:<22}{text}" for name, text in _properties(state))


def _properties(state: State) -> Iterator[tuple[str, str]]:
    yield "total energy", f"{state.total_energy:.10f} Ha"
    yield "electronic energy", f"{state.electronic_energy:.10f} Ha"
    if state.functional is not None:
        yield "functional", state.functional
    if state.dispersion_energy is not None:
        yield "dispersion energy", f"{state.dispersion_energy:.10f} Ha (part of the total)"
    if state.stable is not None:
        yield "stability", "a local minimum" if state.stable else "NOT a local minimum"
    if state.error_estimate is not None:
        yield "error estimate", f"{state.error_estimate:.1e} Ha from the basis-set limit"
    if (fit := state.extrapolation) is not None:
        law = "" if fit.order is None else f", not a complete basis; error ∝ N^{fit.order:.2f}"
        yield "extrapolated", f"{fit.total_energy:.7f} Ha (an estimate of the limit of the {fit.limit}{law})"
    yield "virial ratio -V/T", f"{state.virial_ratio:.6f}"
    yield "dipole moment", _listed(state.dipole, "e·bohr")
    if state.angular_momentum is not None:
        yield "<L> along the field", _listed([state.angular_momentum], "ħ")
    yield from _matrix("polarizability", state.polarizability, state.polarizability_error, "bohr³")
    yield from _matrix("forces", state.forces, state.forces_error, "Ha/bohr")
    if state.natural_occupations is not None:
        yield "natural occupations", _listed(state.natural_occupations[:SHOWN_VALUES], "electrons")
    if state.beta_orbital_energies is not None:
        yield "<S^2>", f"{state.spin_squared:.6f} ħ²"
    for name in ("orbital_energies", "beta_orbital_energies"):
        if values := getattr(state, name):
            yield name.replace("_", " "), _listed(values, "Ha")


def _matrix(
    name: str, rows: Sequence[Sequence[float]] | None, error: float | None, unit: str
) -> Iterator[tuple[str, str]]:
    for number, row in enumerate(rows or ()):
        yield "" if number else name, " ".join([*(f"{round(value, 6) + 0.0:11.6f}" for value in row), unit])
    if error is not None:
        yield "  error estimate", f"{error:.1e} {unit}"


def _listed(values: Sequence[float], unit: str) -> str:
    return " ".join([*(f"{round(value, 6) + 0.0:.6f}" for value in values), unit])
