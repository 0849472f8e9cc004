"""Which products of axis functions are kept: pruned sets, contracted axes, symmetry sectors."""
