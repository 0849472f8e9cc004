"""Full CI for one and two electrons, in a pruned or a contracted space."""
