"""The measurements behind `wilson-hpc bench`."""
