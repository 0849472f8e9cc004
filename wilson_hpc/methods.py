"""Which calculation serves a job, and in which frame."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from wilson_hpc.drivers.context import Calculation, Context
from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.parallel.team import Team
from wilson_hpc.result import Result
from wilson_hpc.sizing.memory import Estimate, estimate, least_bytes
from wilson_hpc.solvers import Eigensolver, choose_method, default_method
from wilson_hpc.system.frame import Frame, given_frame, symmetric_frame


def make_context(
    job: Job,
    team: Team,
    before_product: Callable[[], None] = lambda: None,
    frame: Frame | None = None,
    memory: float = float("inf"),
) -> Context:
    frame = frame or team.broadcast(working_frame(job))
    solver = Eigensolver(choose_method(job), job.solver.max_iterations, job.solver.options, before_product)
    return Context(job, frame, frame.place(job.molecule), team, solver, memory)


def estimate_job(job: Job, ranks: int) -> Estimate:
    """Starts neither MPI nor PETSc, which a login node may forbid."""
    frame = working_frame(job)
    context = Context(job, frame, frame.place(job.molecule), Team(), Eigensolver(default_method(job)))
    return estimate(replace(context.plan, ranks=ranks))


def working_frame(job: Job) -> Frame:
    """A given basis is tied to the user's frame, and so are the directions of a requested parity."""
    if not job.basis.automatic:
        return given_frame(job.molecule)
    return symmetric_frame(job.molecule, rotate=all(set(state.parity) == {"any"} for state in job.states))


def start_calculation(context: Context, resumed: Result | None = None, nearby: Result | None = None) -> Calculation:
    """A new calculation, a resumed one, or one that begins from the solution at a nearby geometry."""
    if (need := least_bytes(context.plan)) > context.memory:
        raise InputError(f"the job {context.shortage(need)}")
    run, method = _driver(context.job)
    if resumed is not None:
        return run(context, method, resumed.calculation)
    if nearby is None or not nearby.finished or nearby.frame.mirrors != context.frame.mirrors:
        return run(context, method)
    return run.from_nearby(context, method, nearby.calculation)


def _driver(job: Job) -> tuple[Any, Any]:
    """The driver and the method that it is handed. They are imported here, so that a run loads only its own."""
    if job.space.kind == "contracted":
        from wilson_hpc.drivers.contracted import ContractedRun

        if job.method == "fci":
            from wilson_hpc.full_ci.contracted import ContractedFullCI

            return ContractedRun, ContractedFullCI
        from wilson_hpc.mean_field.contracted import ContractedHartreeFock

        return ContractedRun, ContractedHartreeFock
    from wilson_hpc.drivers.pruned import PrunedRun
    from wilson_hpc.full_ci.pruned import PrunedFullCI
    from wilson_hpc.mean_field.pruned import PrunedHartreeFock

    return PrunedRun, PrunedFullCI if job.method == "fci" else PrunedHartreeFock
