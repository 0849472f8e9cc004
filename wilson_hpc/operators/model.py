"""The Hamiltonian apart from any basis: the nuclei, and the sums of Gaussians that stand for 1/r."""

from dataclasses import dataclass

from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.molecule import Molecule
from wilson_hpc.operators.terms import Terms, one_electron_terms
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.triples import Axes


@dataclass(frozen=True, eq=False)
class Model:
    """H = Σ_i (−½∇_i² − Σ_A Z_A nuclear_rule(r_iA)) + Σ_{i<j} pair_rule(r_ij)."""

    molecule: Molecule
    nuclear_rule: Rule
    pair_rule: Rule

    def core_terms(self, axes: Axes, team: Team) -> Terms:
        """This rank's share of one electron's kinetic energy and attraction to the nuclei."""
        return one_electron_terms(
            axes, self.molecule.positions, self.molecule.numbers[:, None], self.nuclear_rule, team
        )
