"""Hamiltonians as sums of products of per-axis matrices."""
