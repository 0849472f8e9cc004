"""Job files, geometries, result files, exports and pictures."""
