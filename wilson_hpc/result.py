"""What a run gives back. Energies are in hartree, lengths in bohr, and directions in the user's frame."""

from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import Any

from wilson_hpc.arrays import Tree
from wilson_hpc.errors import InputError
from wilson_hpc.job import Job
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.space.sectors import SPIN_NAMES
from wilson_hpc.system.frame import Frame


@dataclass(frozen=True)
class Step:
    """One row of the convergence table.

    size: one-electron functions of a pruned set, or coefficients of a contracted state. energies: total, by state.
    seconds: since the run first began.
    memory: peak bytes so far, summed over the ranks. A finished run's last step includes the analysis after it.
    """

    number: int
    size: int
    energies: tuple[float, ...]
    products: int
    seconds: float
    memory: float
    note: str = ""


@dataclass(frozen=True)
class Extrapolation:
    """An estimate beside the computed energy, never a bound. `limit` is "grid" or "basis set".

    For a growing set, the fit total_energy + amplitude · size^order.
    """

    total_energy: float
    limit: str
    order: float | None = None
    amplitude: float | None = None


@dataclass(frozen=True, eq=False)
class State:
    """One computed state.

    parity: "even", "odd" or "none" along the three axes of the result's frame.
    error_estimate: how far the energy is from the basis-set limit; None if the job gave its own basis.
    virial_ratio: −V/T. dipole: in e·bohr, about the user's origin.
    natural_occupations: the largest ones, for full CI. orbital_energies: for Hartree–Fock; if it is unrestricted,
    these are the α orbitals', and beta_orbital_energies the others.

    The rest are None, and absent from the JSON, where they do not apply or were not asked for.
    angular_momentum: ⟨L⟩ along the magnetic field, in ħ, about the centre of nuclear charge.
    polarizability: [xyz][xyz] in bohr³. forces: [atom][xyz] in hartree/bohr. Their errors are of the worst entry.
    stable: whether the determinant is a local minimum. dispersion_energy: that part of the total energy.
    functional: its libxc components.
    """

    spin: str
    parity: tuple[str, ...]
    electronic_energy: float
    total_energy: float
    error_estimate: float | None
    extrapolation: Extrapolation | None
    virial_ratio: float
    dipole: tuple[float, ...]
    spin_squared: float
    natural_occupations: tuple[float, ...] | None
    orbital_energies: tuple[float, ...] | None
    beta_orbital_energies: tuple[float, ...] | None
    orbitals: Orbitals = field(repr=False)
    angular_momentum: float | None = None
    polarizability: tuple[tuple[float, ...], ...] | None = None
    polarizability_error: float | None = None
    forces: tuple[tuple[float, ...], ...] | None = None
    forces_error: float | None = None
    stable: bool | None = None
    dispersion_energy: float | None = None
    functional: str | None = None

    @property
    def unpaired(self) -> int:
        """2S."""
        return SPIN_NAMES.index(self.spin) if self.spin in SPIN_NAMES else int(self.spin.split()[-1]) - 1

    def to_json(self) -> dict[str, Any]:
        present = (item for item in fields(self) if item.default is MISSING or getattr(self, item.name) is not None)
        table = {item.name: getattr(self, item.name) for item in present if item.name != "orbitals"}
        return table | {"extrapolation": self.extrapolation and asdict(self.extrapolation)}


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run, or a checkpoint of an unfinished one, which has no states yet.

    calculation: the basis and the vectors, in an order that does not depend on the ranks; a restart begins there.
    """

    job: Job = field(repr=False)
    frame: Frame = field(repr=False)
    finished: bool
    converged: bool
    ranks: int
    solver: str
    basis_size: int
    wall_seconds: float
    states: tuple[State, ...]
    history: tuple[Step, ...] = field(repr=False)
    warnings: tuple[str, ...]
    versions: dict[str, str] = field(repr=False)
    calculation: Tree = field(repr=False)

    @property
    def energy(self) -> float:
        """The total energy of the first state."""
        return self.state(0).total_energy

    def state(self, number: int) -> State:
        if not self.finished:
            raise InputError("this is the checkpoint of an unfinished run: finish it with --restart")
        if not 0 <= number < len(self.states):
            raise InputError(f"there is no state {number}: this result has states 0 to {len(self.states) - 1}")
        return self.states[number]

    def to_json(self) -> dict[str, Any]:
        """What `wilson-hpc run --json` prints."""
        names = ("converged", "ranks", "solver", "basis_size", "wall_seconds", "warnings")
        return {name: getattr(self, name) for name in names} | {"states": [state.to_json() for state in self.states]}
