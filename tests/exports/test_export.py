"""Exports, each through a real reader; pictures; the ASE calculator; scans."""

import csv
import json

import numpy as np
import pytest
import qcelemental
from ase import Atoms, units
from ase.io.cube import read_cube
from launching import wilson_hpc
from matplotlib.image import imread
from problems import H2, HYDROGEN, growing, written
from pyscf import fci
from pyscf.tools import fcidump

from wilson_hpc import InputError, build_molecule, load, make_job, run, write_cube, write_fcidump, write_qcschema
from wilson_hpc.ase import Wilson
from wilson_hpc.cli import main

TINY_GRID = {"spacing": 1.2, "m_max": 1, "k_max": 2}
TILTED_LIH = build_molecule("Li 1 2 3; H 2.74 3.74 4.74", "bohr")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    triplet = {"spin": "triplet", "parity": ["even", "even", "odd"]}
    jobs = {
        "h2": make_job(H2, precision=1e-3, states=[{}, triplet]),
        "lih": make_job(TILTED_LIH, precision=3e-3),
        "li": make_job(build_molecule("Li 0 0 0", "bohr"), precision=1e-2),
        "pruned": growing(size=60),
        "biorthogonal": growing(basis=TINY_GRID | {"orthogonalization": "biorthogonal"}, space={"kind": "full"}),
    }
    for name, job in jobs.items():
        run(job, output=folder / f"{name}.h5")
    return folder


def cube(path):
    """Values, the volume of a cell, the cells' centres [x, y, z, xyz] in bohr, and the atoms."""
    with open(path) as file:
        content = read_cube(file)
    steps = content["spacing"] / units.Bohr
    points = np.moveaxis(np.indices(content["data"].shape), 0, -1) @ steps + content["origin"] / units.Bohr
    return content["data"], abs(np.linalg.det(steps)), points, content["atoms"]


def full_ci(path):
    dump = fcidump.read(str(path), verbose=False)
    electrons = ((dump["NELEC"] + dump["MS2"]) // 2, (dump["NELEC"] - dump["MS2"]) // 2)
    return fci.direct_spin1.kernel(dump["H1"], dump["H2"], dump["NORB"], electrons, ecore=dump["ECORE"])[0]


@pytest.mark.parametrize("name", ["h2", "lih", "li", "biorthogonal"])
def test_density_cube_holds_the_electrons_and_the_dipole(name, folder, tmp_path):
    result = load(folder / f"{name}.h5")
    assert main(["export", str(folder / f"{name}.h5"), "cube", "--spacing", "0.3", "-o", str(tmp_path / "a.cube")]) == 0
    values, volume, points, atoms = cube(tmp_path / "a.cube")
    molecule = result.job.molecule
    assert atoms.positions / units.Bohr == pytest.approx(molecule.positions, abs=1e-5)
    assert values.sum() * volume == pytest.approx(molecule.electrons, abs=2e-3)
    dipole = molecule.numbers @ molecule.positions - np.tensordot(values, points, 3) * volume
    assert dipole == pytest.approx(result.states[0].dipole, abs=0.02)


def test_point_values_are_those_of_the_exact_hydrogen_atom(tmp_path):
    result = run(make_job(HYDROGEN, precision=1e-6))
    write_cube(result, tmp_path / "density.cube", spacing=0.4, point_values=True)
    write_cube(result, tmp_path / "orbital.cube", spacing=0.4, orbital=0)
    (density, _, points, _), (orbital, *_) = cube(tmp_path / "density.cube"), cube(tmp_path / "orbital.cube")
    exact = np.exp(-np.linalg.norm(points, axis=-1)) / np.sqrt(np.pi)
    assert np.abs(np.abs(orbital) - exact).max() < 5e-3
    assert np.abs(density - orbital**2).max() < 1e-5


@pytest.mark.parametrize(("name", "state", "counts"), [("h2", 0, (1, 5, 14, 30)), ("h2", 1, (2, 8, 20))])
def test_full_ci_on_the_fcidump_approaches_our_energy_from_above(name, state, counts, folder, tmp_path):
    result, gaps = load(folder / f"{name}.h5"), []
    for count in counts:
        write_fcidump(result, tmp_path / "FCIDUMP", count, state)
        gaps.append(full_ci(tmp_path / "FCIDUMP") - result.states[state].total_energy)
    assert np.all(np.diff(gaps) < 0)
    assert 0 < gaps[-1] < 1e-3


@pytest.mark.parametrize("name", ["pruned", "biorthogonal"])
def test_fcidump_of_a_given_basis(name, folder, tmp_path):
    """On a whole grid the biorthogonal energy is variational too."""
    result = load(folder / f"{name}.h5")
    write_fcidump(result, tmp_path / "FCIDUMP", 20)
    assert 0 < full_ci(tmp_path / "FCIDUMP") - result.energy < 2e-3
    with pytest.raises(InputError, match="at most"):
        write_fcidump(result, tmp_path / "FCIDUMP", 500)


def test_fcidump_in_hartree_fock_orbitals(folder, tmp_path):
    result = load(folder / "lih.h5")
    write_fcidump(result, tmp_path / "occupied")
    write_fcidump(result, tmp_path / "virtual", 4)
    assert full_ci(tmp_path / "occupied") == pytest.approx(result.energy, abs=3e-4)
    assert -8.0706 < full_ci(tmp_path / "virtual") < full_ci(tmp_path / "occupied") - 1e-5


@pytest.mark.parametrize(("name", "state", "multiplicity"), [("h2", 1, 3), ("li", 0, 2), ("lih", 0, 1)])
def test_qcelemental_validates_the_json(name, state, multiplicity, folder, tmp_path):
    result = load(folder / f"{name}.h5")
    write_qcschema(result, tmp_path / "a.json", state)
    record = qcelemental.models.AtomicResult(**json.loads((tmp_path / "a.json").read_text()))
    assert record.return_result == result.states[state].total_energy
    assert record.molecule.molecular_multiplicity == multiplicity
    assert record.molecule.nuclear_repulsion_energy() == pytest.approx(record.properties.nuclear_repulsion_energy)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["export", "cube", "--state", "5"], "no state 5"),
        (["export", "cube", "--orbital", "-1"], "no orbital -1"),
        (["export", "cube", "--spacing", "1e-4"], "spacing must be"),
        (["export", "qcschema", "--orbitals", "3"], "does not apply"),
        (["export", "qcschema", "-o", "taken.json"], "--overwrite"),
        (["plot", "-o", "picture.doc"], "no picture format"),
    ],
)
def test_bad_requests_name_their_cause(words, cause, folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.json").write_text("mine")
    assert main([words[0], str(folder / "pruned.h5"), *words[1:]]) == 2
    assert cause in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("taken.json", "mine")]


@pytest.mark.parametrize("name", ["lih", "pruned"])
@pytest.mark.parametrize("kind", ["convergence", "phase-space", "density", "basis"])
def test_plots_draw_something_in_colour(name, kind, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", str(folder / f"{name}.h5"), kind]) == 0
    assert np.mean(np.ptp(imread(f"{name}-{kind}.png")[..., :3], axis=2) > 0.1) > 0.003


def test_ase_calculator_uses_ase_units():
    atoms = Atoms("HeH", [[0, 0, 0], [0, 0, 0.77]], charges=[1, 0], calculator=Wilson(precision=1e-3))
    own = run(make_job(build_molecule("He 0 0 0; H 0 0 0.77", "angstrom", charge=1), precision=1e-3)).states[0]
    assert atoms.get_potential_energy() == pytest.approx(own.total_energy * 27.211386, abs=5e-3)
    assert atoms.get_dipole_moment() == pytest.approx(np.array(own.dipole) * 0.529177, abs=1e-3)
    atoms.calc.set(method="hf")
    assert atoms.get_potential_energy() > own.total_energy * 27.211386 + 1
    atoms.pbc = True
    with pytest.raises(InputError, match="isolated"):
        atoms.get_potential_energy()


def test_scan_follows_the_exact_curve_and_resumes(tmp_path):
    job = written(make_job(H2, precision=1e-3), tmp_path)
    scan = ("scan", job, "--from", 1.2, "--to", 2.0, "--units", "bohr", "--points")
    assert wilson_hpc(*scan, 3, "--point", 1, cwd=tmp_path).returncode == 0
    done = (tmp_path / "job-scan" / "1.600000-bohr.h5").read_bytes()
    assert wilson_hpc(*scan, 5, ranks=2, cwd=tmp_path).returncode == 0
    with open(tmp_path / "job-scan" / "curve.csv") as file:
        curve = {float(row["distance_bohr"]): float(row["energy_0_hartree"]) for row in csv.DictReader(file)}
    # Kołos and Wolniewicz.
    exact = {1.2: -1.164935, 1.4: -1.174476, 1.6: -1.168583, 1.8: -1.155069, 2.0: -1.138133}
    assert curve == pytest.approx(exact, abs=1e-3)
    assert (tmp_path / "job-scan" / "1.600000-bohr.h5").read_bytes() == done
    assert (tmp_path / "job-scan" / "curve.png").exists()


def test_scan_of_a_pruned_set_starts_each_point_from_the_last(tmp_path):
    job = written(growing(H2, size=130), tmp_path)
    assert (
        wilson_hpc(
            "scan", job, "--from", 0.7, "--to", 0.8, "--units", "angstrom", "--points", 2, cwd=tmp_path
        ).returncode
        == 0
    )
    first, second = (load(path) for path in sorted((tmp_path / "job-scan").glob("*.h5")))
    assert second.history[0].size == 130 > first.history[0].size
    assert second.energy == pytest.approx(run(second.job).energy, abs=5e-3)
