"""The [basis] section."""

from pathlib import Path

from wilson_hpc.errors import InputError
from wilson_hpc.job import Basis
from wilson_hpc.job.section import KEYS, Section
from wilson_hpc.job.system import read_path
from wilson_hpc.system.values import as_number, is_list, located, shown
from wilson_hpc.text import read_text

MAX_INDEX = 500  # of m_max and k_max
MAX_AXIS_FUNCTIONS = 5000
MAX_LEVELS = 6
MAX_CUSP_EXPONENTS = 50
SPACING_RANGE = (1e-4, 100.0)  # bohr
EXPONENT_RANGE = (1e-6, 1e12)  # bohr⁻²

AUGMENTATIONS = tuple(f"STO-{gaussians}G" for gaussians in range(2, 7))
WILSON_KEYS = ("k_max", "augment", "k_cutoff", "cusp_exponents")
GAUSSLET_KEYS = ("levels", "gausslet_file", "wavelet_file", "gausslet_table", "wavelet_table")


def read_basis(section: Section, folder: Path) -> Basis:
    if section.choice("family", ("wilson", "gausslet"), "wilson") == "gausslet":
        return _gausslet(section, folder)
    section.refuse(GAUSSLET_KEYS, 'is for gausslets only. Remove it, or set family = "gausslet".')
    if "m_max" in section or "k_max" in section:
        return _wilson(section)
    others = [key for key in KEYS["basis"] if key not in ("family", "spacing")]
    section.refuse(others, "needs a fixed basis. Remove it, or give all of spacing, m_max and k_max.")
    return Basis(spacing=section.number("spacing", *SPACING_RANGE, None))


def _wilson(section: Section) -> Basis:
    for key in ("spacing", "m_max", "k_max"):
        if key not in section:
            raise InputError(
                f"basis.{key} is missing. Give all of spacing, m_max and k_max, or leave out m_max and k_max so that "
                "method.precision chooses them."
            )
    m_max, k_max = section.integer("m_max", 0, MAX_INDEX, 0), section.integer("k_max", 0, MAX_INDEX, 0)
    _check_axis_size((2 * m_max + 1) * (k_max + 1), "k_max")
    basis = Basis(
        spacing=section.number("spacing", *SPACING_RANGE, None),
        m_max=m_max,
        k_max=k_max,
        orthogonalization=_orthogonalization(section),
        augment=section.choice("augment", AUGMENTATIONS, None),
        k_cutoff=section.integer("k_cutoff", 0, MAX_INDEX, None),
        cusp_exponents=_cusp_exponents(section),
    )
    _check_added_functions(basis, k_max)
    return basis


def _gausslet(section: Section, folder: Path) -> Basis:
    section.refuse(WILSON_KEYS, 'is for the Wilson basis only. Remove it, or set family = "wilson".')
    if _orthogonalization(section) != "symmetric":
        raise InputError('basis.orthogonalization must be "symmetric" for gausslets. Remove it.')
    m_max, levels = section.integer("m_max", 0, MAX_INDEX, 8), section.integer("levels", 0, MAX_LEVELS, 4)
    _check_axis_size((2 * m_max + 1) * (2 * levels + 1), "levels")
    return Basis(
        family="gausslet",
        spacing=section.number("spacing", *SPACING_RANGE, 0.015),
        m_max=m_max,
        levels=levels,
        gausslet_table=_coefficients(section, "gausslet", folder),
        wavelet_table=_coefficients(section, "wavelet", folder),
    )


def _orthogonalization(section: Section) -> str:
    return section.choice("orthogonalization", ("symmetric", "biorthogonal"), "symmetric")


def _check_axis_size(functions: int, key: str) -> None:
    if functions > MAX_AXIS_FUNCTIONS:
        raise InputError(
            f"basis.m_max and basis.{key} give about {functions} functions per axis, and the limit is "
            f"{MAX_AXIS_FUNCTIONS}. Lower one of them."
        )


def _cusp_exponents(section: Section) -> tuple[float, ...]:
    place, values = section.place("cusp_exponents"), section.values.get("cusp_exponents", ())
    if not is_list(values) or len(values) > MAX_CUSP_EXPONENTS:
        raise InputError(
            f"{place} must be a list of at most {MAX_CUSP_EXPONENTS} positive numbers, such as [30.0, 300.0], "
            f"not {shown(values)}."
        )
    return tuple(as_number(value, f"each of {place}", *EXPONENT_RANGE) for value in values)


def _check_added_functions(basis: Basis, k_max: int) -> None:
    if basis.augment and basis.cusp_exponents:
        raise InputError("basis.augment and basis.cusp_exponents both add Gaussians at the nuclei. Keep one of them.")
    if (basis.augment or basis.cusp_exponents) and basis.orthogonalization != "symmetric":
        key = "augment" if basis.augment else "cusp_exponents"
        raise InputError(f'basis.{key} needs orthogonalization = "symmetric". Remove one of the two keys.')
    if basis.augment and (basis.k_cutoff is None or basis.k_cutoff >= k_max):
        raise InputError(
            f"basis.augment replaces the functions above basis.k_cutoff. Give a k_cutoff below k_max = {k_max}."
        )
    if basis.k_cutoff is not None and not basis.augment:
        raise InputError('basis.k_cutoff has no effect without augment. Remove it, or add augment = "STO-6G".')


def _coefficients(section: Section, name: str, folder: Path) -> str | None:
    file_key, table_key = f"{name}_file", f"{name}_table"
    if file_key not in section:
        return section.string(table_key, None)
    section.refuse([table_key], f"and {section.place(file_key)} give the same coefficients twice. Keep one of them.")
    path = read_path(section, file_key, folder)
    with located(section.place(file_key)):
        return read_text(path)
