"""A complex Hermitian problem H = S + iA for solvers that know only real numbers, as PETSc is usually built.

On (Re v, Im v) it is the symmetric matrix [[S, −A], [A, S]], which has every level twice, as v and as iv. So the
states are found one by one, each with the earlier ones lifted out of the way in both forms.
"""

from dataclasses import dataclass

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.operators.partitioned import Operator
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.solvers import Eigensolver
from wilson_hpc.solvers.eigenpairs import Eigenpairs


@dataclass(frozen=True, eq=False)
class ComplexOperator:
    """S + iA − shift, from a symmetric and an antisymmetric operator on the same partition.

    floor: the part of real.kinetic that belongs to the motion along the field. The rest is largely cancelled by iA
    in a state that circles against the field, and the preconditioner must know that.
    """

    real: Operator
    imaginary: Operator
    shift: float = 0.0
    floor: Array | None = None

    def kinetic(self, piece: Array) -> Array:
        """The diagonal that preconditions the search for a state near this unit vector."""
        if self.floor is None:
            return self.real.kinetic
        return np.maximum(self.real.kinetic + min(imaginary_mean(self.imaginary, piece), 0.0), self.floor)

    def apply(self, piece: Array, single: bool = False) -> Array:
        real, imaginary = piece.real.copy(), piece.imag.copy()
        result = self.real.apply(real, single) - self.imaginary.apply(imaginary) - self.shift * piece
        return result + 1j * (self.real.apply(imaginary, single) + self.imaginary.apply(real))

    def inner(self, left: Array, right: Array) -> Array:
        return self.real.partition.inner(left.conj(), right)


def imaginary_mean(imaginary: Operator, piece: Array) -> float:
    """⟨v|iA|v⟩ for a unit vector."""
    return 2 * float(imaginary.partition.inner(piece.imag, imaginary.apply(piece.real.copy())))


def solve_complex(solver: Eigensolver, operator: ComplexOperator, pairs: Eigenpairs, tolerance: float) -> None:
    """As Eigensolver.solve. Real vectors will do as a start."""
    vectors = pairs.vectors = pairs.vectors.astype(complex)
    for state in range(len(pairs)):
        found = vectors[:state]
        start = vectors[state] = _unit_outside(operator, vectors[state], found)
        if np.isnan(pairs.energies[state]):
            pairs.energies[state] = operator.inner(start, operator.apply(start)).real
        own = Eigenpairs(start.view(float)[None], pairs.energies[[state]], pairs.errors[[state]])
        lift = np.ptp(pairs.energies[: state + 1]) + max(abs(pairs.energies[state]), 0.1)
        try:
            solver.solve(_RealForm(operator, operator.kinetic(start), found, lift), own, tolerance)
        finally:  # An interrupted run keeps what the solver has gained.
            pairs.energies[state], pairs.errors[state] = own.energies[0], own.errors[0]
            vectors[state] = _unit_outside(operator, np.ascontiguousarray(own.vectors[0]).view(complex), found)
    if len(pairs) > 1:
        pairs.energies, rotation = np.linalg.eigh(operator.inner(vectors, np.array(list(map(operator.apply, vectors)))))
        pairs.vectors, pairs.errors = rotation.T @ vectors, np.abs(rotation.T) ** 2 @ pairs.errors


def _unit_outside(operator: ComplexOperator, vector: Array, basis: Array) -> Array:
    for _ in range(2):
        vector = vector - operator.inner(basis, vector) @ basis
    return vector / np.sqrt(operator.inner(vector, vector).real)


class _Interleaved(Partition):
    """Real and imaginary parts side by side, each pair on the rank that has the complex entry."""

    @property
    def local(self) -> slice:
        entries = self.team.share(self.size // 2)
        return slice(2 * entries.start, 2 * entries.stop)

    def gather(self, piece: Array, whole: Array | None = None) -> Array:
        whole = np.empty(self.size) if whole is None else whole
        whole[: self.size] = self.team.concatenate(piece)
        return whole


class _RealForm(Operator):
    """The operator plus lift · Σ |v⟩⟨v| over the vectors found."""

    def __init__(self, operator: ComplexOperator, kinetic: Array, found: Array, lift: float) -> None:
        self._operator, self._found, self._lift = operator, found, lift
        partition = operator.real.partition
        self.partition = _Interleaved(partition.team, 2 * partition.size)
        self.kinetic, self.hermitian = np.repeat(kinetic, 2), True
        self.has_single = operator.real.has_single

    def apply(self, piece: Array, single: bool = False) -> Array:
        vector, operator = np.ascontiguousarray(piece).view(complex), self._operator
        return (operator.apply(vector, single) + self._lift * operator.inner(self._found, vector) @ self._found).view(
            float
        )

    def add_share(self, whole: Array, result: Array) -> None:
        raise TypeError("the two real operators gather and sum for themselves")
