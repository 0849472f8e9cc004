"""Full CI and Hartree–Fock drivers."""

from collections.abc import Callable

from wilson_hpc.frame import Frame, given_frame, symmetric_frame
from wilson_hpc.job import Job
from wilson_hpc.methods.context import Calculation, Context
from wilson_hpc.methods.contracted import ContractedRun
from wilson_hpc.methods.memory import Estimate, estimate, refuse_too_large
from wilson_hpc.methods.pruned import PrunedRun
from wilson_hpc.parallel.team import Team
from wilson_hpc.result import Result
from wilson_hpc.solvers import Eigensolver, choose_method, default_method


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
    return estimate(Context(job, frame, frame.place(job.molecule), Team(), Eigensolver(default_method(job))), ranks)


def working_frame(job: Job) -> Frame:
    """A given basis is tied to the user's frame, and so are the directions of a requested parity."""
    if not job.basis.automatic:
        return given_frame(job.molecule)
    return symmetric_frame(job.molecule, rotate=all(set(state.parity) == {"any"} for state in job.states))


def start_calculation(context: Context, resumed: Result | None = None, nearby: Result | None = None) -> Calculation:
    """A new calculation, a resumed one, or one that begins from the solution at a nearby geometry."""
    refuse_too_large(context)
    run = ContractedRun if context.job.space.kind == "contracted" else PrunedRun
    if resumed is not None:
        return run(context, resumed.calculation)
    if nearby is None or not nearby.finished or nearby.frame.mirrors != context.frame.mirrors:
        return run(context)
    return run.from_nearby(context, nearby.calculation)
