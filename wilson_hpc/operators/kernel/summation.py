"""The sequential summation, by calls into the compiled kernel."""

import ctypes
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from wilson_hpc.arrays import Array
from wilson_hpc.operators.kernel.library import Kernel
from wilson_hpc.operators.kernel.plan import Pattern, Plan

# The bytes of a cache line, and the lanes of the widest vector.
ALIGNMENT, MOST_LANES = 64, 16

# The factors (X, Y, Z) of a term, each [new tuple, tuple], and a run of places in the list of z′.
Task = tuple[Sequence[Array], slice]


class _Pattern(ctypes.Structure):
    _fields_ = (("groups", ctypes.c_int64), ("starts", ctypes.c_void_p), ("columns", ctypes.c_void_p))

    @staticmethod
    def of(pattern: Pattern) -> "_Pattern":
        return _Pattern(
            len(pattern.starts) - 1, _address(pattern.starts, np.int64), _address(pattern.columns, np.int32)
        )


class _Plan(ctypes.Structure):
    _fields_ = (
        *((name, _Pattern) for name in ("input", "middle", "output")),
        *((name, ctypes.c_void_p) for name in ("input_positions", "output_positions", "output_starts")),
        *((name, ctypes.c_void_p) for name in ("output_y", "output_z")),
        *((name, ctypes.c_int64) for name in ("x_length", "y_length", "z_length")),
    )

    @staticmethod
    def of(plan: Plan) -> "_Plan":
        return _Plan(
            *map(_Pattern.of, (plan.input, plan.middle, plan.output)),
            *(_address(own, np.int32) for own in (plan.input_positions, plan.output_positions)),
            _address(plan.output_starts, np.int64),
            *(_address(own, np.int32) for own in (plan.output_y, plan.output_z)),
            -(-plan.lengths[0] // MOST_LANES) * MOST_LANES,
            *plan.lengths[1:],
        )


class CompiledSum:
    """Some tasks on one plan. In single precision the result is still added up in double."""

    has_single = True

    def __init__(self, kernel: Kernel, plan: Plan, tasks: Iterable[Task]) -> None:
        self._kernel, self._plan, self._structure = kernel, plan, _Plan.of(plan)
        self._tasks = [(self._laid_out(factors), run) for factors, run in tasks]
        # Both precisions use the same memory in turn.
        self._values = _aligned(plan.input_positions.size, np.float64)
        self._workspace = _aligned(kernel.library.workspace_size(ctypes.byref(self._structure)), np.float64)

    def add(self, vector: Array, result: Array, single: bool = False) -> None:
        """Both arrays have one spare entry at the end, which must be zero in the vector."""
        if not len(vector) == len(result) == self._plan.size + 1:
            raise ValueError("the vectors do not fit the kernel's plan")
        if not self._tasks:
            return
        dtype = np.float32 if single else np.float64
        plan, add_term = ctypes.byref(self._structure), self._kernel.function("add_term", dtype)
        values, workspace, target = (_address(own, np.float64) for own in (self._values, self._workspace, result))
        self._gather(vector, dtype)
        for factors, run in self._tasks:
            addresses = [_address(factor, dtype) for factor in (self._rounded(factors) if single else factors)]
            add_term(plan, *addresses, ctypes.c_int64(run.start), ctypes.c_int64(run.stop), values, workspace, target)

    def _gather(self, vector: Array, dtype: type) -> None:
        gather = self._kernel.function("gather", dtype)
        gather(ctypes.byref(self._structure), _address(vector, np.float64), _address(self._values, np.float64))

    def _rounded(self, factors: Sequence[Array]) -> list[Array]:
        """Rounding a term costs a hundredth of applying it, so the terms are not kept in both precisions."""
        for copy, factor in zip(self._single_factors, factors, strict=True):
            copy[:] = factor
        return self._single_factors

    @cached_property
    def _single_factors(self) -> list[Array]:
        return [_aligned(factor.size, np.float32).reshape(factor.shape) for factor in self._tasks[0][0]]

    def _laid_out(self, factors: Sequence[Array]) -> Sequence[Array]:
        """X gets its columns in the order of the plan's groups, and zeros to fill its last vector."""
        if [factor.shape for factor in factors] != [(length, length) for length in self._plan.lengths]:
            raise ValueError("the factors do not fit the kernel's plan")
        x, y, z = factors
        ordered = _aligned(len(x) * self._structure.x_length, np.float64).reshape(len(x), self._structure.x_length)
        x.take(np.resize(self._plan.x_order, ordered.shape[1]), axis=1, out=ordered, mode="clip")
        ordered[:, len(x) :] = 0.0
        return ordered, np.ascontiguousarray(y), np.ascontiguousarray(z)


def _address(array: Array, dtype: DTypeLike) -> ctypes.c_void_p:
    if array.dtype != dtype or not array.flags.c_contiguous:
        raise TypeError(f"the kernel needs a contiguous array of {np.dtype(dtype)}")
    return ctypes.c_void_p(array.ctypes.data)


def _aligned(size: int, dtype: DTypeLike) -> Array:
    length = size * np.dtype(dtype).itemsize
    memory = np.empty(length + ALIGNMENT, dtype=np.uint8)
    return memory[-memory.ctypes.data % ALIGNMENT :][:length].view(dtype)
