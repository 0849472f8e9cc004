"""Symmetry sectors, and the search for the lowest states over several of them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.job import Request
from wilson_hpc.space.triples import CLASS_COUNT, axis_parity

PARITY_NAMES = ("even", "odd")
SPIN_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
# A magnetic field reorders the angular momenta within a sector, and iteration cannot get from one to another.
MAGNETIC_SPARES = 2


class Sector(NamedTuple):
    """One spin and one parity class; the Hamiltonian does not couple two sectors."""

    spin: str
    parity_class: int

    @property
    def electrons(self) -> int:
        return 1 if self.spin == "doublet" else 2

    @property
    def exchange_sign(self) -> int:
        """What exchanging two electrons does to the spatial wavefunction."""
        return -1 if self.spin == "triplet" else 1

    @property
    def name(self) -> str:
        return f"{self.spin}-{self.parity_class}"

    @staticmethod
    def named(name: str) -> "Sector":
        spin, parity_class = name.split("-")
        return Sector(spin, int(parity_class))


def parity_names(parity_class: int, mirrors: Sequence[bool]) -> tuple[str, ...]:
    return tuple(PARITY_NAMES[axis_parity(parity_class, axis)] if mirrors[axis] else "none" for axis in range(3))


def parity_classes(mirrors: Sequence[bool]) -> list[int]:
    return [c for c in range(CLASS_COUNT) if all(mirrors[axis] or not axis_parity(c, axis) for axis in range(3))]


class Search:
    """Which sectors can hold the requested states, and how many states of each are still worth solving for."""

    def __init__(self, requests: Sequence[Request], mirrors: Sequence[bool], magnetic: bool = False) -> None:
        self.requests = [(request.count, _sectors(request, mirrors, magnetic)) for request in requests]
        self._magnetic = magnetic

    def initial_counts(self, spares: int = 0) -> dict[Sector, int]:
        """Any one sector may hold all of a request. Spares guard against excited states that start out of order."""
        counts: dict[Sector, int] = {}
        for count, sectors in self.requests:
            extra = MAGNETIC_SPARES if self._magnetic else spares * (count > 1)
            for sector in sectors:
                counts[sector] = max(counts.get(sector, 0), count + extra)
        return counts

    def chosen(self, energies: Mapping[Sector, Array]) -> list[tuple[Sector, int]]:
        """(sector, number within it) in the order asked for, ascending within each request."""
        return [state for request in self.requests for state in _lowest(*request, energies)]

    def contenders(self, energies: Mapping[Sector, Array], uncertainty: float) -> dict[Sector, int]:
        """How many states of each sector could still be chosen if energies moved by `uncertainty`."""
        counts: dict[Sector, int] = {}
        for count, sectors in self.requests:
            last, number = _lowest(count, sectors, energies)[-1]
            for sector in sectors:
                close = int(np.sum(energies.get(sector, np.empty(0)) <= energies[last][number] + uncertainty))
                counts[sector] = max(counts.get(sector, 0), close)
        return {sector: count for sector, count in counts.items() if count}


def _lowest(count: int, sectors: list[Sector], energies: Mapping[Sector, Array]) -> list[tuple[Sector, int]]:
    states = [(energy, sector, n) for sector in sectors for n, energy in enumerate(energies.get(sector, ()))]
    if len(states) < count:
        raise InputError(
            f"method.states asks for {count} {sectors[0].spin} state(s), but the basis holds only {len(states)} of "
            "that symmetry. Lower the count, or raise space.level, space.size, basis.m_max or basis.k_max"
        )
    return [(sector, number) for _, sector, number in sorted(states)[:count]]


def _sectors(request: Request, mirrors: Sequence[bool], magnetic: bool) -> list[Sector]:
    for axis, name in enumerate("xyz"):
        if request.parity[axis] != "any" and not mirrors[axis]:
            raise InputError(
                f'method.states: parity "{request.parity[axis]}" in {name} needs a mirror plane {name} → −{name}, '
                'which these nuclei or the fields lack. Write "any" there, or place the molecule symmetrically'
            )
    classes = [
        parity_class
        for parity_class in parity_classes(mirrors)
        if all(
            want in ("any", has) for want, has in zip(request.parity, parity_names(parity_class, mirrors), strict=True)
        )
    ]
    # The lowest state of one electron, and the lowest singlet of two, has no node and so is totally even.
    # In a magnetic field that still holds for one electron: the odd states are those that vanish on the plane.
    nodeless = (
        request.count == 1
        and 0 in classes
        and (request.spin == "doublet" or (request.spin == "singlet" and not magnetic))
    )
    return [Sector(request.spin, parity_class) for parity_class in ([0] if nodeless else classes)]
