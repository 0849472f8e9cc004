"""Electronic structure in the phase-space Wilson basis."""
