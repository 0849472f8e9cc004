"""Full CI and Hartree–Fock drivers."""
