"""The quadrature-point Coulomb tensors of a pruned two-electron problem, expanded from their factors."""

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.axis.pairs import Samples
from wilson_hpc.axis.quadrature import Rule
from wilson_hpc.operators.fibres import AxisTuples
from wilson_hpc.space.configurations import Configurations


def pair_tensors(space: Configurations, rule: Rule) -> list[tuple[Array, ...]]:
    """For each node of the rule, w ⟨a′b′| exp(−t² (x₁ − x₂)²) |ab⟩ and the same without w for y and z.

    Each is [(a′, b′), (a, b)] over the pairs of functions in use whose parities the sector allows.
    """
    if not len(rule):
        return []
    x, y, z = (_axis_tensors(space, axis, rule.widths) for axis in range(3))
    x *= rule.weights[:, None, None]
    return list(zip(x, y, z, strict=True))


def _axis_tensors(space: Configurations, axis: int, widths: Array) -> Array:
    """[node, (a′, b′), (a, b)]. The products a′a and b′b are both even or both odd, and each kind has its own Z."""
    functions = space.functions.axes[axis]
    factors = Samples.of(functions).factorise()
    product_parity = functions.parity[:, None] ^ functions.parity
    products = factors.bra[:, None, : factors.distinct] * factors.ket[:, : factors.distinct]
    kinds = [products[product_parity == parity] for parity in range(2 if functions.mirrored else 1)]

    place, row_start, offset = np.zeros_like(product_parity), np.zeros_like(product_parity), 0
    for parity, kind in enumerate(kinds):
        place[product_parity == parity] = np.arange(len(kind))
        row_start[product_parity == parity] = offset + len(kind) * np.arange(len(kind))
        offset += len(kind) ** 2
    first, second = AxisTuples(space, axis).tuples.T
    order = row_start[first[:, None], first] + place[second[:, None], second]

    tensors = np.empty((len(widths), *order.shape))
    for tensor, kernels in zip(tensors, factors.folded_kernels(widths), strict=True):
        by_products = [(kind @ kernel @ kind.T).ravel() for kind, kernel in zip(kinds, kernels, strict=True)]
        np.concatenate(by_products).take(order, out=tensor, mode="wrap")
    return tensors
