"""QCSchema records, read by QCElemental in both of its versions."""

import json

import numpy as np
import pytest
from problems import H2
from qcelemental.models import v1, v2

from wilson_hpc import build_molecule, make_job, run, write_qcschema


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


def test_the_gradient_is_the_slope_of_the_energy_in_the_users_frame(tmp_path):
    direction = np.array([2, -1, 2]) / 3

    def result(length):
        molecule = build_molecule([["He", 0, 0, 0], ["H", *length * direction]], "bohr", charge=1)
        return run(make_job(molecule, "dft", 1e-4, functional="lda", properties={"forces": length == 1.3}))

    slope = (result(1.32).energy - result(1.28).energy) / 0.04
    record = v1.AtomicResult(**exported(result(1.3), tmp_path))
    assert (record.driver, record.model.method) == ("gradient", "lda")
    for gradient in (record.return_result, record.convert_v(2).properties.return_gradient):
        assert gradient == pytest.approx(slope * np.array([-direction, direction]), abs=5e-4)
