"""The molecule, its working frame, and the ways in which users write a geometry."""
