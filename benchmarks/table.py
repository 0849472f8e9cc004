"""Mean-field energies against a table of limits: python benchmarks/table.py TABLE.csv --precision 1e-4

Columns: name, multiplicity, and either xyz (a file, relative to the table) or atoms (in bohr); then total_energy or
upper_bound. Optional ones: charge, reference, functional, dipole (its length), alpha_xx, alpha_yy and alpha_zz.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from common import conclude, mean_field_job, timed

import wilson_hpc as wilson

DIPOLE_TOLERANCE, POLARIZABILITY_TOLERANCE = 1e-3, 5e-3


def job_of(row, options):
    state = {"charge": int(row.get("charge", 0)), "multiplicity": int(row["multiplicity"])}
    if "xyz" in row:
        molecule = wilson.read_xyz(options.table.parent / row["xyz"], **state)
    else:
        molecule = wilson.build_molecule(row["atoms"], "bohr", **state)
    keys = {"reference": row.get("reference"), "properties": {"polarizability": options.polarizability}}
    return mean_field_job(molecule, options.precision, row.get("functional"), **keys)


def comparisons(row, result, options):
    """Each quantity's name, its deviation, and whether that is acceptable."""
    state, slack = result.states[0], options.table_error + options.per_electron * result.job.molecule.electrons
    if "upper_bound" in row:
        excess = result.energy - float(row["upper_bound"])
        yield "above the bound", excess, excess <= options.precision
    else:
        error = result.energy - float(row["total_energy"])
        yield "error", error, abs(error) <= min(state.error_estimate, options.precision) + slack
    if "dipole" in row:
        error = np.linalg.norm(state.dipole) - float(row["dipole"])
        yield "dipole", error, abs(error) <= DIPOLE_TOLERANCE
    if options.polarizability:
        # An open π shell may point either way, so the sorted eigenvalues are compared where the table is diagonal.
        expected = np.array([float(row[f"alpha_{axis}{axis}"]) for axis in "xyz"])
        found = [np.diag(state.polarizability), np.linalg.eigvalsh(state.polarizability)]
        error = min(np.abs(np.sort(own) / np.sort(expected) - 1).max() for own in found)
        yield "polarizability", error, error <= POLARIZABILITY_TOLERANCE


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", type=Path)
    parser.add_argument("--precision", type=float, default=1e-4)
    parser.add_argument("--only", nargs="+", metavar="NAME")
    parser.add_argument("--polarizability", action="store_true")
    parser.add_argument("--table-error", type=float, default=0.0, help="how far the table itself may be off")
    parser.add_argument("--per-electron", type=float, default=0.0, help="and that much more for each electron")
    options, missed = parser.parse_args(), []
    for row in csv.DictReader(options.table.read_text(encoding="utf-8").splitlines()):
        if options.only is None or row["name"] in options.only:
            name, (result, seconds) = f"{row['name']} {row.get('functional', '')}", timed(job_of(row, options))
            found = list(comparisons(row, result, options))
            listed = "  ".join(f"{label} {value:+.1e}" for label, value, _ in found)
            estimate = result.states[0].error_estimate
            print(f"{name:16}{result.energy:15.7f}  estimate {estimate:.1e}  {listed}{seconds:7.1f} s", flush=True)
            if not (result.converged and all(met for _, _, met in found)):
                missed.append(name.strip())
    conclude(missed)


if __name__ == "__main__":
    main()
