"""Which calculations honour which keys. A key that would be ignored is refused before the run starts."""

from collections.abc import Iterator

from wilson_hpc.errors import InputError
from wilson_hpc.job import Job

# In atomic units. The automatic basis has been checked up to this magnetic field.
STRONGEST_FIELD = 200.0


def check_available(job: Job) -> None:
    for refusal in (*_field_refusals(job), *_property_refusals(job)):
        raise InputError(refusal)


def _field_refusals(job: Job) -> Iterator[str]:
    if job.mean_field and job.basis.automatic and any(job.field.electric):
        yield "this version cannot compute Hartree–Fock or DFT with field.electric"
    if not (strength := job.molecule_in_fields.magnetic_strength):
        return
    if job.basis.automatic and strength > STRONGEST_FIELD * (1 + 1e-9):
        yield (
            f"field.magnetic has the strength {strength:g}, and the automatic basis follows a field only up to "
            f"{STRONGEST_FIELD:g} atomic units (one is 235,052 tesla). Lower it, or give a fixed basis."
        )
    if job.mean_field and job.basis.automatic:
        yield "this version cannot compute Hartree–Fock or DFT with field.magnetic"
    if job.mean_field and not job.basis.automatic:
        yield "field.magnetic with Hartree–Fock needs the automatic basis. Remove [basis] and [space]."
    if not job.hermitian:
        yield (
            "field.magnetic needs a Hermitian problem, which a biorthogonal basis or product_approximation = true "
            'does not give. Use orthogonalization = "symmetric", and product_approximation = "symmetrized" or false.'
        )


def _property_refusals(job: Job) -> Iterator[str]:
    for name in ("polarizability", "forces"):
        if getattr(job.properties, name):
            yield f"this version cannot compute properties.{name}"
