"""Which of the first orbitals to occupy. An SCF keeps each orbital's symmetry, so close calls are all tried."""

from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.job import Job
from wilson_hpc.space.determinant import Determinant

# Occupations whose orbital energies sum to within this (hartree) of the lowest sum are rivals.
WINDOW = 0.15
# Orbital energies this close (hartree) differ only by the errors of a coarse basis.
DEGENERATE = 3e-3
# At most: the orbitals on each side of the highest occupied one that may change places; the rivals in all; and the
# rivals that differ only in their choice among degenerate orbitals.
FRONTIER, MOST_RIVALS, MOST_DEGENERATE = 6, 8, 3


def orbital_spins(job: Job) -> Array:
    alpha, beta = job.molecule.spin_counts
    return np.repeat([0, 1], [alpha, 0 if job.restricted else beta])


def rivals(orbitals: Determinant, job: Job) -> list[Determinant]:
    """Determinants of `orbitals`, which ascend in energy: the aufbau choice first."""
    assert orbitals.energies is not None
    gaps = np.diff(orbitals.energies, prepend=orbitals.energies[0])
    levels = np.cumsum(np.where(gaps > DEGENERATE, gaps, 0.0))
    choices = product(*(_choices(levels, count) for count in job.molecule.spin_counts))
    costs = {(a, b): round(levels[list(a + b)].sum(), 6) for a, b in choices if not job.restricted or set(b) <= set(a)}
    # Atoms and diatomic molecules have more symmetry than their parities tell.
    hidden_symmetry, lowest = len(job.molecule.numbers) <= 2, min(costs.values())
    distinct: dict[tuple, Determinant] = {}
    taken = Counter[float]()
    for choice in sorted(costs, key=costs.__getitem__):
        cost = costs[choice]
        key = (*sorted(tuple(sorted(orbitals.classes[list(own)])) for own in choice), hidden_symmetry and cost)
        if cost <= lowest + WINDOW and key not in distinct and taken[cost] < MOST_DEGENERATE:
            distinct[key], taken[cost] = _determinant(orbitals, *choice, job.restricted), taken[cost] + 1
        if len(distinct) == MOST_RIVALS:
            break
    return list(distinct.values())


def _choices(levels: Array, count: int) -> list[tuple[int, ...]]:
    """For one spin."""
    settled = max(0, count - FRONTIER)
    frontier = combinations(range(settled, min(count + FRONTIER, len(levels))), count - settled)
    limit = levels[settled:count].sum() + WINDOW
    close = sorted(
        (own for own in frontier if levels[list(own)].sum() <= limit), key=lambda own: levels[list(own)].sum()
    )
    return [(*range(settled), *own) for own in close[:60]]


def _determinant(orbitals: Determinant, alpha: tuple[int, ...], beta: tuple[int, ...], paired: bool) -> Determinant:
    chosen = np.array(alpha if paired else alpha + beta)
    occupations = 1.0 + paired * np.isin(chosen, beta)
    spins = (np.arange(len(chosen)) >= len(alpha)).astype(int)
    return replace(orbitals.select(chosen), occupations=occupations, spins=spins, energies=None)
