"""Conditions between the keys of a job."""

from collections.abc import Iterator

from wilson_hpc.errors import InputError
from wilson_hpc.job import SECTIONS, Basis, Job
from wilson_hpc.job.availability import check_available
from wilson_hpc.job.keys import Tables
from wilson_hpc.job.sections import FIX_THE_BASIS

MAX_AXIS_FUNCTIONS = 5000


def check_job(job: Job, given: Tables) -> None:
    for fault in (*_out_of_scope(job, given), *_basis_faults(job.basis), *_mismatches(job)):
        raise InputError(fault)
    check_available(job)


def _out_of_scope(job: Job, given: Tables) -> Iterator[str]:
    for section, values in given.items():
        for name, value in values.items():
            # Any job may switch off what it could not use.
            scopes = () if value is False else SECTIONS[section][name].only
            yield from (f"{section}.{name} {scope.refusal}" for scope in scopes if not scope.holds(job))


def _basis_faults(basis: Basis) -> Iterator[str]:
    if basis.m_max is None:
        return
    other, per_position = ("levels", 2 * basis.levels + 1) if basis.k_max is None else ("k_max", basis.k_max + 1)
    if (functions := (2 * basis.m_max + 1) * per_position) > MAX_AXIS_FUNCTIONS:
        yield (
            f"basis.m_max and basis.{other} give about {functions} functions per axis, and the limit is "
            f"{MAX_AXIS_FUNCTIONS}. Lower one of them."
        )
    if basis.family == "gausslet" and basis.orthogonalization != "symmetric":
        yield 'basis.orthogonalization must be "symmetric" for gausslets. Remove it.'
    if basis.augment and basis.cusp_exponents:
        yield "basis.augment and basis.cusp_exponents both add Gaussians at the nuclei. Keep one of them."
    if (basis.augment or basis.cusp_exponents) and basis.orthogonalization != "symmetric":
        added = "augment" if basis.augment else "cusp_exponents"
        yield f'basis.{added} needs orthogonalization = "symmetric". Remove one of the two keys.'
    if basis.augment and (basis.k_cutoff is None or basis.k_cutoff >= per_position - 1):
        yield f"basis.augment replaces the functions above basis.k_cutoff. Give a k_cutoff below k_max = {basis.k_max}."
    if basis.k_cutoff is not None and not basis.augment:
        yield 'basis.k_cutoff has no effect without augment. Remove it, or add augment = "STO-6G".'


def _mismatches(job: Job) -> Iterator[str]:
    basis, space, rule = job.basis, job.space, job.quadrature.rule
    if job.method == "dft" and not job.functional:
        yield 'the method "dft" needs method.functional, such as "lda" or "pbe".'
    if job.method == "dft" and not basis.automatic:
        yield 'the method "dft" chooses its own basis. Remove [basis], and give method.precision.'
    if job.method == "dft" and any(job.field.magnetic):
        yield 'a magnetic field needs a functional of the current too, and "dft" has none. Use the method "hf".'
    if job.reference == "unrestricted" and not basis.automatic and len(set(job.molecule.spin_counts)) == 1:
        yield "an unrestricted singlet needs the stability search, which a fixed basis lacks. Remove [basis]."
    if space.growth == 1:
        yield "space.growth must be above 1, or the space would never grow. Try 1.3."
    if basis.automatic and space.kind != "contracted":
        yield f'space.kind "{space.kind}" needs a fixed basis. Remove [space], or {FIX_THE_BASIS}.'
    if basis.automatic and rule != "auto":
        yield f'quadrature.rule "{rule}" needs a fixed basis. Remove rule and points, or {FIX_THE_BASIS}.'
    if space.product_approximation and job.mean_field:
        yield "space.product_approximation is for full CI in a pruned space only. Remove it."
    if basis.orthogonalization == "biorthogonal" and (space.kind == "contracted" or job.mean_field):
        yield (
            'basis.orthogonalization = "biorthogonal" is for full CI with space.kind "pruned" or "full" only. '
            'Choose those, or use "symmetric".'
        )
    if job.solver.method == "block-davidson" and not job.hermitian:
        yield (
            'solver.method = "block-davidson" needs a Hermitian problem, which a biorthogonal basis or '
            'product_approximation = true does not give. Use "krylov-schur" or "arpack".'
        )
