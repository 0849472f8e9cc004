"""Two ways from one determinant to the next: DIIS, which is quick, and a descent that cannot fail."""

from dataclasses import dataclass, field

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.mean_field.share import Share
from wilson_hpc.mean_field.slope import Slope

HISTORY = 8
# The norm of the longest step that the descent tries: about 25° for one orbital.
LONGEST_STEP = 0.5


def combination(weights: Array, vectors: list[Array]) -> Array:
    result = float(weights[0]) * vectors[0]
    for weight, vector in zip(weights[1:], vectors[1:], strict=True):
        result += float(weight) * vector
    return result


@dataclass
class Diis:
    """Pulay's extrapolation: the combination of trials, with weights that sum to one, whose residual is least."""

    trials: list[Array] = field(default_factory=list)
    residuals: list[Array] = field(default_factory=list)
    overlaps: Array = field(default_factory=lambda: np.empty((0, 0)))

    def next(self, slope: Slope, step: Array) -> Share:
        """`step` is overwritten."""
        own = slope.determinant
        self.trials = [*self.trials, own.coefficients + step][-HISTORY:]
        self.residuals = [*self.residuals, slope.scale(step, 0.5)][-HISTORY:]
        self.overlaps = np.pad(self.overlaps[1 - HISTORY :, 1 - HISTORY :], (0, 1))
        row = np.array([own.inner(residual, step) for residual in self.residuals])
        self.overlaps[-1], self.overlaps[:, -1] = row, row
        scales = 1 / np.sqrt(np.diag(self.overlaps))
        weights = scales * np.linalg.solve(self.overlaps * np.outer(scales, scales) + 1e-10 * np.eye(len(row)), scales)
        return own.with_coefficients(combination(weights / weights.sum(), self.trials)).orthonormalised()


@dataclass
class Descent:
    """Limited-memory BFGS. A trial that does not lower the energy is withdrawn, and a shorter one made.

    `noise` is the energy below which a difference is better had from the gradients.
    """

    noise: float
    base: Slope | None = None
    step: Array = field(default_factory=lambda: np.empty(0))
    pairs: list[tuple[Array, Array, float]] = field(default_factory=list)

    def next(self, trial: Slope) -> Share:
        base = self.base
        if base is None:
            self._advance(trial, 0.0)
        else:
            before, after = (2 * base.determinant.inner(self.step, own.gradient) for own in (base, trial))
            change = trial.energy - base.energy
            change = change if abs(change) > self.noise else (before + after) / 2
            if change > 0:
                self.step *= min(max(before / 2 / (before - change), 0.1), 0.5)
            elif after > before:
                self.pairs = [*self.pairs, (self.step, trial.gradient - base.gradient, (after - before) / 2)][-HISTORY:]
                self._advance(trial, 0.0)
            else:
                # The energy curves downwards, so the quadratic model has nothing to say about the length.
                self._advance(trial, 2 * base.determinant.norm(self.step))
        assert self.base is not None
        return self.base.moved(self.step)

    def _advance(self, slope: Slope, shortest: float) -> None:
        """The two-loop recursion of Nocedal, Math. Comp. 35, 773."""
        inner, vector, factors = slope.determinant.inner, slope.gradient.copy(), []
        for step, difference, curvature in reversed(self.pairs):
            factors.append(inner(step, vector) / curvature)
            vector -= factors[-1] * difference
        vector = slope.preconditioned(slope.allowed(vector))
        for (step, difference, curvature), factor in zip(self.pairs, reversed(factors), strict=True):
            vector += (factor - inner(difference, vector) / curvature) * step
        self.base, self.step = slope, slope.allowed(vector)
        length = slope.determinant.norm(self.step)
        self.step *= -min(max(length, shortest), LONGEST_STEP) / length
