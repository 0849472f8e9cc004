"""The working frame of a molecule in fields."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from wilson_hpc.system.frame import given_frame, symmetric_frame
from wilson_hpc.system.molecule import Molecule

ATOM, BOND = [[0, 0, 0]], [[0, 0, 0.7], [0, 0, -0.7]]
TRIANGLE = [[1, 0, 0], [-0.5, 0.75**0.5, 0], [-0.5, -(0.75**0.5), 0]]
NONE = [0, 0, 0]


def molecule(positions, electric, magnetic, turn=None, shift=0.0):
    arrays = (
        np.array(own, dtype=float) @ (np.eye(3) if turn is None else turn) for own in (positions, electric, magnetic)
    )
    positions, electric, magnetic = arrays
    return Molecule(np.ones(len(positions), int), positions + shift, len(positions) - 1, None, electric, magnetic)


@pytest.mark.parametrize(
    ("positions", "electric", "magnetic", "count"),
    [
        (ATOM, [0, 0.01, 0], NONE, 2),
        (ATOM, NONE, [1, 0, 0], 1),
        (ATOM, [0, 0.01, 0], [1, 0, 0], 1),
        (ATOM, [0.01, 0.01, 0], [1, 0, 0], 0),
        (BOND, [0, 0, 0.01], NONE, 2),
        (BOND, [0.01, 0, 0], NONE, 2),
        (BOND, [0.01, 0, 0.01], NONE, 1),
        (BOND, NONE, [0, 0, -2], 1),
        (BOND, NONE, [0, 2, 0], 1),
        (BOND, NONE, [0, 2, 2], 0),
        (TRIANGLE, [0, 0, 0.01], NONE, 1),
        (TRIANGLE, NONE, [0, 1, 0], 1),
        (TRIANGLE, NONE, [1, 0, 0], 0),
    ],
)
def test_the_mirrors_follow_the_fields(positions, electric, magnetic, count):
    for turn in (np.eye(3), *Rotation.random(3, 1).as_matrix()):
        given = molecule(positions, electric, magnetic, turn, np.array([3.0, -1, 2]))
        frame = symmetric_frame(given)
        placed = frame.place(given)
        assert sum(frame.mirrors) == count
        assert np.linalg.det(frame.rotation) == pytest.approx(1)
        assert placed.magnetic.tolist() == [0, 0, pytest.approx(given.magnetic_strength)]
        assert placed.electric @ frame.rotation == pytest.approx(given.electric)
        assert placed.nuclear_energy == pytest.approx(given.nuclear_energy, abs=1e-11)


def test_a_bond_lies_in_a_coordinate_plane_whatever_the_field():
    given = molecule(BOND, NONE, [0.3, 0.5, 0.7])
    assert not symmetric_frame(given).place(given).positions.any(axis=0).all()


def test_the_given_frame_keeps_only_the_plane_across_the_field():
    assert given_frame(molecule(BOND, NONE, [0, 1, 0])).mirrors == (False, True, False)
    assert given_frame(molecule(BOND, [0.01, 0, 0], NONE)).mirrors == (False, True, True)
