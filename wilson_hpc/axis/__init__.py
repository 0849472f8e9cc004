"""One-dimensional bases, their integrals, and the Coulomb kernel between them."""
