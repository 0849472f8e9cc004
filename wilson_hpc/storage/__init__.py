"""Results, checkpoints and their locks."""
