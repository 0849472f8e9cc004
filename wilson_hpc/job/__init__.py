"""What to compute: a job file after checking, with every default filled in. Lengths in bohr, energies in hartree."""

from dataclasses import dataclass

from wilson_hpc.system.molecule import Molecule


@dataclass(frozen=True)
class Request:
    """The lowest `count` full-CI states of one spin.

    spin: "singlet" or "triplet", or "doublet" for one electron.
    parity: "even", "odd" or "any" under x → −x, y → −y and z → −z.
    """

    spin: str
    count: int = 1
    parity: tuple[str, str, str] = ("any", "any", "any")

    @property
    def excited(self) -> bool:
        return self.count > 1 or self.spin == "triplet" or "odd" in self.parity


@dataclass(frozen=True)
class Basis:
    """The axis functions. Without m_max and k_max the precision chooses them."""

    family: str = "wilson"  # or "gausslet"
    spacing: float | None = None  # Wilson: Δ. Gausslet: the distance δx between its underlying Gaussians
    m_max: int | None = None
    k_max: int | None = None  # Wilson only
    orthogonalization: str = "symmetric"  # or "biorthogonal"
    augment: str | None = None  # an STO-nG basis whose Gaussians replace the functions above k_cutoff
    k_cutoff: int | None = None
    cusp_exponents: tuple[float, ...] = ()  # Gaussians added at every nucleus
    levels: int = 4  # gausslet only: how often the wavelet transform is applied
    gausslet_table: str | None = None  # the text of a coefficient file, so that a saved job is complete
    wavelet_table: str | None = None

    @property
    def automatic(self) -> bool:
        return self.m_max is None


@dataclass(frozen=True)
class Space:
    """Which products of axis functions are kept."""

    kind: str = "contracted"  # or "pruned", "full"
    level: int | None = None  # None: a small start chosen from the nuclei
    size: int | None = None  # None: no growth
    growth: float | None = None  # factor between the sizes of two steps; None: chosen by method
    importance: str = "energy"  # the density weighted with each function's kinetic energy; or "density"
    product_approximation: bool | str = False  # False, True or "symmetrized"


@dataclass(frozen=True)
class Quadrature:
    """The sum of Gaussians that stands for 1/r."""

    rule: str = "auto"  # or "gauss-jacobi", "gauss-legendre"
    points: int | None = None  # the named rules only
    tolerance: float | None = None  # "auto" only: relative error of 1/r; None: follows the energy tolerance


@dataclass(frozen=True)
class Solver:
    """The eigensolver."""

    method: str | None = None  # "krylov-schur", "davidson", "arpack", "block-davidson"; None: chosen by space
    tolerance: float | None = None  # None: precision / 10 if that is given, else 1e-9 (contracted: 1e-6)
    max_iterations: int = 200  # restarts of one eigensolve, cycles of one SCF, sweeps in one basis
    options: str = ""  # passed to PETSc


@dataclass(frozen=True, eq=False)
class Job:
    """One calculation."""

    molecule: Molecule
    method: str  # "fci" or "hf"
    precision: float | None  # never None with an automatic basis
    states: tuple[Request, ...]  # empty for Hartree–Fock
    basis: Basis = Basis()
    space: Space = Space()
    quadrature: Quadrature = Quadrature()
    solver: Solver = Solver()
    memory: float | None = None  # bytes allowed over all ranks; None: what the machine allows
    text: str = ""  # the job file as the user wrote it

    @property
    def hermitian(self) -> bool:
        return self.basis.orthogonalization == "symmetric" and self.space.product_approximation is not True
