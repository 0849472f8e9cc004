# ruff: noqa: RUF009
"""What to compute: a job file after checking, with every default filled in. Lengths in bohr, energies in hartree.

A field made with `key` is a key of the job file, and a field of Job whose default is a dataclass is a section. Reading,
storing, make_job, the JSON Schema and the tables of docs/job-file.md follow from these declarations. Defaults that
depend on other keys are in defaults.py, and conditions between keys in rules.py.
"""

from dataclasses import MISSING, dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from wilson_hpc.job.keys import Key, Scope, by_section, declared_keys, key
from wilson_hpc.job.sections import GAUSSLET, Basis, Field, Properties, Quadrature, Solver, Space
from wilson_hpc.system.geometry import Charge, Multiplicity, Unit
from wilson_hpc.system.molecule import Molecule

__all__ = ["SECTIONS", "Basis", "Field", "Job", "Properties", "Quadrature", "Request", "Solver", "Space"]

Parity = Literal["even", "odd", "any"]

FULL_CI = Scope(
    "full CI",
    lambda job: not job.mean_field,
    "is for full CI, and this job runs Hartree–Fock or DFT. Remove it; multiplicity sets spin.",
)
MEAN_FIELD = Scope(
    "Hartree–Fock and DFT",
    lambda job: job.mean_field,
    'is for Hartree–Fock and DFT, and this job runs full CI. Remove it, or choose the method "hf".',
)
DFT = Scope("DFT", lambda job: job.method == "dft", 'is for DFT only. Remove it, or choose the method "dft".')


@dataclass(frozen=True)
class Request:
    """The lowest `count` full-CI states of one spin."""

    spin: str = key(
        MISSING,
        "One electron is a doublet, and two are not.",
        implied="that of `multiplicity`",
        declared=Literal["singlet", "doublet", "triplet"],
    )
    count: Annotated[int, Meta(ge=1, le=200)] = key(1, "How many of the lowest states.")
    parity: tuple[str, str, str] = key(
        ("any", "any", "any"),
        "Under x → −x, y → −y and z → −z. The nuclei must have each mirror plane that is used.",
        declared=tuple[Parity, Parity, Parity],
        example='["even", "any", "odd"] with one entry each for x, y and z',
    )

    @property
    def excited(self) -> bool:
        return self.count > 1 or self.spin == "triplet" or "odd" in self.parity


@dataclass(frozen=True, eq=False)
class Job:
    """One calculation."""

    molecule: Molecule
    method: Literal["fci", "hf", "dft"] = key(
        MISSING,
        "Full CI (at most two electrons), Hartree–Fock, or Kohn–Sham DFT.",
        implied='`"fci"` for one or two electrons, else `"hf"`',
        place="method.name",
    )
    precision: Annotated[float, Meta(ge=1e-9, le=0.1)] | None = key(
        None,
        "The distance from the basis-set limit to aim for, in hartree. With a fixed basis it sets the tolerances.",
        implied="1e-4 with an automatic basis, else none",
        place="method.precision",
    )
    states: tuple[Request, ...] = key(
        (),
        "Tables that each ask for states of one spin.",
        implied="the lowest state",
        only=(FULL_CI,),
        place="method.states",
        declared=Annotated[list[Any], Meta(min_length=1, max_length=100)],
        entries=Request,
        example="[{ count = 2 }]",
    )
    basis: Basis = Basis()
    space: Space = Space()
    quadrature: Quadrature = Quadrature()
    solver: Solver = Solver()
    memory: float | None = key(  # in bytes
        None,
        'The total over all ranks, 1 MB to 1,000 PB: a number of GB, or text such as `"500MB"` or `"2 GiB"`.',
        implied="what the machine allows",
        place="resources.memory",
        declared=float | str,
    )
    text: str = ""  # the job file as the user wrote it
    reference: Literal["restricted", "unrestricted"] | None = key(
        None,
        "Whether both spins share their orbitals. An open shell that does is ROHF.",
        implied="restricted for singlets only",
        only=(MEAN_FIELD,),
        place="method.reference",
    )
    functional: str | None = key(
        None, 'Such as `"lda"` or `"pbe"`. Required with `"dft"`.', only=(DFT,), place="method.functional"
    )
    field: Field = Field()
    properties: Properties = Properties()
    notes: tuple[str, ...] = ()  # what was taken from an xyz file
    doubts: tuple[str, ...] = ()  # what that file may mean, but was not taken to

    @property
    def molecule_in_fields(self) -> Molecule:
        return replace(self.molecule, electric=np.array(self.field.electric), magnetic=np.array(self.field.magnetic))

    @property
    def restricted(self) -> bool:
        """Whether both spins share the orbitals of a mean field."""
        alpha, beta = self.molecule.spin_counts
        return self.reference == "restricted" or (self.reference is None and alpha == beta)

    @property
    def mean_field(self) -> bool:
        """Whether the state is one determinant of self-consistent orbitals."""
        return self.method in ("hf", "dft")

    @property
    def hermitian(self) -> bool:
        return self.basis.orthogonalization == "symmetric" and self.space.product_approximation is not True


# The keys written out here are those that a Job does not keep: they become its molecule and its coefficient tables.
SECTIONS = by_section(
    Key("The nuclei, as a list or a string. Give this or `xyz`.", place="system.atoms", declared=str | list[Any]),
    Key(
        "The unit of the coordinates. Required with `atoms`.",
        implied="what the xyz file states, else ångström",
        place="system.units",
        declared=Unit,
    ),
    Key("An xyz file.", place="system.xyz", declared=str),
    Key(
        "Must leave at least one electron, and add at most 10 per atom.",
        implied="what the xyz file states, else 0",
        place="system.charge",
        declared=Charge,
    ),
    Key(
        "2S + 1. In full CI it is the spin of every state; omit it to mix spins.",
        implied="what the xyz file states, else the lowest",
        place="system.multiplicity",
        declared=Multiplicity,
    ),
    *declared_keys(Job),
    Key("Another place for `system.multiplicity`.", place="method.multiplicity", declared=Multiplicity),
    Key("Gausslet coefficients.", implied="built in", only=(GAUSSLET,), place="basis.gausslet_file", declared=str),
    Key("Wavelet coefficients.", implied="built in", only=(GAUSSLET,), place="basis.wavelet_file", declared=str),
)
