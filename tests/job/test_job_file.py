"""Job files: defaults, refusals, and the stored form that results keep."""

import json
import re
import tomllib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wilson_hpc import Molecule, build_molecule, make_job
from wilson_hpc.errors import InputError
from wilson_hpc.job import SECTIONS, Basis, Quadrature, Request, Solver, Space
from wilson_hpc.job.file import job_from_table, job_to_table, job_to_toml, read_job
from wilson_hpc.storage.tree import read_tree

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

FIXTURES = Path(__file__).parents[1] / "fixtures"
HELIUM = 'system.units = "bohr"\nsystem.atoms = "He 0 0 0"\n'
FIXED = "basis.spacing = 0.8; basis.m_max = 5; basis.k_max = 10; "
PRUNED = FIXED + "space.level = 4; "
BIORTHOGONAL = 'basis.orthogonalization = "biorthogonal"; '
GAUSSLET = 'basis.family = "gausslet"; '

VALID = [
    "",
    'basis.spacing = 1.1; quadrature.tolerance = 1e-8; resources.memory = "1.7 GiB"; system.charge = 1',
    'system.charge = -1; method.reference = "Restricted"; solver.method = "block-davidson"; resources.memory = 0.3',
    FIXED + 'space.kind = "full"; basis.augment = "sto-6g"; basis.k_cutoff = 4; quadrature.points = 7',
    FIXED + 'basis.cusp_exponents = [30, 3e2]; method.multiplicity = 3; solver.options = "-eps_ncv 20"',
    PRUNED + BIORTHOGONAL + 'method.states = [{ count = 2 }, { spin = "triplet", parity = ["any", "even", "odd"] }]',
    PRUNED + 'space.size = 99; space.growth = 1.5; space.importance = "density"; space.product_approximation = true',
    PRUNED + 'space.product_approximation = "symmetrized"; solver.method = "block-davidson"',
    GAUSSLET + r'basis.levels = 2; basis.wavelet_table = "# \"ψ\" \\ \u007f\n0 1.0\n"; method.name = "hf"',
]


def helium_table(keys):
    return tomllib.loads(HELIUM + keys.replace("; ", "\n"))


def helium(keys=""):
    return job_from_table(helium_table(keys))


def content(job):
    """Everything but the text, in a form that compares by value."""
    molecule = {own.name: np.asarray(getattr(job.molecule, own.name)).tolist() for own in fields(Molecule)}
    return {**vars(job), "molecule": molecule, "text": None}


def assert_survives_storage(job):
    for table in (json.loads(json.dumps(job_to_table(job), allow_nan=False)), tomllib.loads(job_to_toml(job))):
        assert content(job_from_table(table)) == content(job)


def test_defaults():
    job = helium()
    assert (job.method, job.precision, job.states, job.memory) == ("fci", 1e-4, (Request("singlet"),), None)
    assert (job.basis, job.space, job.quadrature, job.solver) == (Basis(), Space(), Quadrature(), Solver())


@pytest.mark.parametrize(
    ("keys", "field", "expected"),
    [
        ("system.charge = 1", "states", (Request("doublet"),)),
        ("system.multiplicity = 3", "states", (Request("triplet"),)),
        ("method.multiplicity = 3; method.states = [{ count = 2 }]", "states", (Request("triplet", 2),)),
        ("system.charge = -1", "method", "hf"),
        ('method.name = "hf"', "states", ()),
        ("basis.spacing = 1", "precision", 1e-4),
        (FIXED, "precision", None),
        (FIXED + "space.size = 50", "space", Space("pruned", size=50)),
        (FIXED + "space.product_approximation = false", "space", Space()),
        (FIXED + "quadrature.points = 9", "quadrature", Quadrature("gauss-jacobi", 9)),
        (FIXED + 'quadrature.rule = "gauss-jacobi"', "quadrature", Quadrature("gauss-jacobi", 13)),
        (FIXED + 'quadrature.rule = "Gauss Legendre"', "quadrature", Quadrature("gauss-legendre", 20)),
        (GAUSSLET, "basis", Basis("gausslet", 0.015, 8)),
        (VALID[3], "basis", Basis("wilson", 0.8, 5, 10, augment="STO-6G", k_cutoff=4)),
        ("basis = { spacing = 1, m_max = 200, k_max = 8 }", "basis", Basis("wilson", 1, 200, 8)),
        ("basis = { spacing = 1, m_max = 8, k_max = 200 }", "basis", Basis("wilson", 1, 8, 200)),
        ("resources.memory = 4", "memory", 4e9),
        ('resources.memory = "500MB"', "memory", 5e8),
        ('resources.memory = "2 gib"', "memory", 2**31),
    ],
)
def test_values(keys, field, expected):
    assert getattr(helium(keys), field) == expected


@pytest.mark.parametrize(("keys", "expected"), [("", 1), ("system.charge = -1", 2), ("method.multiplicity = 3", 3)])
def test_hartree_fock_always_has_a_multiplicity(keys, expected):
    assert helium('method.name = "hf"; ' + keys).molecule.multiplicity == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("[sovler]", 'unknown key "sovler".* Did you mean "solver"'),
        ("basis.kmax = 3", 'unknown key "kmax" in basis. Did you mean "k_max"'),
        ("precision = 1e-5", r"goes under \[method\]"),
        ('basis = "cc-pVDZ"', "basis must be a table"),
        ('solver.method = "davison"', 'solver.method must be one of .* Did you mean "davidson"'),
        ('system.xyz = "a.xyz"', "exactly one of atoms and xyz"),
        ("system.charge = true", "system.charge must be a whole number"),
        ('system.charge = "1"', "without quotes"),
        ("system.multiplicity = 1; method.multiplicity = 3", "contradicts method.multiplicity"),
        ('method.name = "hf"; method.multiplicity = 2', "impossible with 2 electrons"),
        ('method.name = "fci"; system.charge = -1', "one or two electrons, and this system has 3"),
        ('method.name = "hf"; method.states = [{}]', "method.states is for full CI"),
        ("method.states = []", "method.states must be a list"),
        ("method.states = [{}, { count = 0 }]", r"method.states\[2\].count"),
        ('method.states = [{ parity = "odd" }]', "one entry each for x, y and z"),
        ('method.states = [{ spin = "singlet" }]; system.charge = 1', "Remove spin"),
        ('method.states = [{ spin = "singlet" }]; system.multiplicity = 3', "contradicts multiplicity"),
        ("method.precision = nan", "method.precision must be a number from 1e-09 to 0.1"),
        ("basis.spacing = inf", "basis.spacing must be a number"),
        ("basis.m_max = 3; basis.spacing = 1", "basis.k_max is missing"),
        ("basis.cusp_exponents = [30]", "needs a fixed basis"),
        ("basis = { spacing = 1, m_max = 200, k_max = 200 }", "functions per axis"),
        (FIXED + "basis.levels = 3", "for gausslets only"),
        (FIXED + 'basis.augment = "STO-3G"', "Give a k_cutoff"),
        (FIXED + 'basis.augment = "STO-3G"; basis.k_cutoff = 10', "below k_max = 10"),
        (FIXED + "basis.k_cutoff = 3", "without augment"),
        (FIXED + "basis.cusp_exponents = [-1]", "basis.cusp_exponents must be a list .* each a number from 1e-06"),
        (VALID[3] + "; basis.cusp_exponents = [30]", "Keep one"),
        (PRUNED + BIORTHOGONAL + "basis.cusp_exponents = [30]", 'needs orthogonalization = "symmetric"'),
        (FIXED + BIORTHOGONAL, "for full CI with space.kind"),
        (PRUNED + BIORTHOGONAL + 'method.name = "hf"', "for full CI with space.kind"),
        (GAUSSLET + "basis.k_max = 3", "Wilson basis only"),
        (GAUSSLET + BIORTHOGONAL, 'must be "symmetric"'),
        (GAUSSLET + 'basis.wavelet_file = "absent.txt"', "basis.wavelet_file: absent.txt: cannot be read"),
        ("space.size = 100", "needs a fixed basis"),
        (PRUNED + 'space.kind = "full"', "space.level is for pruned spaces only"),
        (PRUNED + "space.growth = 1", "above 1"),
        (PRUNED + "space.size = 1e12", "space.size must be a whole number from 1 to"),
        (PRUNED + "space.product_approximation = 1", "space.product_approximation must be"),
        (FIXED + "space.product_approximation = true", "pruned spaces only"),
        (PRUNED + 'space.product_approximation = true; method.name = "hf"', "for full CI in a pruned space only"),
        ('method.reference = "restricted"', "method.reference is for Hartree–Fock and DFT, and this job runs full CI"),
        ('method.name = "dft"', "needs method.functional"),
        ('method.name = "hf"; method.functional = "pbe"', "method.functional is for DFT only"),
        ("field.electric = 0.1", r"field.electric must be a list of 3 entries.*such as \[0.0, 0.0, 0.001\]"),
        ("field.magnetic = [0, 0, nan]", "field.magnetic must be"),
        ("properties.forces = 1", "properties.forces must be true or false"),
        ('method.states = [{ parity = ["even", "od", "any"] }]', 'Did you mean "odd"'),
        ('method.states = [{ spin = "doublet" }]', "two a singlet or triplet"),
        ("quadrature.points = 13", "needs a fixed basis"),
        (FIXED + 'quadrature = { rule = "auto", points = 13 }', "quadrature.points"),
        (FIXED + "quadrature = { points = 13, tolerance = 1e-6 }", "quadrature.tolerance"),
        ("solver.tolerance = 1e-14", "solver.tolerance must be a number from 1e-13"),
        (PRUNED + BIORTHOGONAL + 'solver.method = "block-davidson"', "Hermitian"),
        (PRUNED + 'space.product_approximation = true; solver.method = "block-davidson"', "Hermitian"),
        ('resources.memory = "4"', "resources.memory"),
        ("resources.memory = 0", "resources.memory"),
    ],
)
def test_refused(keys, message):
    with pytest.raises(InputError, match=message):
        helium(keys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[method]", r"\[system\] needs"),
        ('[system]\natoms = "H 0 0 0"', "system.units is required"),
        ('[system]\nxyz = "a.xyz"\nunits = "foot"', "system.units must be one of"),
        ('[system]\nunits = "bohr"\natoms = "H 0 0 0; Q 0 0 1"', "system: atoms, entry 2: unknown element"),
        ("[system]\nunits = bohr\n", "not valid TOML.*line 2.*units = bohr"),
        ("[system]\nunits = “bohr”\n", "line 2.* left double quotation mark"),
        ('[system]\nunits =\xa0"bohr"\n', "line 2.* no-break space"),
        ("[system]\natoms = [", "not valid TOML"),
        pytest.param("atoms = " + "[" * 5000, "nested too deeply", id="nesting"),
    ],
)
def test_messages_name_the_file(tmp_path, text, message):
    (tmp_path / "job.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"job.toml: .*{message}"):
        read_job(tmp_path / "job.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings_and_letter_case(tmp_path, encoding, newline):
    text = "# Ångström\n" + re.sub('".*?"', lambda value: value[0].upper(), job_to_toml(helium(VALID[5])))
    (tmp_path / "job.toml").write_text(text, encoding=encoding, newline=newline)
    job = read_job(tmp_path / "job.toml")
    assert (content(job), job.text) == (content(helium(VALID[5])), text)


def test_files_are_found_beside_the_job_and_stored_inline(tmp_path):
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    (tmp_path / "g.txt").write_text("0 1.0\n")
    (tmp_path / "job.toml").write_text(
        'system.xyz = "h2.xyz"\nbasis.family = "gausslet"\nbasis.gausslet_file = "g.txt"'
    )
    job = read_job(tmp_path / "job.toml")
    assert job.molecule.positions[1, 2] == pytest.approx(1.39839733)
    assert job.basis.gausslet_table == "0 1.0\n"
    assert_survives_storage(job)


def test_python_values():
    job = job_from_table(
        {
            "system": {"units": "bohr", "atoms": np.array([[2.0, 0, 0, 0]]), "charge": np.int8(0), "xyz": None},
            "method": {"states": ({"count": np.int64(2), "parity": np.array(["even", "any", "odd"])},)},
            "basis": {"spacing": np.float32(0.5), "m_max": np.uint8(2), "k_max": 3, "cusp_exponents": np.ones(1)},
            "space": {"level": 2, "product_approximation": np.True_},
        }
    )
    assert job.states == (Request("singlet", 2, ("even", "any", "odd")),)
    assert job.space.product_approximation is True
    assert_survives_storage(job)


def test_stored_form_stays_readable():
    """Results hold tables like this one. It must never need editing."""
    stored = """{
        "system": {"units": "bohr", "atoms": [["He", 0.0, 0.0, 0.0]], "charge": 0},
        "method": {"name": "fci", "states": [{"spin": "singlet", "count": 1, "parity": ["any", "any", "any"]}]},
        "basis": {"family": "wilson", "spacing": 0.8, "m_max": 5, "k_max": 10, "orthogonalization": "symmetric"},
        "space": {"kind": "pruned", "level": 4, "importance": "energy", "product_approximation": false},
        "quadrature": {"rule": "auto"},
        "solver": {"max_iterations": 200, "options": ""},
        "resources": {"memory": "4000000000.0 B"}
    }"""
    assert content(job_from_table(json.loads(stored))) == content(replace(helium(PRUNED), memory=4e9))


@pytest.mark.parametrize("path", sorted(FIXTURES.rglob("*.h5")), ids=lambda path: path.stem)
def test_old_jobs_are_stored_as_format_1_stored_them(path):
    stored = read_tree(path)["job"]["table"]
    assert json.dumps(job_to_table(job_from_table(json.loads(stored)))) == stored


def test_make_job_takes_the_keys_of_method():
    lithium = build_molecule("Li 0 0 0", "bohr")
    assert make_job(lithium).reference is None
    job = make_job(lithium, "DFT", reference="restricted", functional="PBE", field={"electric": [0, 0, 1e-3]})
    assert (job.mean_field, job.reference, job.functional) == (True, "restricted", "pbe")
    assert (job.field.electric, job.field.magnetic) == ((0, 0, 1e-3), (0, 0, 0))
    assert_survives_storage(job)
    assert_survives_storage(make_job(lithium, properties={"forces": True}))


@pytest.mark.parametrize("keys", VALID)
def test_round_trip(keys):
    assert_survives_storage(helium(keys))


SCALARS = st.one_of(
    st.integers(-2, 12),
    st.floats(1e-9, 2),
    st.floats() | st.integers() | st.booleans() | st.text(max_size=5) | st.dates(),
    st.sampled_from(["hf", "fci", "full", "pruned", "gausslet", "auto", "angstrom", "odd", "3 GB", "H 0 0 1"]),
)
VALUES = SCALARS | st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["spin", "parity"]), inner)
)


@seeded
@given(st.sampled_from(VALID), st.sampled_from([(name, key) for name in SECTIONS for key in SECTIONS[name]]), VALUES)
def test_any_value_is_refused_in_one_line_or_survives_storage(keys, place, value):
    table = helium_table(keys)
    table.setdefault(place[0], {})[place[1]] = value
    try:
        job = job_from_table(table)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert_survives_storage(job)
