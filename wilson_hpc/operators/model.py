"""The Hamiltonian apart from any basis: the nuclei, and the sums of Gaussians that stand for 1/r."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.fields import paramagnetic_terms, potential_terms
from wilson_hpc.operators.terms import Terms, one_electron_terms
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.triples import Axes, TripleSet
from wilson_hpc.system.molecule import Molecule

# Up to this length, the integrals of a whole axis are worth keeping from one growth step to the next.
REMEMBERED_LENGTH = 300


@dataclass(frozen=True, eq=False)
class Model:
    """H = Σ_i (−½∇_i² − Σ_A Z_A nuclear_rule(r_iA) + fields) + Σ_{i<j} pair_rule(r_ij).

    In a magnetic field that is its real part, and the whole is H + i imaginary_part.
    """

    molecule: Molecule
    nuclear_rule: Rule
    pair_rule: Rule
    _remembered: dict[tuple[Axes, Team], Terms] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def imaginary_part(self) -> "Model":
        return _Paramagnetism(self.molecule, self.nuclear_rule[:0], self.pair_rule[:0])

    def core_terms(self, axes: Axes, team: Team) -> Terms:
        """This rank's share of one electron's kinetic energy, attraction to the nuclei, and energy in the fields."""
        molecule = self.molecule
        terms = one_electron_terms(axes, molecule.positions, molecule.numbers[:, None], self.nuclear_rule, team)
        in_fields = molecule.electric.any() or molecule.magnetic.any()
        return terms + potential_terms(axes, molecule, team) if in_fields else terms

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


class _Paramagnetism(Model):
    """½ B·L over i: antisymmetric, and without a pair term."""

    def core_terms(self, axes: Axes, team: Team) -> Terms:
        return paramagnetic_terms(axes, self.molecule, team)
