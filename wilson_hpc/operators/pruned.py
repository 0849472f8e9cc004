"""Full-CI Hamiltonians on a pruned (or full) set of functions."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.model import Model
from wilson_hpc.operators.pair_tensors import pair_tensors
from wilson_hpc.operators.partitioned import Operator, Rotation
from wilson_hpc.operators.product import ProductSum, path_weights
from wilson_hpc.operators.rotation import BandRotation
from wilson_hpc.operators.sequential import SequentialSum
from wilson_hpc.operators.terms import Terms
from wilson_hpc.parallel.partition import Partition, deal_nodes
from wilson_hpc.parallel.resources import release_freed_memory
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import CLASS_COUNT, TripleSet

# A shorter vector's product costs less than the rotations around it.
ROTATED_ENTRIES = 3000
# From here on, what the last operator left on the heap matters beside the interpreter's own memory.
LARGE_ENTRIES = 400_000
CACHED_NUMBERS = 2**14


class Sum(Protocol):
    """Some terms, applied exactly or in the product approximation."""

    has_single: bool

    def add(self, vector: Array, result: Array, single: bool = False) -> None: ...


def pruned_hamiltonian(
    model: Model, functions: TripleSet, sector: Sector, team: Team, approximation: bool | str = False
) -> Operator:
    """The operator on Configurations(functions, sector); `approximation` as space.product_approximation."""
    if sector.electrons == 2:
        space = Configurations(functions, sector)
        if space.size > LARGE_ENTRIES:
            release_freed_memory()
        return TwoElectronOperator(model, space, team, approximation)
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
        self._shape = tuple(factor.shape[1] for factor in self._terms.factors)
        self._sum: Sum | None = None
        if space.size < np.prod(self._shape):
            factors = zip(*self._terms.factors, strict=True)
            if approximation:
                self._sum = ProductSum(space, factors, approximation == "symmetrized")
            else:
                summation = SequentialSum(space)
                self._sum = summation.of(((own, slice(0, len(summation.z))) for own in factors), team)

    def add_share(self, whole: Array, result: Array) -> None:
        if self._sum is None:
            result[:-1] += self._terms.apply(whole[:-1].reshape(self._shape)).ravel()
        else:
            self._sum.add(whole, result)


class TwoElectronOperator(_Hamiltonian):
    """h ⊗ 1 + 1 ⊗ h + Σ_t X_t ⊗ Y_t ⊗ Z_t. A rank builds the Coulomb tensors of its own nodes t only."""

    def __init__(self, model: Model, space: Configurations, team: Team, approximation: bool | str = False) -> None:
        core = model.compact_core_terms(space.functions, team)
        space = Configurations(space.functions.compact(), space.sector)
        super().__init__(space, team, approximation)
        self._core = _CoreProduct(core, space, team, approximation)
        self._pairs = _pair_sum(space, model.pair_rule, team, approximation)
        self._space, self.has_single = space, self._pairs.has_single

    def rotation(self) -> Rotation | None:
        return BandRotation(self, self._space, self._core.matrices) if self._space.size >= ROTATED_ENTRIES else None

    def add_share(self, whole: Array, result: Array) -> None:
        self._core.add(whole, result)
        self._pairs.add(whole, result)

    def add_single_share(self, whole: Array, result: Array) -> None:
        """The one-electron part is cheap, and its kinetic energies are large, so it stays in double precision."""
        self._core.add(whole, result)
        self._pairs.add(whole, result, single=True)


def _pair_sum(space: Configurations, rule: Rule, team: Team, approximation: bool | str) -> Sum:
    """This rank's share of the repulsion."""
    if approximation:
        tensors = pair_tensors(space, rule[team.share(len(rule))], team)
        return ProductSum(space, tensors, approximation == "symmetrized")
    summation = SequentialSum(space)
    runs = deal_nodes(np.tile(summation.flops, (len(rule), 1)), team.rank, team.size)
    tensors = pair_tensors(space, rule[np.array(list(runs), dtype=int)], team)
    return summation.of(zip(tensors, runs.values(), strict=True), team)


class _CoreProduct:
    """h C + C hᵀ, with h as one dense matrix per class: far cheaper than its terms. A rank takes some columns of C."""

    def __init__(self, terms: Terms, space: Configurations, team: Team, approximation: bool | str) -> None:
        functions, numbers = space.functions, np.arange(len(space.functions))
        self._blocks, self.matrices = [], {}
        for parity_class in range(CLASS_COUNT):
            members = functions.members(parity_class)
            rows, partners = numbers[members], numbers[functions.members(parity_class ^ space.sector.parity_class)]
            if not (len(rows) and len(partners)):
                continue
            matrix = self.matrices[parity_class] = team.sum(dense_matrix(terms, functions.triples[members].T))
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
    step = max(1, CACHED_NUMBERS // max(1, len(matrix)))
    for factors in zip(*terms.factors, strict=True):
        tables = [factor.take(index, axis=1) for factor, index in zip(factors, indices, strict=True)]
        # A few rows at a time, so that the temporaries stay in the cache.
        for rows in (slice(start, start + step) for start in range(0, len(matrix), step)):
            x, y, z = (table.take(index[rows], axis=0) for table, index in zip(tables, indices, strict=True))
            x *= y
            x *= z
            matrix[rows] += x
    return matrix
