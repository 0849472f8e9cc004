"""The comparison with PySCF is with its best basis at each error."""

import pytest

from wilson_hpc.bench import peers
from wilson_hpc.bench.systems import System


def test_a_basis_that_another_beats_gets_no_verdict():
    measured = [
        (peers.OURS, "precision 1e-03", 4e-4, 2),
        (peers.OURS, "precision 1e-04", 4e-5, 5),
        (peers.PLAIN, "pc-3", 5e-4, 1),
        (peers.PLAIN, "cc-pV6Z", 8e-5, 90),
        (peers.PLAIN, "pc-4", 6e-5, 20),
        (peers.FITTED, "pc-4", -3e-5, 10),
    ]
    names = ("program", "setting", "error", "seconds")
    table = [{"system": "X", "method": "dft", **dict(zip(names, row, strict=True))} for row in measured]
    assert list(peers.verdicts(table)) == [
        "X: the error of pc-3 is reached in 2.00 times its time",
        "X: the error of pc-4 is reached in 0.25 times its time",
        "X: the error of pc-4 with density fitting is reached at none of these precisions",
        "X: precision 1e-04 (error 4.0e-05) takes 0.25 times the time of pc-4 (error 6.0e-05)",
        "X: precision 1e-04 (error 4.0e-05) takes 0.50 times the time of pc-4 with density fitting (error -3.0e-05)",
    ]
    assert peers.figure(table).axes[0].lines[1].get_xdata().tolist() == [1, 20]


def test_every_case_is_a_job():
    assert [system.job(1e-4).functional for system in peers.CASES] == [None] * 7 + ["pbe"] * 3


def test_a_functional_is_run_with_and_without_fitting():
    helium = System("He", "He 0 0 0", "dft", -2.8929355, functional="pbe")  # MRChem, as in bench/systems.py
    plain, fitted = peers._gaussian_rows(helium, ["pc-3"], 1)
    assert 0 < plain["error"] < 1e-4
    assert fitted["energy"] != plain["energy"] == pytest.approx(fitted["energy"], abs=1e-4)
