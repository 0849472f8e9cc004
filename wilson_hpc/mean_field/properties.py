"""Forces and polarizabilities along the ladder: each stage's values, and their errors from the stage before."""

from dataclasses import dataclass, replace

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.drivers.context import Solution
from wilson_hpc.mean_field.engine import Engine
from wilson_hpc.mean_field.forces import forces
from wilson_hpc.mean_field.response import polarizability
from wilson_hpc.mean_field.search import Candidate
from wilson_hpc.operators.windows import imbalance

# The errors are taken to fall at least as this power of the stages' levels.
POWER = 0.5


@dataclass(frozen=True, eq=False)
class Properties:
    """Those that the job asks for, in one stage. Their errors leave out the basis."""

    level: float
    forces: Array | None = None
    forces_error: float = 0.0
    polarizability: Array | None = None
    polarizability_error: float = 0.0

    @staticmethod
    def of(engine: Engine, candidate: Candidate) -> "Properties":
        context, field, found = engine.context, candidate.field, Properties(engine.level)
        if context.job.properties.forces:
            own = forces(engine.force_operator(candidate.folded), field.determinant, context.molecule)
            # An energy E above the minimum means a force of √(2kE) along a bond of stiffness k, about ½.
            found = replace(found, forces=own, forces_error=imbalance(own, context.molecule) + np.sqrt(field.error))
        if context.job.properties.polarizability:
            tensor, error = polarizability(engine, field.determinant, candidate.folded)
            found = replace(found, polarizability=tensor, polarizability_error=error)
        return found

    def added_to(self, solution: Solution, coarser: "Properties | None") -> Solution:
        """Without a coarser stage, the errors are unknown."""
        for name in ("forces", "polarizability"):
            if (values := getattr(self, name)) is not None:
                error = None
                if coarser is not None:
                    change = np.abs(values - getattr(coarser, name)).max()
                    error = getattr(self, f"{name}_error") + change / ((coarser.level / self.level) ** POWER - 1)
                solution = replace(solution, **{name: values, f"{name}_error": error})
        return solution
