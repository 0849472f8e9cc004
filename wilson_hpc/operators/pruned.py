"""Full-CI Hamiltonians on a pruned (or full) set of functions."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.pair_tensors import pair_tensors
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.operators.product import ProductSum, path_weights
from wilson_hpc.operators.sequential import SequentialSum
from wilson_hpc.operators.terms import Terms
from wilson_hpc.parallel.partition import Partition, deal_nodes
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import CLASS_COUNT, TripleSet


def pruned_hamiltonian(
    model: Model, functions: TripleSet, sector: Sector, team: Team, approximation: bool | str = False
) -> Operator:
    """The operator on Configurations(functions, sector); `approximation` as space.product_approximation."""
    if sector.electrons == 2:
        return TwoElectronOperator(model, Configurations(functions, sector), team, approximation)
    own = functions.of_class(sector.parity_class)
    return OneElectronOperator(
        model.compact_core_terms(own, team), own.compact(), sector.parity_class, team, approximation
    )


class _Hamiltonian(Operator):
    def __init__(self, space: Configurations, team: Team, approximation: bool | str) -> None:
        partition = Partition(team, space.size)
        hermitian = space.functions.axes[0].orthonormal and approximation is not True
        super().__init__(partition, space.kinetic(partition.local), hermitian, space.scale(partition.local))


class OneElectronOperator(_Hamiltonian):
    """Given terms, this rank's share of them, between the functions of one parity class."""

    def __init__(
        self, terms: Terms, functions: TripleSet, parity_class: int, team: Team, approximation: bool | str = False
    ) -> None:
        space = Configurations(functions, Sector("doublet", parity_class))
        super().__init__(space, team, approximation)
        self._terms = terms.restrict(functions.blocks(parity_class))
        self._factors = list(zip(*self._terms.factors, strict=True))
        self._shape = tuple(factor.shape[1] for factor in self._terms.factors)
        self._whole_cube = space.size == np.prod(self._shape)
        if not self._whole_cube:
            self._sum = ProductSum(space, approximation == "symmetrized") if approximation else SequentialSum(space)
            if isinstance(self._sum, SequentialSum):
                self._slabs = self._sum.slabs(slice(0, len(self._sum.flops)))

    def add_share(self, whole: Array, result: Array) -> None:
        if self._whole_cube:
            result[:-1] += self._terms.apply(whole[:-1].reshape(self._shape)).ravel()
        elif isinstance(self._sum, ProductSum):
            self._sum.add(self._factors, whole, result)
        else:
            for slab in self._slabs:
                self._sum.add(slab, self._factors, whole, result)


class TwoElectronOperator(_Hamiltonian):
    """h ⊗ 1 + 1 ⊗ h + Σ_t X_t ⊗ Y_t ⊗ Z_t. A rank builds the Coulomb tensors of its own nodes t only."""

    def __init__(self, model: Model, space: Configurations, team: Team, approximation: bool | str = False) -> None:
        core = model.compact_core_terms(space.functions, team)
        space = Configurations(space.functions.compact(), space.sector)
        super().__init__(space, team, approximation)
        self._core = _CoreProduct(core, space, team, approximation)
        rule = model.pair_rule
        self._sum = ProductSum(space, approximation == "symmetrized") if approximation else SequentialSum(space)
        if isinstance(self._sum, ProductSum):
            self._tensors = pair_tensors(space, rule[team.share(len(rule))])
            return
        tasks = deal_nodes(np.tile(self._sum.flops, (len(rule), 1)), team.rank, team.size)
        self._tensors = pair_tensors(space, rule[np.array(list(tasks), dtype=int)])
        by_run = defaultdict(list)
        for run, tensors in zip(tasks.values(), self._tensors, strict=True):
            by_run[run.start, run.stop].append(tensors)
        self._work = [(slab, tensors) for run, tensors in by_run.items() for slab in self._sum.slabs(slice(*run))]

    def add_share(self, whole: Array, result: Array) -> None:
        self._core.add(whole, result)
        if isinstance(self._sum, ProductSum):
            self._sum.add(self._tensors, whole, result)
            return
        for slab, tensors in self._work:
            self._sum.add(slab, tensors, whole, result)


class _CoreProduct:
    """h C + C hᵀ, with h as one dense matrix per class: far cheaper than its terms. A rank takes some columns of C."""

    def __init__(self, terms: Terms, space: Configurations, team: Team, approximation: bool | str) -> None:
        functions, numbers = space.functions, np.arange(len(space.functions))
        self._blocks = []
        for parity_class in range(CLASS_COUNT):
            members = functions.members(parity_class)
            rows, partners = numbers[members], numbers[functions.members(parity_class ^ space.sector.parity_class)]
            if not (len(rows) and len(partners)):
                continue
            matrix = team.sum(dense_matrix(terms, functions.triples[members].T))
            if approximation:
                matrix *= path_weights(functions, members, approximation == "symmetrized")
            columns = partners[team.share(len(partners))]
            # (h C)[i, j] and (h C)[j, i] meet in one entry; on the diagonal the one value counts twice.
            diagonal = np.nonzero(rows[:, None] == columns)
            self._blocks.append((matrix, *space.locate(rows[:, None], columns), diagonal))

    def add(self, whole: Array, result: Array) -> None:
        for matrix, positions, signs, diagonal in self._blocks:
            summed = matrix @ whole[positions] if signs is None else matrix @ (whole[positions] * signs) * signs
            summed[diagonal] *= 2
            np.add.at(result, positions.ravel(), summed.ravel())


def dense_matrix(terms: Terms, indices: Sequence[Array] | Array) -> Array:
    """The terms as one matrix [function, function], for functions given as indices[xyz][function]."""
    matrix = np.zeros((len(indices[0]), len(indices[0])))
    for factors in zip(*terms.factors, strict=True):
        x, y, z = (factor[:, index].take(index, axis=0) for factor, index in zip(factors, indices, strict=True))
        x *= y
        x *= z
        matrix += x
    return matrix
