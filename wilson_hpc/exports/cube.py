"""Gaussian cube files of densities and orbitals, in bohr and in the user's frame."""

from os import PathLike
from pathlib import Path
from typing import TextIO

import numpy as np

from wilson_hpc.analysis import sampling
from wilson_hpc.arrays import Array
from wilson_hpc.errors import InputError
from wilson_hpc.result import Result
from wilson_hpc.space.orbitals import Orbitals
from wilson_hpc.text import replacing

# The fraction of the electrons that may lie beyond each face of the box.
OUTSIDE = 2e-5
DEFAULT_POINTS = 90**3
MOST_POINTS = 400**3


def write_cube(
    result: Result,
    path: str | PathLike[str],
    orbital: int | None = None,
    state: int = 0,
    spacing: float | None = None,
    point_values: bool = False,
) -> None:
    """A state's density, or one of its orbitals (counted from 0). `spacing` is in bohr.

    A density is averaged over each cell, since no affordable grid samples a cusp well, unless `point_values`.
    In a magnetic field an orbital is complex, and the file holds its modulus, which does not depend on the gauge.
    """
    orbitals = _chosen(result.state(state).orbitals, orbital)
    nuclei = result.frame.to_working(result.job.molecule.positions)
    points, spacing = _grid(orbitals, nuclei, spacing)
    if orbital is not None:
        title, values = f"orbital {orbital} in bohr^-3/2", next(sampling.orbital_values(orbitals, points))
        if np.iscomplexobj(values):
            title, values = f"modulus of the complex {title}", np.abs(values)
    elif point_values:
        title, values = "electron density in bohr^-3", sampling.density(orbitals, points)
    else:
        title = "electron density in bohr^-3, averaged over each cell"
        values = sampling.mean_density(orbitals, points, spacing, nuclei)
    with replacing(Path(path)) as partial, open(partial, "w") as file:
        file.write(f"wilson_hpc, state {state}: {title}\nOUTER LOOP: X, MIDDLE LOOP: Y, INNER LOOP: Z\n")
        _write_geometry(file, result, points, spacing)
        _write_values(file, values)


def _chosen(orbitals: Orbitals, orbital: int | None) -> Orbitals:
    if orbital is None:
        return orbitals
    if not 0 <= orbital < len(orbitals):
        raise InputError(f"there is no orbital {orbital}: this state has orbitals 0 to {len(orbitals) - 1}")
    return orbitals.select(np.array([orbital]))


def _grid(orbitals: Orbitals, nuclei: Array, spacing: float | None) -> tuple[list[Array], float]:
    low, high = np.array([sampling.bounds(orbitals, axis, OUTSIDE) for axis in range(3)]).T
    low, high = np.minimum(low, nuclei.min(axis=0) - 1), np.maximum(high, nuclei.max(axis=0) + 1)
    volume = float(np.prod(high - low))
    if spacing is None:
        spacing = float(f"{(volume / DEFAULT_POINTS) ** (1 / 3):.2g}")
    least, most = (volume / MOST_POINTS) ** (1 / 3), (high - low).min()
    if not least <= spacing <= most:
        raise InputError(f"the spacing must be between {least:.3g} and {most:.3g} bohr for this state")
    halves = np.ceil((high - low) / 2 / spacing)
    return [
        middle + spacing * np.arange(-n, n + 1) for middle, n in zip((low + high) / 2, halves, strict=True)
    ], spacing


def _write_geometry(file: TextIO, result: Result, points: list[Array], spacing: float) -> None:
    """The cells lie along the axes of the working frame, which the format lets point anywhere."""
    frame, molecule = result.frame, result.job.molecule
    rows = [(len(molecule.numbers), frame.to_user(np.array([own[0] for own in points])))]
    rows += [(len(own), spacing * direction) for own, direction in zip(points, frame.rotation, strict=True)]
    rows += [(number, np.append(number, at)) for number, at in zip(molecule.numbers, molecule.positions, strict=True)]
    file.writelines(f"{count:5d}" + "".join(f" {value:11.6f}" for value in row + 0.0) + "\n" for count, row in rows)


def _write_values(file: TextIO, values: Array) -> None:
    """Six to a line, and a new line for each run of z. Fortran readers cannot take a three-digit exponent."""
    length = values.shape[2]
    layout = "\n".join("%13.5E" * min(6, length - start) for start in range(0, length, 6))
    np.savetxt(file, np.where(np.abs(values) < 1e-90, 0.0, values).reshape(-1, length), fmt=layout)
