"""The quadrature-point Coulomb tensors of a pruned two-electron problem, expanded from their factors."""

from collections.abc import Iterator

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.pairs import PairFactors, Samples
from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.fibres import AxisTuples
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations


def pair_tensors(space: Configurations, rule: Rule, team: Team) -> Iterator[tuple[Array, ...]]:
    """Collective, though each rank has its own part of the rule. For one node after another,
    w ⟨a′b′| exp(−t² (x₁ − x₂)²) |ab⟩ and the same without w for y and z.

    Each is [(a′, b′), (a, b)] over the pairs of functions in use whose parities the sector allows.
    """
    factors = team.map(lambda axis: Samples.of(space.functions.axes[axis]).factorise(), 3)
    weights = (rule.weights, np.ones(len(rule)), np.ones(len(rule)))
    tensors = (_axis_tensors(space, axis, factors[axis], Rule(rule.widths, weights[axis])) for axis in range(3))
    return zip(*tensors, strict=True)


def _axis_tensors(space: Configurations, axis: int, factors: PairFactors, rule: Rule) -> Iterator[Array]:
    """The products a′a and b′b are both even or both odd, and each kind has its own Z."""
    if not len(rule):
        return
    parity = space.functions.axes[axis].parity
    product_parity = parity[:, None] ^ parity
    products = factors.bra[:, None, : factors.distinct] * factors.ket[:, : factors.distinct]
    kinds = [products[product_parity == own] for own in range(2 if factors.mirrored else 1)]
    order = _places(product_parity, *AxisTuples(space, axis).tuples.T)
    for weight, kernels in zip(rule.weights, factors.folded_kernels(rule.widths), strict=True):
        yield _expand(kinds, weight * kernels, order)


def _places(product_parity: Array, first: Array, second: Array) -> Array:
    """Where each element [(a′, b′), (a, b)] lies when the matrices [a′a, b′b] of both kinds are laid end to end."""
    place, row_start, offset = np.zeros_like(product_parity), np.zeros_like(product_parity), 0
    for own in (product_parity == 0, product_parity == 1):
        count = own.sum()
        place[own], row_start[own] = np.arange(count), offset + count * np.arange(count)
        offset += count**2
    order = row_start.take(first, axis=1).take(first, axis=0)
    order += place.take(second, axis=1).take(second, axis=0)
    return order


def _expand(kinds: list[Array], kernels: Array, order: Array) -> Array:
    """kinds: [parity][product, point]. kernels: [parity, point, point]."""
    by_products = [(kind @ kernel @ kind.T).ravel() for kind, kernel in zip(kinds, kernels, strict=True)]
    return np.concatenate(by_products).take(order)
