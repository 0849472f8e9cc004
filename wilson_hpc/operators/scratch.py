"""Work arrays that keep their memory between uses, because touching fresh pages is slow."""

import math

import numpy as np

from wilson_hpc.arrays import Array


class Scratch:
    def __init__(self) -> None:
        self._buffers: dict[str, Array] = {}

    def array(self, name: str, *shape: int) -> Array:
        """Uninitialised, and valid until the name is asked for again."""
        size = math.prod(shape)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size)
        return self._buffers[name][:size].reshape(shape)
