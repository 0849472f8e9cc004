"""How a run proceeds from basis to basis, whatever its method."""
