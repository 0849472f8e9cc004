"""Programs written against release 0.1.0 keep working, and the files that it wrote open and resume.

The checkpoints fixtures/format-1-unfinished-* were written by that release, stopped within a step. The JSON file beside
them has the energies that it reached when left alone. Never regenerate them.
"""

import json
import re
import shutil

import pytest
from ase import Atoms, units
from mpi4py import MPI
from problems import ROOT

import wilson_hpc as wilson
from wilson_hpc.ase import Wilson
from wilson_hpc.cli import main
from wilson_hpc.job import SECTIONS

FIXTURES = ROOT / "tests" / "fixtures"
ENERGIES = json.loads((FIXTURES / "format-1-unfinished.json").read_text())

RESULT_FIELDS = "converged ranks solver basis_size wall_seconds warnings states"
STATE_FIELDS = (
    "spin parity spin_squared electronic_energy total_energy error_estimate extrapolation virial_ratio dipole "
    "natural_occupations orbital_energies beta_orbital_energies"
)
KEYS = {
    "system": "units atoms xyz charge multiplicity",
    "method": "name precision states multiplicity",
    "basis": "family spacing m_max k_max orthogonalization augment k_cutoff cusp_exponents levels gausslet_file "
    "wavelet_file gausslet_table wavelet_table",
    "space": "kind level size growth importance product_approximation",
    "quadrature": "rule points tolerance",
    "solver": "method tolerance max_iterations options",
    "resources": "memory",
}
FLAGS = {
    "run": "--json --output -o --overwrite --petsc --restart",
    "estimate": "--json --ranks -n",
    "submit": "--account --cpus-per-task --dry-run --launcher --name --nodes --ntasks --output -o --partition --tasks "
    "--time",
    "show": "--job --json",
    "plot": "--output -o --overwrite --state",
    "export": "--orbital --orbitals --output -o --overwrite --point-values --spacing --state",
    "scan": "--atoms --from --output -o --point --points --to --units",
    "bench": "--bandwidth --finest --json --largest --launcher --mode --no-speedup --output -o --ranks --repeats "
    "--size --systems",
    "doctor": "--help",
}


@pytest.fixture(scope="module")
def molecule():
    return wilson.build_molecule(atoms="H 0 0 0; H 0 0 1.4", units="bohr", charge=0, multiplicity=1)


@pytest.fixture(scope="module")
def result(molecule):
    job = wilson.make_job(molecule=molecule, method="fci", precision=1e-2, states=[{"count": 1}], solver={})
    return wilson.run(job)


def test_molecules_and_jobs(molecule, tmp_path):
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    (tmp_path / "job.toml").write_text('[system]\nxyz = "h2.xyz"\n')
    cation, job = wilson.read_xyz(tmp_path / "h2.xyz", 1, 2), wilson.read_job(path=tmp_path / "job.toml")
    assert isinstance(cation, wilson.Molecule) and isinstance(job, wilson.Job)
    assert (list(cation.numbers), cation.charge, cation.multiplicity, cation.electrons) == ([1, 1], 1, 2, 1)
    assert wilson.read_xyz(path=tmp_path / "h2.xyz", charge=0, multiplicity=None).multiplicity is None
    assert (molecule.positions[1, 2], molecule.nuclear_repulsion) == pytest.approx((1.4, 1 / 1.4))
    assert (job.molecule.electrons, job.method, job.precision, job.text[:8]) == (2, "fci", 1e-4, "[system]")
    with pytest.raises(wilson.InputError) as caught:
        wilson.make_job(molecule, "ccsd")
    assert isinstance(caught.value, ValueError)


def test_results(result):
    state, step, printed = result.states[0], result.history[-1], json.loads(json.dumps(result.to_json()))
    assert isinstance(result, wilson.Result) and isinstance(state, wilson.State)
    assert result.energy == state.total_energy == step.energies[0] == pytest.approx(-1.174476, abs=1e-2)
    assert result.finished and result.job.precision == 1e-2 and result.versions["wilson_hpc"] == wilson.__version__
    assert step.number == len(result.history) and min(step.size, step.products, step.seconds, step.memory) > 0
    for owner, table, names in ((result, printed, RESULT_FIELDS), (state, printed["states"][0], STATE_FIELDS)):
        assert [name for name in names.split() if name not in table or not hasattr(owner, name)] == []
    assert printed["states"][0]["extrapolation"].keys() >= {"total_energy", "limit", "order", "amplitude"}


def test_stopping_and_continuing(result, tmp_path, capsys):
    path = tmp_path / "h2.h5"
    with pytest.raises(wilson.Interrupted):
        wilson.run(job=result.job, output=path, overwrite=True, stop_requested=lambda: True)
    assert not wilson.load(path=path).finished
    again = wilson.run(result.job, comm=MPI.COMM_SELF, output=str(path), restart=True, verbose=True)
    assert wilson.load(path).energy == again.energy == pytest.approx(result.energy, abs=1e-3)
    assert "total energy" in capsys.readouterr().err
    assert wilson.run(result.job, start_from=result).energy == pytest.approx(-1.174476, abs=1e-2)


def test_exports(result, tmp_path):
    wilson.write_cube(result=result, path=tmp_path / "cube", orbital=0, state=0, spacing=0.8, point_values=True)
    wilson.write_fcidump(result=result, path=tmp_path / "fcidump", orbitals=2, state=0)
    wilson.write_qcschema(result=result, path=tmp_path / "qcschema", state=0)
    assert abs(int((tmp_path / "cube").read_text().splitlines()[2].split()[0])) == 2
    assert re.search(r"NORB= *2\b", (tmp_path / "fcidump").read_text())
    assert json.loads((tmp_path / "qcschema").read_text())["return_result"] == result.energy
    with pytest.raises(wilson.StorageError) as caught:
        wilson.write_qcschema(result, tmp_path / "absent" / "qcschema")
    assert isinstance(caught.value, OSError)


def test_ase_calculator():
    calculator = Wilson(charge=0, multiplicity=2, comm=None, method="fci", precision=1e-2)
    atoms = Atoms("H", calculator=calculator)
    assert atoms.get_potential_energy() == calculator.result.energy * units.Hartree == pytest.approx(-13.6, abs=0.3)
    assert atoms.get_dipole_moment() == pytest.approx([0, 0, 0], abs=1e-6)


def test_job_keys():
    assert [(name, key) for name, keys in KEYS.items() for key in keys.split() if key not in SECTIONS[name]] == []


@pytest.mark.parametrize("command", FLAGS)
def test_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert set(re.findall(r"--?[a-z-]+", capsys.readouterr().out)) >= set(FLAGS[command].split())


@pytest.mark.parametrize("name", ENERGIES)
def test_its_checkpoints_resume(name, tmp_path):
    path = shutil.copy(FIXTURES / f"format-1-unfinished-{name}.h5", tmp_path)
    saved = wilson.load(path)
    assert not saved.finished and saved.versions["wilson_hpc"] == "0.1.0"
    resumed = wilson.run(saved.job, output=path, restart=True)
    assert resumed.converged and resumed.history[: len(saved.history)] == saved.history
    # Two runs to one precision both lie above the limit and within that precision of it.
    agreement = saved.job.precision or (1e-5 if saved.job.space.kind == "contracted" else 1e-7)
    assert resumed.energy == pytest.approx(ENERGIES[name], abs=agreement)
