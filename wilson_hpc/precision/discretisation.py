"""From a job's [basis] and [quadrature] to axes and a model Hamiltonian."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np

from wilson_hpc.axis.augment import augment, nuclear_gaussians, slater_exponents
from wilson_hpc.axis.functions import Axis
from wilson_hpc.axis.grid import bandwidth, extent
from wilson_hpc.axis.quadrature import automatic_rule, named_rule
from wilson_hpc.axis.wilson import wilson_axis
from wilson_hpc.errors import InputError
from wilson_hpc.job import Basis, Quadrature
from wilson_hpc.operators.model import Model
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.triples import Axes
from wilson_hpc.system.molecule import Molecule

Built = TypeVar("Built")


def given_axes(basis: Basis, molecule: Molecule, mirrors: Sequence[bool]) -> tuple[Axis, ...]:
    """The three axes of a basis that the job spells out."""
    decorated = basis.augment is not None or bool(basis.cusp_exponents)
    keys = [(mirrors[axis], decorated and nuclei_along(molecule, axis)) for axis in range(3)]
    axes = build_once(keys, lambda axis: _given_axis(basis, molecule, axis, mirrors[axis]), Team())
    for name, axis, coordinates in zip("xyz", axes, molecule.positions.T, strict=True):
        if np.abs(coordinates).max() > extent(axis.functions.primitives):
            raise InputError(
                f"a nucleus at {name} = {np.abs(coordinates).max():.4g} bohr lies outside the basis, which is centred "
                "on the origin. Move the atoms, or raise basis.m_max or basis.spacing"
            )
    return axes


def nuclei_along(molecule: Molecule, axis: int) -> frozenset[tuple[int, float]]:
    return frozenset(zip(molecule.numbers, molecule.positions[:, axis], strict=True))


def core_energy(molecule: Molecule) -> float:
    """Σ Z², raised as a magnetic field raises the density at each nucleus: the scale of the errors made there."""
    squares = molecule.numbers**2
    return float(np.sum(squares * (1 + molecule.magnetic_strength / squares) ** 1.15))


def build_once(keys: Sequence[Hashable], build: Callable[[int], Built], team: Team) -> tuple[Built, ...]:
    """build(axis) for each axis, by one rank for all, and shared between axes with equal keys."""
    distinct = [axis for axis, key in enumerate(keys) if key not in keys[:axis]]
    built = team.map(lambda number: build(distinct[number]), len(distinct))
    return tuple(built[distinct.index(keys.index(key))] for key in keys)


def _given_axis(basis: Basis, molecule: Molecule, axis: int, mirrored: bool) -> Axis:
    assert basis.spacing is not None and basis.m_max is not None
    if basis.family == "gausslet":
        from wilson_hpc.axis.gausslet import gausslet_axis

        return gausslet_axis(
            basis.spacing, basis.m_max, basis.levels, mirrored, basis.gausslet_table, basis.wavelet_table
        )
    assert basis.k_max is not None
    plain = wilson_axis(basis.spacing, basis.m_max, basis.k_max, mirrored, basis.orthogonalization == "biorthogonal")
    coordinates, count = molecule.positions[:, axis], len(molecule.numbers)
    if basis.augment is not None:
        exponents = [slater_exponents(basis.augment, number) for number in molecule.numbers]
        return augment(plain, nuclear_gaussians(coordinates, exponents, np.zeros(count)), basis.k_cutoff)
    if basis.cusp_exponents:
        # The slope of an orbital at a nucleus vanishes only where the nucleus is alone on its axis.
        odd_limits = np.full(count, np.inf if np.ptp(coordinates) > 0 else 0.0)
        return augment(plain, nuclear_gaussians(coordinates, [np.array(basis.cusp_exponents)] * count, odd_limits))
    return plain


def given_model(quadrature: Quadrature, molecule: Molecule, axes: Sequence[Axis], tolerance: float) -> Model:
    """The named rule; or rules that keep energies within the tolerance, over the axes' whole box and band."""
    if quadrature.rule != "auto":
        assert quadrature.points is not None
        exponent = np.pi / axes[0].spacing ** 2
        rules = (named_rule(quadrature.rule, quadrature.points, exponent / share) for share in (1, 2))
        return Model(molecule, *rules)
    return whole_band_model(molecule, tuple(axis.functions for axis in axes), tolerance, quadrature.tolerance)


def whole_band_model(molecule: Molecule, axes: Axes, tolerance: float, relative: float | None = None) -> Model:
    momentum = max(bandwidth(own.primitives).max() for own in axes) / 2
    return automatic_model(molecule, axes, tolerance, (momentum, momentum), relative)


def automatic_model(
    molecule: Molecule, axes: Axes, tolerance: float, momenta: tuple[float, float], relative: float | None = None
) -> Model:
    """Rules for an energy tolerance, or for a relative one; `momenta` are the bands of the nuclear and the pair rule.

    A rule's error oscillates in log r, so it averages out over any spread of distances. What remains comes from
    compact charges at one fixed distance, and is bounded by a fraction of the nuclear repulsion and of the
    cores' energy.
    """
    reach = 2 * float(np.linalg.norm([extent(own.primitives) for own in axes]))
    repulsion = molecule.nuclear_repulsion
    cores = core_energy(molecule)
    scales = (
        10 * (1 + repulsion) + 2 * cores,
        0.1 + repulsion + molecule.numbers.max() * (molecule.electrons - 1) / 20,
    )
    errors = (relative or np.clip(tolerance / scale, 1e-13, 1e-2) for scale in scales)
    return Model(molecule, *(automatic_rule(error, reach, band) for error, band in zip(errors, momenta, strict=True)))
