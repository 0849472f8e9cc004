"""From a finished calculation to the states that the user reads."""

from collections.abc import Sequence

import numpy as np

from wilson_hpc.analysis.escape import check_inside
from wilson_hpc.analysis.extrapolation import fit_growth
from wilson_hpc.arrays import Array
from wilson_hpc.drivers.context import Calculation, Context, Solution
from wilson_hpc.result import Extrapolation, State, Step
from wilson_hpc.space.sectors import parity_names

REPORTED_OCCUPATIONS = 30


def summarise(
    context: Context, calculation: Calculation, solutions: Sequence[Solution], history: Sequence[Step]
) -> tuple[State, ...]:
    estimates, constants = calculation.error_estimates(), context.constant_energies
    states = []
    for number, solution in enumerate(solutions):
        check_inside(context, solution)
        error = extrapolation = None
        if estimates is not None and np.isfinite(estimates[0][number]):
            error = float(estimates[0][number])
            extrapolation = Extrapolation(float(estimates[1][number] + constants[number]), "basis set")
        elif context.job.space.size is not None:
            extrapolation = fit_growth([step.size for step in history], [step.energies[number] for step in history])
        states.append(_state(context, solution, constants[number], error, extrapolation))
    return tuple(states)


def _state(
    context: Context, solution: Solution, constant: float, error: float | None, extrapolation: Extrapolation | None
) -> State:
    molecule, frame, orbitals = context.molecule, context.frame, solution.orbitals
    total = float(solution.energy + constant)
    # A mean field may break a mirror plane of the frame.
    mirrors = [axis.mirrored for axis in orbitals.functions.axes]
    dipole = (molecule.numbers @ molecule.positions - solution.position) * np.logical_not(mirrors)
    levels, polarizability, forces = orbitals.energies, solution.polarizability, solution.forces
    return State(
        spin=solution.spin,
        parity=parity_names(solution.parity_class, mirrors),
        electronic_energy=float(solution.energy + (constant - molecule.nuclear_energy)),
        total_energy=total,
        error_estimate=error,
        extrapolation=extrapolation,
        virial_ratio=float(1 - total / solution.kinetic),
        dipole=_numbers(dipole @ frame.rotation + molecule.charge * frame.origin + 0.0),
        spin_squared=solution.spin_squared,
        natural_occupations=_numbers(orbitals.occupations[:REPORTED_OCCUPATIONS]) if levels is None else None,
        orbital_energies=None if levels is None else _numbers(levels[orbitals.spins == 0]),
        beta_orbital_energies=None
        if levels is None or orbitals.occupations[0] == 2
        else _numbers(levels[orbitals.spins == 1]),
        orbitals=orbitals,
        angular_momentum=_number(solution.angular_momentum),
        polarizability=None if polarizability is None else _rows(frame.rotation.T @ polarizability @ frame.rotation),
        polarizability_error=_number(solution.polarizability_error),
        forces=None if forces is None else _rows(forces @ frame.rotation),
        forces_error=_number(solution.forces_error),
        stable=None if solution.stable is None else bool(solution.stable),
        dispersion_energy=_number(solution.dispersion_energy),
        functional=solution.functional,
    )


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)


def _rows(matrix: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(_numbers, matrix + 0.0))


def _numbers(array: Array) -> tuple[float, ...]:
    return tuple(array.tolist())
