"""The polarizability from the first-order states, which get contracted axes of their own in the state's basis.

    (H − E) Φ_a = S_a = (μ_a − ⟨μ_a⟩) Ψ        α_ab = 2 Re ⟨S_a|Φ_b⟩        μ = Σ_i r_i

Φ minimises Hylleraas's functional ⟨Φ|H − E|Φ⟩ − 2 Re ⟨S|Φ⟩, so the sweeps that serve an energy serve it too.
Axes fitted to the energy lack the tails of Ψ that α weighs. Its error is 4 ⟨Θ|H − E|δΨ⟩ with (H − E) Θ = μ Φ, which
vanishes once Ψ is solved on axes that hold Θ as well. A rough Θ is enough for that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.full_ci.sweep import States, Sweeper
from wilson_hpc.operators.contracted import ContractedOperator
from wilson_hpc.operators.terms import transform
from wilson_hpc.parallel.partition import Partition
from wilson_hpc.solvers.eigenpairs import shifted_kinetic
from wilson_hpc.space.contracted import ContractedAxis, state_axis, unfold
from wilson_hpc.space.sectors import Sector
from wilson_hpc.space.triples import CLASS_SHIFTS, axis_parity

MOST_SWEEPS, MOST_PRODUCTS = 30, 500


@dataclass(frozen=True, eq=False)
class _Function:
    """Σ cube[a, b, c] χ_a χ_b χ_c with any χ, given for each axis as [χ, i, j]."""

    arrays: Sequence[Array]
    cube: Array

    @staticmethod
    def of(states: States) -> list["_Function"]:
        arrays = [own.arrays() for own in states.axes]
        return [_Function(arrays, cube) for cube in states.cubes]

    def on(self, arrays: Sequence[Array | None]) -> Array:
        """Its components along products of other χ. An axis with None stays as it is."""
        pairs = zip(arrays, self.arrays, strict=True)
        return transform(
            [None if new is None else np.tensordot(new, old, ([1, 2], [1, 2])) for new, old in pairs], self.cube
        )

    def residual(self, arrays: Sequence[Array], cube: Array, axis: int) -> Array:
        """As ContractedOperator.residual, with this function in the place of H|Ψ⟩."""
        own = self.on([None if number == axis else other for number, other in enumerate(arrays)])
        return np.tensordot(unfold(cube[None], axis).conj() @ unfold(own[None], axis).T, self.arrays[axis], 1)


def polarizability(sweeper: Sweeper, sector: Sector, state: States, accuracy: float) -> Array:
    """[xyz, xyz] of the lowest state of a spin, which is the only one in `state`, to a relative accuracy."""
    functions, twins = sweeper.integrals.functions, _twins(sweeper, sector)
    # Directions without a mirror plane stay in the state's sector, and share their axes.
    groups: dict[Sector, list[int]] = {}
    for axis in sorted(set(twins)):
        flipped = sector.parity_class ^ functions[axis].mirrored << CLASS_SHIFTS[axis]
        groups.setdefault(Sector(sector.spin, flipped), []).append(axis)
    response, rough = _Response(sweeper, sector, state), min(3 * accuracy**0.5, 0.05)
    firsts = {own: response.solve(own, response.sources(groups[own]), rough)[0] for own in groups}
    seconds = [source for own in groups for source in map(response.displaced, _Function.of(firsts[own]), groups[own])]
    tails = response.solve(sector, seconds, rough)[0]
    wider = state.rebased(list(map(_joined, state.axes, tails.axes)))
    response, result = (
        _Response(sweeper, sector, sweeper.solve(sector, wider, max(accuracy**2, 1e-12))),
        np.zeros((3, 3)),
    )
    for own, directions in groups.items():
        _, result[np.ix_(directions, directions)] = response.solve(
            own, response.sources(directions), accuracy, firsts[own]
        )
    result[range(3), range(3)] = result[twins, twins]
    return result


def _twins(sweeper: Sweeper, sector: Sector) -> list[int]:
    """For each axis, the first one that a turn of an atom or a linear molecule makes equal to it."""
    functions, positions = sweeper.integrals.functions, sweeper.context.molecule.positions
    kinds = [
        (own, axis_parity(sector.parity_class, axis)) if own.mirrored and not positions[:, axis].any() else axis
        for axis, own in enumerate(functions)
    ]
    return [kinds.index(kind) for kind in kinds]


def _joined(axis: ContractedAxis, other: ContractedAxis) -> tuple[ContractedAxis, Array]:
    """The axis that spans both, and ⟨its χ|the first one's χ⟩."""
    joined = axis.spanning([np.vstack(own) for own in zip(axis.vectors, other.vectors, strict=True)])
    return joined, joined.components(axis.vectors)


class _Response:
    """Solves (H − E + shift |Ψ⟩⟨Ψ|) Φ = S, where the last term keeps the operator positive."""

    def __init__(self, sweeper: Sweeper, sector: Sector, state: States) -> None:
        self._sweeper, self._sector, self._state = sweeper, sector, state
        [self._function] = _Function.of(state)

    def sources(self, directions: list[int]) -> list[_Function]:
        return [self.displaced(self._function, axis) for axis in directions]

    def displaced(self, function: _Function, axis: int) -> _Function:
        """(μ_a − ⟨μ_a⟩) times a function."""
        state, position = self._function, self._sweeper.integrals.functions[axis].position()

        def moved(own: _Function, origin: float) -> _Function:
            arrays, old = list(own.arrays), own.arrays[axis]
            arrays[axis] = position @ old + (old @ position if self._sector.electrons == 2 else 0) - origin * old
            return _Function(arrays, own.cube)

        return moved(function, float(np.vdot(state.cube, moved(state, 0.0).on(state.arrays)).real))

    def solve(
        self, sector: Sector, sources: list[_Function], accuracy: float, start: States | None = None
    ) -> tuple[States, Array]:
        """The Φ, and 2 Re ⟨S|Φ⟩ between them."""
        sweeper, start = self._sweeper, start or self._start(sector, sources)
        start = replace(start, energies=self._state.energies.repeat(len(sources)))
        states, matrix = self._solve(sector, start, sources, accuracy)
        for sweep in range(MOST_SWEEPS):
            tolerance, before = accuracy * np.abs(np.diag(matrix)).min() / 2, np.diag(matrix)
            states = sweeper.truncate(states, tolerance)
            states = sweeper.enrich(states, self._residuals(sector, states, sources), tolerance)
            states, matrix = self._solve(sector, states, sources, accuracy)
            if sweep and np.abs(before / np.diag(matrix) - 1).max() <= accuracy:
                break
        return sweeper.truncate(states, tolerance), matrix

    def _start(self, sector: Sector, sources: list[_Function]) -> States:
        """The sources themselves, on the few χ that hold most of them."""
        axes = [
            state_axis(functions, sector, axis).spanned_by(
                np.vstack([own.arrays[axis].reshape(own.cube.shape[axis], -1) for own in sources])
            )
            for axis, functions in enumerate(self._sweeper.integrals.functions)
        ]
        arrays = [own.arrays() for own in axes]
        cubes = np.array([own.on(arrays) for own in sources])
        states = replace(self._state, axes=tuple(axes), cubes=cubes)
        return self._sweeper.truncate(states, 0.1 * states.shift * np.sum(np.abs(cubes) ** 2) / len(cubes))

    def _residuals(self, sector: Sector, states: States, sources: list[_Function]) -> list[Array]:
        """Without the term in E, which lies within the axes and so cannot enrich them."""
        with ContractedOperator(self._sweeper.integrals, sector, states.axes) as operator:
            residuals = [operator.residual(states.cubes, axis) for axis in range(3)]
        arrays = [own.arrays() for own in states.axes]
        state = self._function.on(arrays)
        for source, cube in zip(sources, states.cubes, strict=True):
            lifted = replace(self._function, cube=states.shift * np.vdot(state, cube) * self._function.cube)
            for axis, residual in enumerate(residuals):
                residual += lifted.residual(arrays, cube, axis) - source.residual(arrays, cube, axis)
        return residuals

    def _solve(self, sector: Sector, states: States, sources: list[_Function], accuracy: float) -> tuple[States, Array]:
        """The Φ on given axes, and α between them."""
        arrays, energy = [own.arrays() for own in states.axes], float(self._state.energies[0])
        with ContractedOperator(self._sweeper.integrals, sector, states.axes) as operator:
            allowed, partition, apply = operator.allowed, operator.partition, self._sweeper.product(operator)
            state, *sides = (own.on(arrays)[allowed][partition.local] for own in (self._function, *sources))

            def multiply(vector: Array) -> Array:
                lifted = states.shift * partition.inner(state.conj(), vector) * state
                return apply(vector) - energy * vector + lifted

            diagonal, starts = shifted_kinetic(operator.kinetic, energy), states.cubes[:, allowed][:, partition.local]
            vectors = np.array(
                [
                    _conjugate_gradients(multiply, partition, diagonal, *own, accuracy)
                    for own in zip(sides, starts, strict=True)
                ]
            )
            # This form is stationary in the vectors.
            overlaps = partition.inner(np.conj(sides), vectors).real
            matrix = (
                overlaps + overlaps.T - partition.inner(vectors.conj(), np.array(list(map(multiply, vectors)))).real
            )
            cubes = np.zeros_like(states.cubes)
            cubes[:, allowed] = partition.gather_rows(vectors)
        return replace(states, cubes=cubes), matrix + matrix.T


def _conjugate_gradients(
    multiply: Callable[[Array], Array],
    partition: Partition,
    diagonal: Array,
    side: Array,
    start: Array,
    accuracy: float,
) -> Array:
    """The solution of a positive system, until ⟨side|solution⟩ has the relative accuracy. SciPy's is not parallel."""

    def inner(left: Array, right: Array) -> float:
        return float(partition.inner(left.conj(), right).real)

    vector, residual, direction, before = start, side - multiply(start), np.zeros_like(start), np.inf
    for _ in range(MOST_PRODUCTS):
        step = residual / diagonal
        if (gain := inner(residual, step)) <= accuracy / 300 * abs(inner(side, vector)):
            break
        direction, before = step + gain / before * direction, gain
        image = multiply(direction)
        length = gain / inner(direction, image)
        vector, residual = vector + length * direction, residual - length * image
    return vector
