"""Two ways from one determinant to the next: DIIS, which is quick, and a descent that cannot fail.

What they remember is partitioned over the ranks.
"""

from dataclasses import dataclass, field

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.mean_field.slope import Slope
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.determinant import Determinant

HISTORY = 8
# The norm of the longest step that the descent tries: about 25° for one orbital.
LONGEST_STEP = 0.5


def own_part(vectors: Array, team: Team) -> Array:
    return vectors.ravel()[team.share(vectors.size)].copy()


def inner(first: Array, second: Array, team: Team) -> float:
    """Of two partitioned arrays."""
    return team.total(float(np.vdot(first, second).real))


def combination(weights: Array, vectors: list[Array]) -> Array:
    result = weights[0] * vectors[0]
    for weight, vector in zip(weights[1:], vectors[1:], strict=True):
        result += weight * vector
    return result


@dataclass
class Diis:
    """Pulay's extrapolation: the combination of trials, with weights that sum to one, whose residual is least."""

    team: Team
    trials: list[Array] = field(default_factory=list)
    residuals: list[Array] = field(default_factory=list)
    overlaps: Array = field(default_factory=lambda: np.empty((0, 0)))

    def next(self, slope: Slope, step: Array) -> Determinant:
        team, vectors = self.team, slope.determinant.coefficients
        self.trials = [*self.trials, own_part(vectors + step, team)][-HISTORY:]
        self.residuals = [*self.residuals, own_part(slope.scaled(step, 0.5), team)][-HISTORY:]
        self.overlaps = np.pad(self.overlaps[1 - HISTORY :, 1 - HISTORY :], (0, 1))
        row = team.sum(np.array([np.vdot(own, self.residuals[-1]).real for own in self.residuals]))
        self.overlaps[-1], self.overlaps[:, -1] = row, row
        scales = 1 / np.sqrt(np.diag(self.overlaps))
        weights = scales * np.linalg.solve(self.overlaps * np.outer(scales, scales) + 1e-10 * np.eye(len(row)), scales)
        mixed = combination(weights / weights.sum(), self.trials)
        return slope.determinant.with_coefficients(team.concatenate(mixed).reshape(vectors.shape)).orthonormalised()


@dataclass
class Descent:
    """Limited-memory BFGS. A trial that does not lower the energy is withdrawn, and a shorter one made.

    `noise` is the energy below which a difference is better had from the gradients.
    """

    team: Team
    noise: float
    base: Slope | None = None
    step: Array = field(default_factory=lambda: np.empty(0))
    pairs: list[tuple[Array, Array, float]] = field(default_factory=list)

    def next(self, trial: Slope) -> Determinant:
        base = self.base
        if base is None:
            self._advance(trial, 0.0)
        else:
            before, after = (2 * self._along_step(own.gradient) for own in (base, trial))
            change = trial.energy - base.energy
            change = change if abs(change) > self.noise else (before + after) / 2
            if change > 0:
                self.step *= np.clip(before / 2 / (before - change), 0.1, 0.5)
            elif after > before:
                step, difference = (own_part(own, self.team) for own in (self.step, trial.gradient - base.gradient))
                self.pairs = [*self.pairs, (step, difference, (after - before) / 2)][-HISTORY:]
                self._advance(trial, 0.0)
            else:
                # The energy curves downwards, so the quadratic model has nothing to say about the length.
                self._advance(trial, 2 * np.sqrt(self._along_step(self.step)))
        assert self.base is not None
        return self.base.moved(self.step)

    def _along_step(self, vectors: Array) -> float:
        return float(self.team.broadcast(np.vdot(self.step, vectors).real))

    def _advance(self, slope: Slope, shortest: float) -> None:
        """The two-loop recursion of Nocedal, Math. Comp. 35, 773."""
        team, shape = self.team, slope.gradient.shape
        vector, factors = own_part(slope.gradient, team), []
        for step, difference, curvature in reversed(self.pairs):
            factors.append(inner(step, vector, team) / curvature)
            vector -= factors[-1] * difference
        vector = own_part(slope.preconditioned(slope.allowed(team.concatenate(vector).reshape(shape))), team)
        for (step, difference, curvature), factor in zip(self.pairs, reversed(factors), strict=True):
            vector += (factor - inner(difference, vector, team) / curvature) * step
        self.base, self.step = slope, -slope.allowed(team.concatenate(vector).reshape(shape))
        length = np.sqrt(self._along_step(self.step))
        self.step *= min(max(length, shortest), LONGEST_STEP) / length
