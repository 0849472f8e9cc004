"""The [space], [quadrature], [solver] and [resources] sections, each held against the choices before it."""

import re

import numpy as np

from wilson_hpc.errors import InputError
from wilson_hpc.job import Basis, Quadrature, Solver, Space
from wilson_hpc.job.section import Section
from wilson_hpc.system.atoms import parse_number
from wilson_hpc.system.values import as_choice, as_number, shown

MAX_LEVEL = 3000
MAX_SIZE = 10_000_000
MAX_GROWTH = 100.0
MAX_POINTS = 500
MAX_ITERATIONS = 1_000_000
MEMORY_RANGE = (1e6, 1e18)  # bytes

DEFAULT_POINTS = {"gauss-jacobi": 13, "gauss-legendre": 20}
SOLVERS = ("krylov-schur", "davidson", "arpack", "block-davidson")
MEMORY = re.compile(r"([0-9.e+-]+)\s*(?:([kmgtp])(i?)b?|b)")
FIX_THE_BASIS = "give all of basis.spacing, basis.m_max and basis.k_max"


def read_space(section: Section, method: str, basis: Basis) -> Space:
    implied = "pruned" if "level" in section or "size" in section else "contracted"
    kind = section.choice("kind", ("contracted", "pruned", "full"), implied)
    if kind != "pruned":
        reason = f'is for pruned spaces only, and this one is {kind}. Remove it, or set kind = "pruned".'
        section.refuse(("level", "size", "growth", "importance"), reason)
    space = Space(
        kind=kind,
        level=section.integer("level", 0, MAX_LEVEL, None),
        size=section.integer("size", 1, MAX_SIZE, None),
        growth=section.number("growth", 1, MAX_GROWTH, None),
        importance=section.choice("importance", ("energy", "density"), "energy"),
        product_approximation=_product_approximation(section),
    )
    _check_space(space, method, basis)
    return space


def read_quadrature(section: Section, basis: Basis) -> Quadrature:
    rule = section.choice("rule", ("auto", *DEFAULT_POINTS), "gauss-jacobi" if "points" in section else "auto")
    if rule == "auto":
        section.refuse(["points"], 'is chosen by rule = "auto" itself. Remove it, or set rule = "gauss-jacobi".')
        return Quadrature(tolerance=section.number("tolerance", 1e-12, 1e-2, None))
    section.refuse(["tolerance"], f'is for rule = "auto" only; points sets the accuracy of "{rule}". Keep one of them.')
    if basis.automatic:
        raise InputError(f'quadrature.rule "{rule}" needs a fixed basis. Remove rule and points, or {FIX_THE_BASIS}.')
    return Quadrature(rule, section.integer("points", 1, MAX_POINTS, DEFAULT_POINTS[rule]))


def read_solver(section: Section, basis: Basis, space: Space) -> Solver:
    method = section.choice("method", SOLVERS, None)
    if method == "block-davidson" and (basis.orthogonalization != "symmetric" or space.product_approximation is True):
        raise InputError(
            'solver.method = "block-davidson" needs a Hermitian problem, which a biorthogonal basis or '
            'product_approximation = true does not give. Use "krylov-schur" or "arpack".'
        )
    return Solver(
        method=method,
        tolerance=section.number("tolerance", 1e-13, 1, None),
        max_iterations=section.integer("max_iterations", 1, MAX_ITERATIONS, 200),
        options=section.string("options", ""),
    )


def read_memory(section: Section) -> float | None:
    """Bytes, from a number of GB or a string with a unit."""
    low, high = MEMORY_RANGE
    value = section.values.get("memory")
    if value is None:
        return None
    if not isinstance(value, str):
        return as_number(value, "resources.memory, in GB,", low / 1e9, high / 1e9) * 1e9
    match = MEMORY.fullmatch(value.strip().lower())
    if match and (amount := parse_number(match[1])):
        power = "kmgtp".index(match[2]) + 1 if match[2] else 0
        memory = amount * (1024 if match[3] else 1000) ** power
        if low <= memory <= high:
            return float(memory)
    raise InputError(
        f'resources.memory must be from 1 MB to 1000 PB, written like "4 GB", "500 MB" or "2 GiB", not {shown(value)}.'
    )


def _product_approximation(section: Section) -> bool | str:
    value = section.values.get("product_approximation", False)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    word = as_choice(value, section.place("product_approximation"), ("true", "false", "symmetrized"))
    return word if word == "symmetrized" else word == "true"


def _check_space(space: Space, method: str, basis: Basis) -> None:
    if space.growth == 1:
        raise InputError("space.growth must be above 1, or the space would never grow. Try 1.3.")
    if basis.automatic and space.kind != "contracted":
        raise InputError(f'space.kind "{space.kind}" needs a fixed basis. Remove [space], or {FIX_THE_BASIS}.')
    if space.product_approximation and (space.kind != "pruned" or method != "fci"):
        raise InputError("space.product_approximation is for full CI in a pruned space only. Remove it.")
    if basis.orthogonalization == "biorthogonal" and (space.kind == "contracted" or method != "fci"):
        raise InputError(
            'basis.orthogonalization = "biorthogonal" is for full CI with space.kind "pruned" or "full" only. '
            'Choose those, or use "symmetric".'
        )
