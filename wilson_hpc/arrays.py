"""Type names for arrays."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

# Nested dictionaries of arrays, numbers and strings: what a checkpoint or a result file holds.
Tree = dict[str, Any]
