"""ASE's own optimisers and vibrations on the calculator. For H₂⁺, Hartree–Fock is exact."""

import numpy as np
import pytest
from ase import Atoms, units
from ase.optimize import BFGSLineSearch
from ase.vibrations import Vibrations

from wilson_hpc import InputError
from wilson_hpc.ase import Wilson


def test_a_line_search_finds_the_bond_and_vibrations_its_frequency(tmp_path):
    """The line search trusts energies whose differences are far below the precision."""
    ion = Atoms("H2", [[0, 0, 0], [0, 0, 1.15]], calculator=Wilson(method="hf", charge=1, precision=1e-3))
    assert BFGSLineSearch(ion, logfile=None).run(fmax=1e-3, steps=8)
    assert ion.get_distance(0, 1) / units.Bohr == pytest.approx(1.9972, abs=2e-3)
    assert ion.get_potential_energy() / units.Hartree == pytest.approx(-0.602635, abs=1e-3)
    assert "from the last geometry" in ion.calc.result.history[0].note

    # One proton moves, against a fixed one.
    ion.set_masses([1.007276] * 2)
    vibrations = Vibrations(ion, indices=[1], name=tmp_path / "vibrations")
    vibrations.run()
    frequencies = np.sqrt(2) * np.abs(vibrations.get_frequencies())
    assert frequencies[-1] == pytest.approx(2324, abs=10) and frequencies[:2].max() < 100


def test_energies_follow_the_forces_across_a_loss_of_symmetry():
    triangle = Atoms("H3", [[0, 0, 0], [0, 0.45, 0.8], [0, -0.45, 0.8]])
    triangle.calc = Wilson(method="dft", functional="lda", charge=1, precision=1e-2)
    forces, energy, step = triangle.get_forces(), triangle.get_potential_energy(), np.zeros((3, 3))
    mirrors, step[1, 2] = sum(triangle.calc.result.frame.mirrors), 2e-3
    triangle.positions += step
    change = triangle.get_potential_energy() - energy
    assert sum(triangle.calc.result.frame.mirrors) < mirrors
    assert change == pytest.approx(-np.vdot(forces + triangle.get_forces(), step) / 2, abs=1e-8)
    assert triangle.get_potential_energy() / units.Hartree == pytest.approx(triangle.calc.result.energy, abs=1e-3)


def test_another_system_starts_afresh_and_forces_are_computed_only_when_asked_for():
    atoms = Atoms("H2", [[0, 0, 0], [0, 0, 0.8]], calculator=Wilson(method="hf", precision=1e-2))
    assert atoms.get_forces()[0, 2] > 1
    atoms.set_initial_charges([1, 0])
    assert atoms.get_potential_energy() / units.Hartree == pytest.approx(-0.583, abs=1e-2)
    assert atoms.calc.result.states[0].forces is None and "from the atoms" in atoms.calc.result.history[0].note
    atoms.calc.set(basis={"spacing": 1.0, "m_max": 3, "k_max": 3})
    with pytest.raises(InputError, match="automatic basis"):
        atoms.get_forces()
