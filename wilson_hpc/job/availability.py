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
    if not (strength := job.molecule_in_fields.magnetic_strength):
        return
    if job.basis.automatic and strength > STRONGEST_FIELD * (1 + 1e-9):
        yield (
            f"field.magnetic has the strength {strength:g}, and the automatic basis follows a field only up to "
            f"{STRONGEST_FIELD:g} atomic units (one is 235,052 tesla). Lower it, or give a fixed basis."
        )
    if job.mean_field and not job.basis.automatic:
        yield "field.magnetic with Hartree–Fock needs the automatic basis. Remove [basis] and [space]."
    if not job.hermitian:
        yield (
            "field.magnetic needs a Hermitian problem, which a biorthogonal basis or product_approximation = true "
            'does not give. Use orthogonalization = "symmetric", and product_approximation = "symmetrized" or false.'
        )


def _property_refusals(job: Job) -> Iterator[str]:
    if job.properties.forces and any(job.field.magnetic):
        yield (
            "properties.forces is not available with field.magnetic: the gauge moves with the nuclei, and the forces "
            "leave out that term. Remove one of them, or scan the energy."
        )
    for name in ("polarizability", "forces"):
        if not getattr(job.properties, name):
            continue
        if not job.basis.automatic or job.space.kind != "contracted":
            yield (
                f"properties.{name} needs the automatic basis, whose stages give the error estimate. "
                "Remove [basis] and [space], and set method.precision."
            )
    if job.properties.polarizability and any(own.count > 1 or set(own.parity) != {"any"} for own in job.states):
        yield (
            "properties.polarizability is for the lowest state of each spin: an excited state can be degenerate with "
            "one that the field mixes in, and then has none. Remove count and parity from method.states."
        )
