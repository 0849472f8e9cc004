"""What a job will need, before it runs."""

from dataclasses import dataclass

from wilson_hpc.sizing.contracted import contracted_need
from wilson_hpc.sizing.footprint import Plan
from wilson_hpc.sizing.mean_field import mean_field_need
from wilson_hpc.sizing.pruned import pruned_need

# Linux maps a library in the pieces in which it happens to be cached, from 4 kB to 2 MB, and counts them as resident.
# In the largest pieces, a rank was measured 25 MB above the model's typical footprint. A bound must hold then too.
LIBRARY_PAGES_BYTES = 40e6


@dataclass(frozen=True)
class Estimate:
    """upper_bound: the run chooses its own functions, so bytes_per_rank allows for an unfavourable choice."""

    bytes_per_rank: float
    useful_ranks: int
    upper_bound: bool


def estimate(plan: Plan) -> Estimate:
    space = plan.job.space
    adaptive = not plan.job.basis.automatic if space.kind == "contracted" else space.size is not None
    need, useful_ranks = _need(plan, worst=True)
    return Estimate(need + LIBRARY_PAGES_BYTES * adaptive, useful_ranks, adaptive)


def least_bytes(plan: Plan) -> float:
    """The most favourable need of one rank. With a precision, that of the first stage."""
    return _need(plan, worst=False)[0]


def _need(plan: Plan, worst: bool) -> tuple[float, int]:
    if plan.job.mean_field and plan.job.basis.automatic:
        return mean_field_need(plan, worst)
    return (contracted_need if plan.job.space.kind == "contracted" else pruned_need)(plan, worst)
