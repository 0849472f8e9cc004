"""What is computed from finished states: summaries, samples in space and active spaces."""
