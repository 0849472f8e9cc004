"""What a result is turned into: reports, cubes, FCIDUMP, QCSchema and plots."""
