"""QCSchema records, read by QCElemental in both of its versions."""

import json

import pytest
from problems import H2
from qcelemental.models import v1, v2

from wilson_hpc import make_job, run, write_qcschema


def exported(result, folder):
    write_qcschema(result, folder / "record.json")
    return json.loads((folder / "record.json").read_text())


def test_an_unconverged_run_is_a_failed_operation_in_both_versions(tmp_path):
    result = run(make_job(H2, "hf", 1e-3, solver={"max_iterations": 1}))
    record = exported(result, tmp_path)
    for failure in (v1.FailedOperation(**record).convert_v(2), v2.FailedOperation(**record)):
        assert not failure.success and result.warnings[0] in failure.error.error_message
        assert failure.extras["wilson_hpc"]["states"][0]["total_energy"] == result.energy
    request = v1.AtomicInput(**record["input_data"])
    assert request.molecule.nuclear_repulsion_energy() == pytest.approx(1 / 1.4)
