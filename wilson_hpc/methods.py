"""Which calculation serves a job, and in which frame."""

from collections.abc import Callable
from dataclasses import replace

from wilson_hpc.arrays import Tree
from wilson_hpc.drivers.context import Calculation, Context
from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.job.availability import check_available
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
    return Context(job, frame, frame.place(job.molecule_in_fields), team, solver, memory)


def estimate_job(job: Job, ranks: int) -> Estimate:
    """Starts neither MPI nor PETSc, which a login node may forbid."""
    check_available(job)
    if job.functional is not None:
        _check_functional(job)
    frame = working_frame(job)
    context = Context(job, frame, frame.place(job.molecule_in_fields), Team(), Eigensolver(default_method(job)))
    return estimate(replace(context.plan, ranks=ranks))


def _check_functional(job: Job) -> None:
    """A job should learn of a misspelt name before it has waited in a queue."""
    from wilson_hpc.mean_field.dispersion import job_dispersion
    from wilson_hpc.mean_field.functionals import job_functional

    job_functional(job)
    job_dispersion(job, job.molecule)


def working_frame(job: Job) -> Frame:
    """A given basis is tied to the user's frame, and so are the directions of a requested parity."""
    if not job.basis.automatic:
        return given_frame(job.molecule_in_fields)
    rotate = all(set(state.parity) == {"any"} for state in job.states)
    if not job.mean_field:
        return symmetric_frame(job.molecule_in_fields, rotate)
    # A determinant that breaks the symmetry feels a shift of the atoms to first order.
    return symmetric_frame(job.molecule_in_fields, rotate, min(2e-5, 2 * (job.precision or 1)))


def start_calculation(context: Context, resumed: Result | None = None, nearby: Result | None = None) -> Calculation:
    """A new calculation, a resumed one, or one that begins from the solution at a nearby geometry."""
    if (need := least_bytes(context.plan)) > context.memory:
        raise InputError(f"the job {context.shortage(need)}")
    if resumed is not None:
        return _calculation(context, resumed.calculation, nearby=False)
    if nearby is None or not nearby.finished or nearby.frame.mirrors != context.frame.mirrors:
        return _calculation(context, None, nearby=False)
    if any(nearby.job.field.magnetic) != any(context.job.field.magnetic):  # One is real, and the other complex.
        return _calculation(context, None, nearby=False)
    return _calculation(context, nearby.calculation, nearby=True)


def _calculation(context: Context, tree: Tree | None, nearby: bool) -> Calculation:
    """Drivers and methods are imported where they are chosen, so that a run loads only its own."""
    if context.job.space.kind != "contracted":
        return _pruned(context, tree, nearby)
    return (_to_precision if context.job.basis.automatic else _in_given_basis)(context, tree, nearby)


def _to_precision(context: Context, tree: Tree | None, nearby: bool) -> Calculation:
    from wilson_hpc.drivers.ladder import LadderRun
    from wilson_hpc.precision.ladder import FULL_CI_LADDER, MEAN_FIELD_LADDER

    run = LadderRun.from_nearby if nearby else LadderRun
    if context.job.method == "fci":
        from wilson_hpc.full_ci.rung import FullCIRung

        return run(context, FULL_CI_LADDER, FullCIRung, tree)
    from wilson_hpc.mean_field.rung import MeanFieldRung

    if tree is not None and "candidates" not in tree:
        # Format 1 swept its axes and never tested its state, so its orbitals are only a start.
        run = LadderRun.from_nearby
    return run(context, MEAN_FIELD_LADDER, MeanFieldRung, tree)


def _in_given_basis(context: Context, tree: Tree | None, nearby: bool) -> Calculation:
    from wilson_hpc.drivers.sweeps import GivenBasisRun

    if context.job.method == "fci":
        from wilson_hpc.full_ci.contracted import ContractedFullCI

        return GivenBasisRun(context, ContractedFullCI, tree, nearby)
    from wilson_hpc.mean_field.contracted import ContractedHartreeFock

    return GivenBasisRun(context, ContractedHartreeFock, tree, nearby)


def _pruned(context: Context, tree: Tree | None, nearby: bool) -> Calculation:
    from wilson_hpc.drivers.pruned import PrunedRun

    run: Callable[..., Calculation] = PrunedRun.from_nearby if nearby else PrunedRun
    if context.job.method == "fci":
        from wilson_hpc.full_ci.pruned import PrunedFullCI

        return run(context, PrunedFullCI, tree)
    from wilson_hpc.mean_field.pruned import PrunedHartreeFock

    return run(context, PrunedHartreeFock, tree)
