"""The Hamiltonian apart from any basis: the nuclei, and the sums of Gaussians that stand for 1/r."""

from dataclasses import dataclass, field

import numpy as np

from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.terms import Terms, one_electron_terms
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.triples import Axes, TripleSet
from wilson_hpc.system.molecule import Molecule

# Up to this length, the integrals of a whole axis are worth keeping from one growth step to the next.
REMEMBERED_LENGTH = 300


@dataclass(frozen=True, eq=False)
class Model:
    """H = Σ_i (−½∇_i² − Σ_A Z_A nuclear_rule(r_iA)) + Σ_{i<j} pair_rule(r_ij)."""

    molecule: Molecule
    nuclear_rule: Rule
    pair_rule: Rule
    _remembered: dict[tuple[Axes, Team], Terms] = field(default_factory=dict, init=False, repr=False)

    def core_terms(self, axes: Axes, team: Team) -> Terms:
        """This rank's share of one electron's kinetic energy and attraction to the nuclei."""
        return one_electron_terms(
            axes, self.molecule.positions, self.molecule.numbers[:, None], self.nuclear_rule, team
        )

    def compact_core_terms(self, functions: TripleSet, team: Team) -> Terms:
        """The same on the axes of functions.compact()."""
        if max(functions.shape) > REMEMBERED_LENGTH:
            return self._terms_in_use(functions, team)
        if (key := (functions.axes, team)) not in self._remembered:
            self._remembered[key] = self.core_terms(*key)
        return self._remembered[key].select(functions.used)

    def _terms_in_use(self, functions: TripleSet, team: Team) -> Terms:
        """Directions that have the same axis share its integrals, over what any of them uses."""
        parts = list(zip(functions.axes, functions.used, strict=True))
        wanted = {axis: np.unique(np.concatenate([used for own, used in parts if own is axis])) for axis, _ in parts}
        selected = {axis: axis.select(indices) for axis, indices in wanted.items()}
        terms = self.core_terms(tuple(selected[axis] for axis in functions.axes), team)
        return terms.select([np.searchsorted(wanted[axis], used) for axis, used in parts])
