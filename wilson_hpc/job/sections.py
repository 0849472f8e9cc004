# ruff: noqa: RUF009
"""The sections of a job that are classes of their own. Each field is a key of the job file."""

from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

from wilson_hpc.job.keys import Scope, key

Index = Annotated[int, Meta(ge=0, le=500)]
Exponents = Annotated[tuple[Annotated[float, Meta(ge=1e-6, le=1e12)], ...], Meta(max_length=50)]
Component = Annotated[float, Meta(ge=-1e4, le=1e4)]
Vector = tuple[Component, Component, Component]

FIX_THE_BASIS = "give all of basis.spacing, basis.m_max and basis.k_max"
FIXED = Scope(
    "a fixed basis", lambda job: not job.basis.automatic, f"needs a fixed basis. Remove it, or {FIX_THE_BASIS}."
)
WILSON = Scope(
    "a fixed Wilson basis",
    lambda job: job.basis.family == "wilson",
    'is for the Wilson basis only. Remove it, or set family = "wilson".',
)
GAUSSLET = Scope(
    "gausslets",
    lambda job: job.basis.family == "gausslet",
    'is for gausslets only. Remove it, or set family = "gausslet".',
)
PRUNED = Scope(
    "pruned spaces",
    lambda job: job.space.kind == "pruned",
    'is for pruned spaces only. Remove it, or set kind = "pruned".',
)
AUTO_RULE = Scope(
    'rule "auto"',
    lambda job: job.quadrature.rule == "auto",
    'is for rule = "auto" only; points sets the accuracy of a Gauss rule. Keep one of them.',
)
GAUSS_RULE = Scope(
    "the Gauss rules",
    lambda job: job.quadrature.rule != "auto",
    'is chosen by rule = "auto" itself. Remove it, or set rule = "gauss-jacobi".',
)


@dataclass(frozen=True)
class Field:
    """Uniform external fields, in atomic units and in the frame of the given atoms."""

    electric: Vector = key((0.0, 0.0, 0.0), "x, y and z of the electric field.", example="[0.0, 0.0, 0.001]")
    magnetic: Vector = key((0.0, 0.0, 0.0), "x, y and z of the magnetic field.", example="[0.0, 0.0, 1.0]")


@dataclass(frozen=True)
class Properties:
    """What to compute beside the energies."""

    polarizability: bool = key(False, "The static dipole polarizability, 3 × 3, in bohr³.")
    forces: bool = key(False, "The force on each nucleus, in hartree/bohr.")


@dataclass(frozen=True)
class Basis:
    """The axis functions. Without m_max and k_max the precision chooses them."""

    family: Literal["wilson", "gausslet"] = key("wilson", "The kind of axis functions.")
    spacing: Annotated[float, Meta(ge=1e-4, le=100)] | None = key(
        None,
        "The distance Δ between Wilson centres, or δx between the Gaussians that underlie gausslets.",
        implied="automatic; 0.015 for gausslets",
    )
    m_max: Index | None = key(None, "The positions are m = −`m_max` … `m_max`.", implied="automatic; 8 for gausslets")
    k_max: Index | None = key(None, "The highest momentum index.", implied="automatic", only=(WILSON,))
    orthogonalization: Literal["symmetric", "biorthogonal"] = key(
        "symmetric",
        '`"biorthogonal"` is for full CI in a pruned or full space of Wilson functions, without added Gaussians.',
        only=(FIXED,),
    )
    augment: Literal["STO-2G", "STO-3G", "STO-4G", "STO-5G", "STO-6G"] | None = key(
        None, "The basis whose Gaussians replace the functions above `k_cutoff`.", only=(FIXED, WILSON)
    )
    k_cutoff: Index | None = key(None, "Below `k_max`. Required with `augment`.", only=(FIXED, WILSON))
    cusp_exponents: Exponents = key(
        (), "In bohr⁻², of Gaussians added at every nucleus. Not with `augment`.", only=(FIXED, WILSON)
    )
    levels: Annotated[int, Meta(ge=0, le=6)] = key(4, "How often the wavelet transform is applied.", only=(GAUSSLET,))
    gausslet_table: str | None = key(None, "The text of a `gausslet_file`, as results store it.", only=(GAUSSLET,))
    wavelet_table: str | None = key(None, "The text of a `wavelet_file`, as results store it.", only=(GAUSSLET,))

    @property
    def automatic(self) -> bool:
        return self.m_max is None


@dataclass(frozen=True)
class Space:
    """Which products of axis functions are kept."""

    kind: Literal["contracted", "pruned", "full"] = key(
        "contracted",
        "Which products of axis functions are kept. An automatic basis is contracted.",
        implied='`"pruned"` if `level` or `size` is given, else `"contracted"`',
    )
    level: Annotated[int, Meta(ge=0, le=3000)] | None = key(
        None, "Start from the triples with Σ(|m| + k) ≤ `level`.", implied="chosen from the nuclei", only=(PRUNED,)
    )
    size: Annotated[int, Meta(ge=1, le=10_000_000)] | None = key(
        None, "Grow to this many one-electron functions.", implied="no growth", only=(PRUNED,)
    )
    growth: Annotated[float, Meta(ge=1, le=100)] | None = key(
        None, "The factor between the sizes of two steps, above 1.", implied="chosen by the method", only=(PRUNED,)
    )
    importance: Literal["energy", "density"] = key(
        "energy",
        "What ranks a function: the density's diagonal weighted with its kinetic energy, or the paper's plain one.",
        only=(PRUNED,),
    )
    product_approximation: bool | Literal["symmetrized"] = key(
        False, "The paper's approximation, for full CI.", only=(PRUNED,), always_stored=True
    )


@dataclass(frozen=True)
class Quadrature:
    """The sum of Gaussians that stands for 1/r."""

    rule: Literal["auto", "gauss-jacobi", "gauss-legendre"] = key(
        "auto", "The Gauss rules need a fixed basis.", implied='`"gauss-jacobi"` if `points` is given, else `"auto"`'
    )
    points: Annotated[int, Meta(ge=1, le=500)] | None = key(
        None, "The number of Gaussians.", implied="13 for Jacobi, 20 for Legendre", only=(GAUSS_RULE,)
    )
    tolerance: Annotated[float, Meta(ge=1e-12, le=1e-2)] | None = key(
        None, "The relative error of 1/r.", implied="follows the energy tolerance", only=(AUTO_RULE,)
    )


@dataclass(frozen=True)
class Solver:
    """The eigensolver."""

    method: Literal["krylov-schur", "davidson", "arpack", "block-davidson"] | None = key(
        None,
        '`"block-davidson"` needs a Hermitian problem: neither biorthogonal nor `product_approximation = true`.',
        implied="chosen by the space",
    )
    tolerance: Annotated[float, Meta(ge=1e-13, le=1)] | None = key(
        None, "On the energy in the given basis.", implied="`precision` / 10; without one 1e-9, or 1e-6 if contracted"
    )
    max_iterations: Annotated[int, Meta(ge=1, le=1_000_000)] = key(
        200, "Restarts of one eigensolve, cycles of one SCF, or sweeps in one basis."
    )
    options: str = key("", 'PETSc options, such as `"-eps_ncv 24"`.', always_stored=True)
