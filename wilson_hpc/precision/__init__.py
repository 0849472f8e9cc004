"""Choosing and refining the basis, and the error estimate."""
