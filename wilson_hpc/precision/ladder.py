"""The series of ever finer bases that leads to a precision, and the error estimate that two of them give."""

from dataclasses import dataclass, replace

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.job import Job
from wilson_hpc.precision.stage import Measures, Stage


@dataclass(frozen=True)
class Ladder:
    """How a method spaces its stages.

    ratio: each stage is designed for an error this many times smaller than the one before.
    assumed_ratio: the estimate holds if the error really fell at least this many times.
    margin: the last stage is designed for this fraction of the precision.
    coarsest: the first stage's error, at most, as a fraction of Σ Z².
    """

    ratio: float
    assumed_ratio: float
    margin: float
    coarsest: float

    def last_level(self, job: Job) -> float:
        assert job.precision is not None
        return self.margin * job.precision

    def first(self, job: Job) -> Stage:
        coarsest, last = self.coarsest * np.sum(job.molecule.numbers**2), self.last_level(job)
        steps = max(1, int(np.log(coarsest / last) / np.log(self.ratio)))
        return Stage(last * self.ratio**steps, Measures.expected(job))

    def nearby_level(self, job: Job) -> float:
        """Where to begin with the states of another geometry."""
        return self.ratio * self.last_level(job)

    def following(self, job: Job, stage: Stage, found: Measures) -> Stage:
        """One rung finer. A box too small for its electron makes it look unbound, so the box grows by bounded steps."""
        level, last = stage.level, self.last_level(job)
        measures = replace(found, outer_binding=max(found.outer_binding, stage.measures.outer_binding / 4))
        if not stage.fits(job.molecule, found) and level < 1.01 * self.ratio * last:
            return Stage(level, measures)
        rungs = np.ceil(np.log(level / last) / np.log(self.ratio) - 1e-6)
        return Stage(level / max(self.assumed_ratio, (level / last) ** (1 / rungs) if rungs > 0 else 0), measures)

    def errors(self, gains: Array, level: float, coarser_level: float) -> tuple[Array, Array]:
        """A safe and a likely error from the gains over a coarser stage: if errors fall r-fold, gain / (r − 1)."""
        ratio = coarser_level / level
        assumed = 1 + (self.assumed_ratio - 1) * (ratio - 1) / (self.ratio - 1)
        return np.maximum(np.abs(gains) / (assumed - 1), 2 * level), gains / (ratio - 1)


# The electron cusp makes each digit dear, so the rungs are close and the last one is barely fine enough.
FULL_CI_LADDER = Ladder(ratio=6.0, assumed_ratio=3.5, margin=0.45, coarsest=3e-3)


class MeanFieldLadder(Ladder):
    """The first stage is where the state is chosen, so every run begins there. `coarsest` is per atom, in hartree."""

    def first(self, job: Job) -> Stage:
        return Stage(self.nearby_level(job), Measures.expected(job))

    def nearby_level(self, job: Job) -> float:
        return max(self.coarsest * len(job.molecule.numbers), self.assumed_ratio * self.last_level(job))


# Errors fall exponentially, so the rungs are far apart.
MEAN_FIELD_LADDER = MeanFieldLadder(ratio=50.0, assumed_ratio=15.0, margin=0.25, coarsest=2e-3)
