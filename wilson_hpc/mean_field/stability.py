"""Whether a stationary determinant is a minimum: the lowest eigenvalues of the orbital Hessian, by Davidson's method.

A change of the orbitals has a parity class of its own, and the Hessian joins only changes of one class. So each
class has its own iteration, and one finite difference of the gradient serves them all.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.mean_field.slope import Operator, Slope
from wilson_hpc.mean_field.steps import combination

# The norm of the finite difference: its rounding error in single precision then equals its nonlinearity.
STEP = 3e-3
FEWEST_ITERATIONS, MOST_ITERATIONS = 6, 30
# An eigenvalue may yet fall by this many times what the next step would gain.
SAFETY = 10.0


@dataclass(frozen=True, eq=False)
class Mode:
    """E = E₀ + curvature · θ² along θ · change[orbital, function]. `certain`: the iteration converged."""

    curvature: float
    change: Array
    parity_class: int
    certain: bool


def hessian_product(slope: Slope, operator: Operator, change: Array, step: float = STEP) -> Array:
    """Half the Hessian times an allowed change [orbital, function]."""
    length = step / max(float(np.linalg.norm(change)), 1e-100)
    return slope.allowed(Slope.at(slope.moved(length * change), operator).gradient - slope.gradient) / length


@dataclass
class _Subspace:
    """Davidson's vectors and their products within one class, on this rank's share of its entries."""

    entries: Array
    total: Callable[[Array], Array]
    vectors: list[Array] = field(default_factory=list)
    products: list[Array] = field(default_factory=list)
    matrix: Array = field(default_factory=lambda: np.empty((0, 0)))

    def propose(self, direction: Array) -> Array:
        vector = direction.ravel()[self.entries]
        for _ in range(2 if self.vectors else 0):
            vector -= combination(self._inner(self.vectors, vector), self.vectors)
        self.vectors.append(vector / np.sqrt(self._inner([vector], vector)[0]))
        return self.vectors[-1]

    def record(self, product: Array) -> None:
        self.products.append(product.ravel()[self.entries])
        row = (self._inner(self.vectors, self.products[-1]) + self._inner(self.products, self.vectors[-1])) / 2
        self.matrix = np.pad(self.matrix, (0, 1))
        self.matrix[-1], self.matrix[:, -1] = row, row

    def lowest(self) -> tuple[float, Array, Array]:
        """The Ritz value, its vector and its residual."""
        values, weights = np.linalg.eigh(self.matrix)
        weights = weights[:, 0] * np.sign(weights[np.abs(weights[:, 0]).argmax(), 0])
        vector = combination(weights, self.vectors)
        return values[0], vector, combination(weights, self.products) - values[0] * vector

    def _inner(self, vectors: list[Array], other: Array) -> Array:
        return self.total(np.array([np.vdot(own, other).real for own in vectors]))


def softest_mode(
    slope: Slope, operator: Operator, start: Array, classes: Array, threshold: float, before: Callable[[], None]
) -> Mode:
    """The softest mode, or the first whose curvature is below −threshold. start, classes: [orbital, function]."""
    team, direction = operator.team, start
    members = {int(own): np.flatnonzero(classes == own) for own in np.unique(classes)}
    spaces = {own: _Subspace(entries[team.share(len(entries))], team.sum) for own, entries in members.items()}
    active = list(spaces)

    def assembled(parts: dict[int, Array]) -> Array:
        whole = np.zeros(start.size, start.dtype)
        for own, part in parts.items():
            whole[spaces[own].entries] = part
        return team.sum(whole).reshape(start.shape)

    found: dict[int, tuple[float, Array, Array]] = {}
    for iteration in range(1, MOST_ITERATIONS + 1):
        before()
        product = hessian_product(slope, operator, assembled({own: spaces[own].propose(direction) for own in active}))
        for own in active:
            spaces[own].record(product)
            found[own] = spaces[own].lowest()
        residual = assembled({own: found[own][2] for own in active})
        direction = slope.preconditioned(slope.allowed(residual))
        gains = np.bincount(classes.ravel(), (residual.conj() * direction).real.ravel())
        if iteration >= FEWEST_ITERATIONS:
            active = team.broadcast([own for own in active if found[own][0] - SAFETY * gains[own] < -threshold])
            if not active or min(value for value, _, _ in found.values()) < -threshold:
                break
    softest = team.broadcast(min(found, key=lambda own: found[own][0]))
    return Mode(float(found[softest][0]), assembled({softest: found[softest][1]}), softest, not active)
