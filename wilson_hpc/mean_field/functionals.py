"""Exchange and correlation: Hartree–Fock's, or a density functional from libxc, through PySCF's copy of it."""

import difflib
import re
from types import ModuleType

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.mean_field.dispersion import split_name
from wilson_hpc.operators.mesh_fock import Functional

# Below this density (bohr⁻³) there is no energy worth having, and rounding errors rule its gradient.
THINNEST = 1e-11
# PySCF takes the first for exchange alone, and lets a configuration file change the second.
OWN_NAMES = {"lda": "slater,vwn5", "b3lyp": "hyb_gga_xc_b3lyp"}
USUAL_NAMES = ("lda", "pbe", "blyp", "pbe0", "b3lyp", "b3lyp5", "b3pw91", "bp86", "pw91", "revpbe", "rpbe", "pbesol")
# Kinetic energies, other dimensions, and potentials without an energy, for which libxc would end the process.
NOT_AN_ENERGY = re.compile(r"_K_|_[12]D|_X_(FD_)?(REV)?LB(M|94)?$|_TIH$")


class HartreeFock:
    name, exact_exchange, components = None, 1.0, 0

    def evaluate(self, densities: Array) -> tuple[Array, Array]:
        return 0 * densities[0, 0], 0 * densities


class DensityFunctional:
    """An LDA, a GGA or a global hybrid of either. `name` lists its parts as libxc calls them."""

    def __init__(self, given: str) -> None:
        self._libxc, self._code = _libxc(), OWN_NAMES.get(given, given)
        parts = self._parts(given)
        if reason := self._unsupported([name for name, _ in parts]):
            raise InputError(f"method.functional: {given!r} {reason}. LDAs, GGAs and global hybrids are supported")
        self.exact_exchange = float(self._libxc.hybrid_coeff(self._code))
        self.components = {"LDA": 1, "GGA": 4}[self._libxc.xc_type(self._code)]
        listed = " + ".join(name if weight == 1 else f"{weight:g} {name}" for name, weight in parts)
        exact = f", with {self.exact_exchange:g} exact exchange" if self.exact_exchange else ""
        self.name = f"{listed}{exact} (libxc {self._libxc.libxc_version()})"

    def evaluate(self, densities: Array) -> tuple[Array, Array]:
        """libxc differentiates by σ = ∇ρ·∇ρ, so ∂e/∂∇ρ_α = 2 e_σαα ∇ρ_α + e_σαβ ∇ρ_β."""
        energies, potentials, total = (
            np.zeros(densities.shape[2]),
            np.zeros_like(densities),
            densities[:, 0].sum(axis=0),
        )
        points = np.flatnonzero(total > THINNEST)
        if not len(points):
            return energies, potentials
        own, spins = densities.take(points, axis=2), len(densities)
        # The ranks already fill the cores.
        with self._libxc.lib.with_omp_threads(1):
            per_electron, derivatives = self._libxc.eval_xc(
                self._code, own.squeeze(0) if spins == 1 else own, spins - 1
            )[:2]
        energies[points] = per_electron * total[points]
        own[:, 0] = derivatives[0].T
        if self.components > 1:
            by_sigma, gradients = derivatives[1].T, own[:, 1:]
            own[:, 1:] = (
                2 * by_sigma * gradients
                if spins == 1
                else 2 * by_sigma[::2, None] * gradients + by_sigma[1] * gradients[::-1]
            )
        potentials[:, :, points] = own
        return energies, potentials

    def _parts(self, given: str) -> list[tuple[str, float]]:
        names = {number: name for name, number in self._libxc.available_libxc_functionals().items()}
        try:
            return [(names[number], weight) for number, weight in self._libxc.parse_xc(self._code)[1]]
        except (KeyError, ValueError, IndexError, AssertionError, NotImplementedError) as error:
            known = [name.lower() for name in (*self._libxc.XC_ALIAS, *self._libxc.XC_CODES)]
            close = difflib.get_close_matches(given, USUAL_NAMES, 1, 0.7) or difflib.get_close_matches(given, known, 1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Usual ones are {', '.join(USUAL_NAMES[:5])}"
            raise InputError(f"method.functional: libxc has no {given!r}. {hint}") from error

    def _unsupported(self, names: list[str]) -> str:
        libxc, code = self._libxc, self._code
        if not names:
            return 'has no density functional in it; for Hartree–Fock, set method.name = "hf"'
        if any(map(NOT_AN_ENERGY.search, names)):
            return "is not an exchange–correlation energy in three dimensions"
        if libxc.xc_type(code) == "MGGA":
            return "is a meta-GGA, which needs the kinetic-energy density"
        if libxc.rsh_coeff(code)[0]:
            return "is range-separated"
        return "has a nonlocal correlation" if libxc.is_nlc(code) else ""


def job_functional(job: Job) -> Functional:
    return HartreeFock() if job.functional is None else DensityFunctional(split_name(job.functional)[0])


def _libxc() -> ModuleType:
    try:
        from pyscf.dft import libxc
    except ImportError as error:
        raise InputError('density functionals need libxc: pip install ".[dft]" in the project\'s folder') from error
    return libxc
