"""Self-consistent fields."""
