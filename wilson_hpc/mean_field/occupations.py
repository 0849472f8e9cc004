"""Which of the first orbitals to occupy. An SCF keeps each orbital's symmetry, so close calls are all tried."""

from collections import defaultdict
from dataclasses import replace
from itertools import combinations, product

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.job import Job
from wilson_hpc.space.determinant import Determinant

# Occupations whose orbital energies sum to within this (hartree) of the lowest sum are rivals.
# Beyond calcium, the electrons of a d shell repel each other so much that orbital energies say less.
WINDOW, D_SHELL_WINDOW = 0.15, 0.35
# Orbital energies this close (hartree) differ only by the errors of a coarse basis.
DEGENERATE = 3e-3
# At most: the orbitals on each side of the highest occupied one that may change places; families; and their members.
FRONTIER, MOST_FAMILIES, MOST_MEMBERS = 6, 8, 3


def orbital_spins(job: Job) -> Array:
    alpha, beta = job.molecule.spin_counts
    return np.repeat([0, 1], [alpha, 0 if job.restricted else beta])


def rivals(orbitals: Determinant, job: Job) -> list[list[Determinant]]:
    """Determinants of `orbitals`, which ascend in energy: the aufbau choice first.

    The members of a family differ only in their choice among degenerate orbitals.
    """
    assert orbitals.energies is not None
    gaps, molecule = np.diff(orbitals.energies, prepend=orbitals.energies[0]), job.molecule
    levels = np.cumsum(np.where(gaps > DEGENERATE, gaps, 0.0))
    window = D_SHELL_WINDOW if molecule.numbers.max() > 20 else WINDOW
    choices = product(*(_choices(levels, count, window) for count in molecule.spin_counts))
    allowed = (own for own in choices if not job.restricted or set(own[1]) <= set(own[0]))
    costs = {choice: sorted(round(levels[list(own)].sum(), 6) for own in choice) for choice in allowed}
    # Atoms and diatomic molecules have more symmetry than their parities tell.
    hidden_symmetry, lowest = len(molecule.numbers) <= 2, min(map(sum, costs.values()))
    families: dict[tuple, list[Determinant]] = {}
    taken: set[tuple] = set()
    for choice, cost in sorted(costs.items(), key=lambda item: round(sum(item[1]), 5)):
        key = (*sorted(tuple(sorted(orbitals.classes[list(own)])) for own in choice), hidden_symmetry and tuple(cost))
        if sum(cost) <= lowest + window and key not in taken and len(families.get(tuple(cost), ())) < MOST_MEMBERS:
            if len(families) == MOST_FAMILIES and tuple(cost) not in families:
                break
            families.setdefault(tuple(cost), []).append(_determinant(orbitals, choice[0], choice[1], job.restricted))
            taken.add(key)
    return list(families.values())


def _choices(levels: Array, count: int, window: float) -> list[tuple[int, ...]]:
    """For one spin: the lowest, with a limited number of each cost."""
    settled = max(0, count - FRONTIER)
    limit, by_cost = levels[settled:count].sum() + window, defaultdict(list)
    for own in combinations(range(settled, min(count + FRONTIER, len(levels))), count - settled):
        if (cost := round(levels[list(own)].sum(), 6)) <= limit + 1e-6:
            by_cost[cost].append((*range(settled), *own))
    return [own for cost in sorted(by_cost)[: 2 * MOST_FAMILIES] for own in by_cost[cost][:10]]


def _determinant(orbitals: Determinant, alpha: tuple[int, ...], beta: tuple[int, ...], paired: bool) -> Determinant:
    chosen = np.array(alpha if paired else alpha + beta)
    occupations = 1.0 + paired * np.isin(chosen, beta)
    spins = (np.arange(len(chosen)) >= len(alpha)).astype(int)
    return replace(orbitals.select(chosen), occupations=occupations, spins=spins, energies=None)
