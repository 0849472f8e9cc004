"""Geometry optimisation: a series of ordinary runs, each starting from the one before."""
