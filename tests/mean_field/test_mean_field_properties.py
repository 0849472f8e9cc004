"""Fields, polarizabilities and forces of mean fields, against the literature and against differences of energies."""

import json

import numpy as np
import pytest
from launching import python
from problems import HELIUM, HYDROGEN
from scipy.spatial.transform import Rotation

from wilson_hpc import Interrupted, build_molecule, load, make_job, run

SKEW = np.array([[0.1, 0.0, 0.0], [1.7, 0.2, 0.3], [0.5, 1.9, -0.4]])


def placed(symbols, positions, charge=0):
    atoms = [[symbol, *position] for symbol, position in zip(symbols, positions, strict=True)]
    return build_molecule(atoms, "bohr", charge)


@pytest.mark.parametrize(
    ("molecule", "strength", "limit", "rotation"),
    [
        (HYDROGEN, 100, -3.789804236, 0),
        (HELIUM, 1, -2.68888, 0),
        (build_molecule("He 0 0 0", "bohr", 0, 3), 10, -5.82951, -1),
    ],
)
def test_atoms_in_a_magnetic_field(molecule, strength, limit, rotation):
    state = run(make_job(molecule, "hf", 1e-4, field={"magnetic": [0, 0.6 * strength, 0.8 * strength]})).states[0]
    assert abs(state.total_energy - limit) < state.error_estimate <= 1e-4
    assert state.angular_momentum == pytest.approx(rotation, abs=1e-3)


def test_an_oblique_field_on_a_molecule_that_is_turned_and_shifted():
    turn = Rotation.from_rotvec([0.3, -1.1, 0.7])
    ion = placed("HH", turn.apply([[0, 0, 0], [0, 0, 2]]) + np.array([7, -3, 1]), charge=1)
    result = run(make_job(ion, "hf", 1e-4, field={"magnetic": turn.apply([0.5**0.5, 0, 0.5**0.5]).tolist()}))
    assert result.energy == pytest.approx(-0.954437, abs=1e-5)


@pytest.mark.parametrize(("functional", "limit", "rounding"), [(None, 1.322234, 1e-6), ("lda", 1.658, 5e-4)])
def test_the_polarizability_of_helium(functional, limit, rounding):
    job = make_job(
        HELIUM, "dft" if functional else "hf", 1e-4, functional=functional, properties={"polarizability": True}
    )
    state = run(job).states[0]
    assert np.abs(state.polarizability - limit * np.eye(3)).max() < state.polarizability_error + rounding < 1e-3


def test_the_polarizability_gives_the_dipole_in_a_field():
    ion, field = placed(["He", "H"], SKEW[:2], charge=1), np.array([0.003, -0.004, 0.002])
    up, down = (run(make_job(ion, "hf", 1e-4, field={"electric": own.tolist()})).states[0] for own in (field, -field))
    free = run(make_job(ion, "hf", 1e-4, properties={"polarizability": True})).states[0]
    assert np.subtract(up.dipole, down.dipole) / 2 == pytest.approx(free.polarizability @ field, abs=1e-4)
    assert (down.total_energy - up.total_energy) / 2 == pytest.approx(field @ free.dipole, abs=2e-6)


@pytest.mark.parametrize(
    ("charge", "keys"),
    [(1, {"method": "hf", "field": {"electric": [0.01, 0, 0]}}), (0, {"method": "dft", "functional": "pbe0-d3bj"})],
)
def test_forces_are_the_slope_of_the_energy(charge, keys):
    def state(positions, **more):
        return run(make_job(placed("HHH", positions, charge), precision=1e-4, **keys, **more)).states[0]

    found, step = state(SKEW, properties={"forces": True}), 0.01 * np.random.default_rng(1).normal(size=(3, 3))
    work = (state(SKEW - step).total_energy - state(SKEW + step).total_energy) / 2
    assert abs(np.sum(found.forces * step) - work) / np.linalg.norm(step) < found.forces_error < 5e-4


SCRIPT = """
import json
from mpi4py import MPI
import wilson_hpc as wilson
molecule = wilson.build_molecule("Li 0 0 0; H 0 0 3", "bohr", 1)
job = wilson.make_job(molecule, "dft", 1e-2, functional="pbe0", properties={"forces": True, "polarizability": True})
state = wilson.run(job, comm=MPI.COMM_WORLD).states[0]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([state.total_energy, state.forces[0][2], state.polarizability[2][2]]))
"""


def test_three_ranks_give_what_one_gives():
    one, three = (json.loads(python(SCRIPT, ranks).stdout) for ranks in (1, 3))
    assert three[:2] == pytest.approx(one[:2], abs=5e-6) and three[2] == pytest.approx(one[2], rel=1e-3)


@pytest.mark.parametrize(
    "keys", [{"functional": "lda", "properties": {"forces": True}}, {"field": {"magnetic": [1, 0, 1]}}]
)
def test_a_run_that_is_stopped_again_and_again_ends_the_same(keys, tmp_path):
    job, path = (
        make_job(placed("HH", SKEW[:2]), "dft" if "functional" in keys else "hf", 1e-3, **keys),
        tmp_path / "job.h5",
    )
    stops = 0
    for patience in range(2, 40, 2):
        questions = iter(range(patience))
        try:
            run(job, output=path, restart=path.exists(), stop_requested=lambda own=questions: next(own, None) is None)
            break
        except Interrupted:
            stops += 1
    resumed, whole = load(path).states[0], run(job).states[0]
    assert stops > 1 and resumed.total_energy == pytest.approx(whole.total_energy, abs=2e-5) and resumed.stable
    assert np.allclose(resumed.forces or 0, whole.forces or 0, atol=whole.forces_error or 0)
