"""Whether a stationary determinant is a minimum: the lowest eigenvalues of the orbital Hessian, by Davidson's method.

A change of the orbitals has a parity class of its own, and the Hessian joins only changes of one class. So each
class has its own iteration, and one finite difference of the gradient serves them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.mean_field.slope import Slope
from wilson_hpc.mean_field.steps import combination

# The norm of the finite difference: its rounding error in single precision then equals its nonlinearity.
STEP = 3e-3
FEWEST_ITERATIONS, MOST_ITERATIONS = 6, 36
# A subspace of this many vectors is cut to its lowest Ritz vectors.
MOST_VECTORS, KEPT_VECTORS = 8, 3
# An eigenvalue may yet fall by this many times what the next step would gain.
SAFETY = 10.0
# Each instability of a saddle can lead to a minimum of its own. This many are worth following.
MOST_MODES = 3


@dataclass(frozen=True, eq=False)
class Mode:
    """E = E₀ + curvature · θ² along θ · change[orbital, this rank's function]."""

    curvature: float
    change: Array
    parity_class: int


def hessian_product(slope: Slope, change: Array, step: float = STEP) -> Array:
    """Half the Hessian times an allowed change [orbital, this rank's function]."""
    length = step / max(slope.determinant.norm(change), 1e-30)
    difference = Slope.at(slope.moved(length * change), slope.operator).gradient
    difference -= slope.gradient
    difference /= length
    return slope.allowed(difference)


@dataclass
class _Subspace:
    """Davidson's vectors and their products within one class. `total` sums over the ranks."""

    total: Callable[[Array], Array]
    vectors: list[Array] = field(default_factory=list)
    products: list[Array] = field(default_factory=list)
    matrix: Array = field(default_factory=lambda: np.empty((0, 0)))

    def propose(self, vector: Array) -> Array:
        if len(self.vectors) == MOST_VECTORS:
            self._cut()
        for _ in range(2 if self.vectors else 0):
            vector -= combination(self._inner(self.vectors, vector), self.vectors)
        self.vectors.append(vector / float(np.sqrt(self._inner([vector], vector)[0])))
        return self.vectors[-1]

    def record(self, product: Array) -> None:
        self.products.append(product)
        row = (self._inner(self.vectors, product) + self._inner(self.products, self.vectors[-1])) / 2
        self.matrix = np.pad(self.matrix, (0, 1))
        self.matrix[-1], self.matrix[:, -1] = row, row

    @property
    def value(self) -> float:
        return float(self._ritz()[0][0])

    def vector(self) -> Array:
        return combination(self._ritz()[1][0], self.vectors)

    def residual(self) -> Array:
        return combination(self._ritz()[1][0], self.products) - self.value * self.vector()

    def _ritz(self) -> tuple[Array, Array]:
        """The values, and the weights [Ritz vector, vector], with the same signs on every rank."""
        values, weights = np.linalg.eigh(self.matrix)
        return values, (weights * np.sign(weights[np.abs(weights).argmax(axis=0), range(len(values))])).T

    def _cut(self) -> None:
        values, weights = (own[:KEPT_VECTORS] for own in self._ritz())
        self.vectors = [combination(own, self.vectors) for own in weights]
        self.products = [combination(own, self.products) for own in weights]
        self.matrix = np.diag(values)

    def _inner(self, vectors: list[Array], other: Array) -> Array:
        return self.total(np.array([np.vdot(own, other).real for own in vectors], float))


def instabilities(
    slope: Slope, direction: Array, classes: Array, threshold: float, before: Callable[[], None], any_will_do: bool
) -> tuple[list[Mode], bool]:
    """The steepest modes with curvatures below −threshold, one a class; and whether every class was decided.

    direction: where to start, which is overwritten. It and `classes` are [orbital, this rank's function].
    """
    team = slope.determinant.team
    active = np.flatnonzero(team.sum(np.array([np.sum(classes == own) for own in range(8)]))).tolist()
    spaces = {own: _Subspace(team.sum) for own in active}

    def assembled(chosen: list[int], part: Callable[[_Subspace, Array], Array]) -> Array:
        whole = np.zeros_like(direction)
        for own in chosen:
            members = classes == own
            whole[members] = part(spaces[own], members)
        return whole

    for iteration in range(1, MOST_ITERATIONS + 1):
        before()
        direction[...] = assembled(active, lambda space, members: space.propose(direction[members]))
        direction[...] = hessian_product(slope, direction)
        for own in active:
            spaces[own].record(direction[classes == own])
        residual = assembled(active, lambda space, _: space.residual())
        direction[...] = slope.preconditioned(slope.allowed(residual))
        if iteration >= FEWEST_ITERATIONS:
            gains = {
                own: slope.determinant.inner(residual[classes == own], direction[classes == own]) for own in active
            }
            # Unstable classes go on too, until the steepest can be told.
            active = team.broadcast([own for own in active if SAFETY * gains[own] > abs(spaces[own].value + threshold)])
            found = min(own.value for own in spaces.values()) < -threshold
            if team.broadcast(not active or (any_will_do and found)):
                break
        del residual
    unstable = team.broadcast(sorted((space.value, own) for own, space in spaces.items() if space.value < -threshold))
    steepest = unstable[:MOST_MODES]
    modes = [Mode(value, assembled([own], lambda space, _: space.vector()), own) for value, own in steepest]
    return modes, set(active) <= {own for _, own in unstable}
