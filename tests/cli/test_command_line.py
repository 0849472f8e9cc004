"""run, show, estimate, submit, doctor and bench, as a user calls them."""

import json
import os
import subprocess
import sys

import pytest
from launching import python, wilson_hpc
from problems import H2, HELIUM, HYDROGEN, SMALL_GRID, growing, written

from wilson_hpc import build_molecule, load, make_job, read_job, run
from wilson_hpc.cli import main

PAPER_GRID = {"spacing": 0.7976, "m_max": 5, "k_max": 10}
METHANOL = build_molecule("C 0 0 0; O 2.7 0 0; H 3.3 1.7 0; H -0.7 -1.9 0; H -0.7 1 1.7; H -0.7 1 -1.7", "bohr")


def test_run_prints_one_json_object_and_a_table_with_units(tmp_path):
    job = written(growing(size=40), tmp_path)
    process = wilson_hpc("run", job, "--json", ranks=2, cwd=tmp_path)
    report, saved = json.loads(process.stdout), load(tmp_path / "job.h5")
    assert (process.returncode, report["converged"], report["ranks"], report["basis_size"]) == (0, True, 2, 40)
    assert report["states"][0]["total_energy"] == saved.energy
    assert report["states"][0]["error_estimate"] is None
    assert process.stderr.count("total energy/Ha  change/Ha  products   time/s  memory/MB") == 1
    assert saved.job.text == job.read_text()
    assert {"wilson_hpc", "numpy", "h5py"} <= saved.versions.keys()


def test_bad_input_is_reported_once_and_overwrites_nothing(tmp_path):
    (tmp_path / "job.toml").write_text('[system]\nunits = "bohr"\natoms = "He 0 0 0"\n[method]\nprecison = 1e-3\n')
    (tmp_path / "job.h5").write_text("earlier")
    process = wilson_hpc("run", "job.toml", "--overwrite", ranks=2, cwd=tmp_path)
    assert process.returncode == 2
    assert process.stderr.count("error:") == 1 and "precision" in process.stderr
    assert (tmp_path / "job.h5").read_text() == "earlier"


def test_a_second_run_takes_a_new_name_and_an_unconverged_one_is_saved(tmp_path):
    job = written(make_job(H2, "hf", basis=SMALL_GRID, space={"level": 2}, solver={"max_iterations": 2}), tmp_path)
    (tmp_path / "job.h5").write_text("earlier")
    process = wilson_hpc("run", job, cwd=tmp_path)
    assert process.returncode == 3 and "max_iterations" in process.stderr
    assert not load(tmp_path / "job-2.h5").converged
    assert (tmp_path / "job.h5").read_text() == "earlier"


def test_show_prints_the_table_the_json_and_the_job(tmp_path, capsys):
    path = str(tmp_path / "job.h5")
    result = run(growing(size=30), output=path)
    assert main(["show", path]) == 0
    assert f"{result.energy:.10f} Ha" in capsys.readouterr().out
    main(["show", path, "--json"])
    assert json.loads(capsys.readouterr().out)["states"][0]["total_energy"] == result.energy
    main(["show", path, "--job"])
    (tmp_path / "again.toml").write_text(capsys.readouterr().out)
    assert run(read_job(tmp_path / "again.toml")).energy == pytest.approx(result.energy, abs=1e-9)
    assert main(["show", str(tmp_path / "again.toml")]) == 2


@pytest.mark.parametrize("space", [{"kind": "full"}, {"size": 200_000}, {"level": 30}])
def test_a_job_too_large_for_the_memory_is_refused_at_once(space, tmp_path):
    job = written(make_job(HELIUM, basis=PAPER_GRID, space=space, resources={"memory": 8}), tmp_path)
    process = wilson_hpc("run", job, cwd=tmp_path, timeout=30)
    assert process.returncode == 2
    assert "MB of memory" in process.stderr and 'space.kind = "contracted"' in process.stderr
    assert list(tmp_path.iterdir()) == [job]


def test_a_precision_beyond_the_memory_gives_the_best_result_so_far(tmp_path):
    job = written(make_job(HELIUM, precision=1e-7), tmp_path)
    process = wilson_hpc("run", job, cwd=tmp_path, env={"SLURM_MEM_PER_NODE": 200})
    result = load(tmp_path / "job.h5")
    assert process.returncode == 3 and "best result within the memory" in process.stderr
    assert 0 < result.energy + 2.903724377 < result.states[0].error_estimate < 1e-2
    assert result.history[-1].memory < 200 * 2**20


@pytest.mark.parametrize(
    ("job", "bound"),
    [
        (
            make_job(
                HELIUM, basis=PAPER_GRID, space={"level": 5}, quadrature={"points": 5}, solver={"tolerance": 1e-2}
            ),
            False,
        ),
        (make_job(HYDROGEN, basis=PAPER_GRID, space={"kind": "full"}, solver={"tolerance": 1e-2}), False),
        (growing(size=120), True),
        (make_job(H2, precision=3e-4), False),
        (make_job(build_molecule("H 0 0 0; H 0 0 10", "bohr"), precision=1e-5), False),
        (make_job(METHANOL, precision=1e-3, properties={"polarizability": True}), False),
    ],
    ids=["level", "full", "growing", "precision", "stretched", "response"],
)
def test_estimate_against_the_measured_peak(job, bound, tmp_path):
    path = written(job, tmp_path)
    estimate = json.loads(wilson_hpc("estimate", path, "--ranks", 2, "--json").stdout)
    assert wilson_hpc("run", path, ranks=2, cwd=tmp_path).returncode == 0
    ratio = estimate["bytes_per_rank"] / (load(tmp_path / "job.h5").history[-1].memory / 2)
    assert estimate["upper_bound"] == bound and estimate["useful_ranks"] >= 2
    least, most = (1, 5) if bound else (1, 1.5) if job.basis.automatic else (0.75, 1.25)
    assert least <= ratio < most


def test_the_recorded_memory_includes_the_natural_orbitals():
    process = python("""
import wilson_hpc as wilson
from wilson_hpc.parallel.resources import peak_memory
result = wilson.run(wilson.make_job(wilson.build_molecule("H 0 0 0; H 0 0 1.4", "bohr"), precision=1e-4))
print(result.history[-1].memory / peak_memory())
""")
    assert float(process.stdout) == pytest.approx(1, abs=0.02)


def test_submitted_script_keeps_hostile_names_as_text(tmp_path):
    name = "a b'c\"d\n#SBATCH --nodes=9\n$(touch hacked)`touch hacked`.toml"
    job, launcher = written(growing(), tmp_path, name), tmp_path / "launcher"
    launcher.write_text(f"#!{sys.executable}\nimport json, sys\nprint(json.dumps(sys.argv[1:]))\n")
    launcher.chmod(0o755)
    options = ("--nodes", 2, "--tasks", 8, "--time", "2:00:00", "--partition", "long", "--account", "chem")
    script = wilson_hpc("submit", job, "--dry-run", *options, "--launcher", launcher, cwd=tmp_path).stdout
    directives = dict(line[10:].partition("=")[::2] for line in script.splitlines() if line.startswith("#SBATCH"))
    assert directives.items() >= {"nodes": "2", "ntasks": "8", "partition": "long", "account": "chem"}.items()
    assert 100 < int(directives["mem-per-cpu"][:-1]) < 1000
    shell = subprocess.run(["bash", "-c", script], capture_output=True, text=True, check=True, timeout=30)
    assert str(job) in json.loads(shell.stdout)
    assert sorted(os.listdir(tmp_path)) == sorted([name, "launcher"])


@pytest.mark.parametrize("option", [("--time", "soon"), ("--account", "a\nb"), ("--nodes", "4", "--tasks", "2")])
def test_submit_refuses_what_slurm_cannot_take(option, tmp_path, capsys):
    assert main(["submit", str(written(growing(), tmp_path)), "--dry-run", *option]) == 2
    assert option[0] in capsys.readouterr().err


@pytest.mark.slepc
def test_doctor_tests_every_library(tmp_path):
    process = wilson_hpc("doctor", ranks=2, cwd=tmp_path)
    assert process.returncode == 0
    assert [line.split()[:2] for line in process.stdout.splitlines()] == [
        [name, "ok"] for name in ("MPI", "BLAS", "kernel", "HDF5", "ARPACK", "SLEPc")
    ]


@pytest.mark.parametrize(
    ("package", "statement", "extra"),
    [
        ("matplotlib", "main(['plot', 'job.h5'])", "plot"),
        ("pyscf", "main(['bench', 'peers'])", "peers"),
        ("ase", "import wilson_hpc.ase", "ase"),
    ],
)
def test_a_missing_extra_names_its_install_command(package, statement, extra, tmp_path):
    run(make_job(HYDROGEN, precision=1e-2), output=tmp_path / "job.h5")
    script = f"import sys; sys.modules[{package!r}] = None\nfrom wilson_hpc.cli import main\n{statement}"
    assert f'pip install ".[{extra}]"' in python(script, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("submit", "job.toml", "--launcher", "srun '"), "No closing quotation"),
        (("bench", "scaling", "--launcher", "srun '"), "No closing quotation"),
        (("bench", "peers", "--systems", "Be"), "compares only He"),
    ],
)
def test_a_wrong_option_gets_its_cause(words, cause, tmp_path):
    process = wilson_hpc(*words, cwd=tmp_path)
    assert process.returncode == 2 and cause in process.stderr
    assert not list(tmp_path.iterdir())


def test_bench_peers_finds_the_known_error_of_a_gaussian_basis(tmp_path):
    process = wilson_hpc("bench", "peers", "--systems", "He", "--largest", 5, "--finest", 1e-3, cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    errors = {row["setting"]: row["error"] for row in json.loads((tmp_path / "peers.json").read_text())["measured"]}
    assert errors["cc-pVQZ"] == pytest.approx(2.903724 - 2.902411, abs=5e-6)
    assert abs(errors["cc-pVQZ/5Z"]) < errors["cc-pV5Z"]
    assert 0 < errors["precision 1e-03"] < 1e-3
    assert (tmp_path / "peers.png").exists()
