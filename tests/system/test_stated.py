"""What an xyz file states about charge, spin, unit and periodicity is honoured, doubted aloud, or refused."""

import contextlib
import json
import warnings

import ase.io
import numpy as np
import pytest
import qcelemental
from hypothesis import given, settings
from hypothesis import strategies as st

from wilson_hpc import InputError, make_job, read_job, read_xyz
from wilson_hpc.cli import main
from wilson_hpc.system.geometry import BOHR_IN_ANGSTROM

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=100)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PLAIN = "Properties=species:S:1:pos:R:3"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("stated") / "input.xyz"


@pytest.fixture(scope="module")
def read(path):
    def lithium_hydride(comment, count="2", columns=("", ""), after="", **options):
        path.write_text(f"{count}\n{comment}\nLi 0 0 0 {columns[0]}\nH 0 0 2 {columns[1]}\n{after}", encoding="utf-8")
        return read_xyz(path, **options)

    return lithium_hydride


@pytest.mark.parametrize(
    ("comment", "charge", "multiplicity"),
    [
        ("0 3", 0, 3),
        (" -1, 2", -1, 2),
        ("1 2 HLi", 1, 2),
        ("Charge/Multiplicity: 1 4", 1, 4),
        ("charge=1", 1, None),
        ("charge=-1=", -1, None),
        ("Charge = +1 Multiplicity = 4", 1, 4),
        ("Title: charge=1,mult=2", 1, 2),
        ("Optimized, Charge: 2+, Multiplicity: triplet", 2, 3),
        ("LiH (total charge -1, spin multiplicity 2).", -1, 2),
        ('{"charge": 1, "multiplicity": 2}', 1, 2),
        ("total_charge=1.0 2S+1=4", 1, 4),
        ("chrg=0 uhf=2", 0, 3),
        ("spin=3 charge=0", 0, 3),
        ("spin=2", 0, 3),
        ("spin=0", 0, 1),
        ("charge=1 spin=1", 1, 2),
        ("charge=1 spin=2", 1, 2),
        ("charge=1 spin=3/2", 1, 4),
        ("CSD_code = ABCDEF | q = 0 | S = 1 | Stoichiometry = HLi | MND = 1", 0, 3),
        (f'{PLAIN} energy=-217.3 magmom=2.0 pbc="F F F"', 0, 3),
    ],
)
def test_stated_electrons(read, comment, charge, multiplicity):
    molecule = read(comment)
    assert (molecule.charge, molecule.multiplicity) == (charge, multiplicity)
    assert molecule.notes


@pytest.mark.parametrize(
    "comment",
    [
        " energy: -0.78 gnorm: 0.0004 xtb: 6.6.1 (8d0f1dd)",
        "Coordinates from ORCA-job lih E -7.987",
        " i =       12, time =        6.000, E =       -7.98",
        "gdb 12\t157.7\t157.7\t0.",
        "E = -7.98 a.u., gradient 1e-4 Eh/Bohr, 3 pm",
        "1,2-dilithioethane fragment on Au, PM6, singlet, location 3",
        "charge transfer, spin-orbit free, non-periodic, charge 0",
        "-7.987 0.001",
        f'Lattice="9 0 0 0 9 0 0 0 9" {PLAIN} pbc=[F,F,F] method="B3LYP D3"',
    ],
)
def test_comments_that_state_nothing(read, comment):
    molecule = read(comment)
    assert (molecule.charge, molecule.multiplicity, molecule.positions[1, 2]) == (0, None, 2 / BOHR_IN_ANGSTROM)


@pytest.mark.parametrize(
    ("comment", "columns", "doubt", "answer"),
    [
        ("LiH, coordinates in Bohr", "", '"LiH, coordinates in Bohr" may mean another unit', {"units": "angstrom"}),
        ("geometry (a.u.)", "", "another unit", {"units": "angstrom"}),
        ("energy=-7.9 units=au", "", "another unit", {"units": "angstrom"}),
        ("LiH triplet", "", '"triplet" in the comment', {"multiplicity": 1}),
        ("S=1", "", "suggests another", {"multiplicity": 1}),
        ("the LiH cation", "", '"cation" in the comment', {"charge": 0}),
        ("LiH+ at rest", "", r'"LiH\+" in the comment', {"charge": 0}),
        ("LiH 2+", "", "suggests an ion", {"charge": 0}),
        ("M=3", "", "suggests another", {"multiplicity": 1}),
        ("system_charge=-1", "", "suggests an ion", {"charge": 0}),
        ("charge=0.5", "", "no possible charge", {"charge": 0}),
        ("1 1", "", "may be meant as charge and multiplicity", {"charge": 0, "multiplicity": 1}),
        ("1 2 3", "", "may be meant as", {"charge": 0, "multiplicity": 1}),
        ("", ("0.8", "0.2"), "fifth column", {"charge": 0}),
        (f"{PLAIN}:initial_charges:R:1", ("0.3", "0.3"), "no possible charge", {"charge": 0}),
        (f"{PLAIN}:initial_magmoms:R:1", ("0.5", "0.5"), "no possible multiplicity", {"multiplicity": 1}),
    ],
)
def test_doubts_are_named_until_answered(read, comment, columns, doubt, answer):
    with pytest.warns(UserWarning, match=f"input.xyz: .*{doubt}"):
        molecule = read(comment, columns=columns or ("", ""))
    assert (molecule.charge, molecule.multiplicity, molecule.positions[1, 2]) == (0, None, 2 / BOHR_IN_ANGSTROM)
    assert not read(comment, columns=columns or ("", ""), **answer).doubts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"comment": "multiplicity=2"}, "multiplicity 2, which is impossible"),
        ({"comment": "charge=4"}, "charge 4, which is impossible"),
        ({"comment": "0 1 charge=2"}, "both charge 0, .* and charge 2"),
        ({"comment": "units=angstrom", "count": "2 bohr"}, "both as angstrom and as bohr"),
        ({"comment": f"{PLAIN}:initial_charges:R:1"}, "a number for every atom"),
        ({"comment": "PBC: true"}, "line 2: .* periodic"),
        ({"comment": "", "after": "VEC1 5 0 0"}, "line 5: .* periodic"),
    ],
)
def test_contradictions_are_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(**options)


@pytest.mark.parametrize(
    "flag",
    [
        "",
        "=T",
        '="F F T"',
        "='T T T'",
        "={T T T}",
        "=[F, T, F]",
        "=F,F,T",
        ' = "True False False"',
        "=TRUE",
        '="0 0 1"',
    ],
)
def test_periodic_in_each_spelling_of_ase(read, path, flag):
    with pytest.raises(InputError, match="periodic"):
        read(f'Lattice="9 0 0 0 9 0 0 0 9" pbc{flag} {PLAIN}')
    assert ase.io.read(path).pbc.any()


def test_a_lattice_alone_is_doubted(read):
    with pytest.warns(UserWarning, match='"Lattice" in the comment suggests a periodic system'):
        read(f'Lattice="9 0 0 0 9 0 0 0 9" {PLAIN}')


def test_units(read):
    assert read("", count="2 au").positions[1, 2] == read("Units: Bohr").positions[1, 2] == 2
    assert read("unit=nm").positions[1, 2] == pytest.approx(20 / BOHR_IN_ANGSTROM)
    assert read("", count="2 au", units="angstrom").positions[1, 2] == 2 / BOHR_IN_ANGSTROM


def test_what_xtb_reads(read, tmp_path):
    molecule = read("", after="$chrg 1\n$spin 3\n$end")
    assert (molecule.charge, molecule.multiplicity) == (1, 4)
    (tmp_path / ".CHRG").write_text("1")
    (tmp_path / "h.xyz").write_text("H 0 0 0")
    with pytest.warns(UserWarning, match=".CHRG beside it is not read"):
        read_xyz(tmp_path / "h.xyz")


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"charge": 0}, (0, None)), ({"charge": 1}, (1, 4)), ({"multiplicity": 2}, (1, 2)), ({"charge": -1}, (-1, None))],
)
def test_the_caller_wins(read, options, expected):
    molecule = read("1 4", **options)
    assert (molecule.charge, molecule.multiplicity) == expected


def test_the_job_wins(tmp_path):
    (tmp_path / "h2.xyz").write_text("2\n0 1 in bohr\nH 0 0 0\nH 0 0 1.4\n")
    (tmp_path / "job.toml").write_text(
        'system = { xyz = "h2.xyz", units = "bohr" }\nmethod.states = [{ spin = "triplet" }]'
    )
    molecule = read_xyz(tmp_path / "h2.xyz", units="bohr")
    for job in (read_job(tmp_path / "job.toml"), make_job(molecule, states=[{"spin": "triplet"}])):
        assert (job.states[0].spin, job.molecule.positions[1, 2]) == ("triplet", 1.4)


def test_a_run_needs_no_job_file_and_says_what_it_took(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ion.xyz").write_text("2\n1 2 in bohr\nH 0 0 0\nH 0 0 2\n")
    assert main(["estimate", "ion.xyz"]) == 0
    assert 'warning: ion.xyz: the coordinates are read in ångström, but the comment "1 2' in capsys.readouterr().err
    assert main(["run", "ion.xyz", "--precision", "1e-2", "--geometry-units", "bohr", "--json"]) == 0
    printed = capsys.readouterr()
    assert printed.err.count('note: ion.xyz: charge 1, from "1 2" in the comment') == 1 and "warning" not in printed.err
    assert json.loads(printed.out)["states"][0]["total_energy"] == pytest.approx(-0.602634, abs=1e-2)


@st.composite
def molecules(draw):
    """As ASE holds them, with the charge and the moment spread unevenly over the atoms."""
    numbers = draw(st.lists(st.integers(3, 92), min_size=1, max_size=5))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    atoms = ase.Atoms(numbers, random.normal(size=(len(numbers), 3)) * 3)
    charge = draw(st.integers(-2, 1))
    unpaired = (sum(numbers) - charge) % 2 + 2 * draw(st.integers(0, 1))
    for total, assign in ((charge, atoms.set_initial_charges), (unpaired, atoms.set_initial_magnetic_moments)):
        if total or draw(st.booleans()):
            assign(total * random.dirichlet(np.ones(len(numbers))))
    if draw(st.booleans()):
        atoms.set_momenta(random.normal(size=(len(numbers), 3)))
        atoms.set_tags(random.integers(9, size=len(numbers)))
    if draw(st.booleans()):
        atoms.cell, atoms.pbc = [9, 9, 9], draw(st.tuples(*[st.sampled_from([False, False, False, True])] * 3))
    words = st.text("ab =\"'{}[],:", min_size=1, max_size=6).map("x{}x".format)
    atoms.info = draw(st.dictionaries(st.sampled_from(["name", "source", "step"]), words | st.integers(0, 9)))
    return atoms


@seeded
@given(molecules())
def test_the_same_system_as_ase_reads(path, atoms):
    ase.io.write(path, atoms, format="extxyz")
    theirs = ase.io.read(path)
    if theirs.pbc.any():
        with pytest.raises(InputError, match="periodic"):
            read_xyz(path)
        return
    ours = read_xyz(path)
    assert ours.numbers.tolist() == theirs.numbers.tolist()
    np.testing.assert_allclose(ours.positions * BOHR_IN_ANGSTROM, theirs.positions, atol=1e-12)
    assert ours.charge == round(theirs.get_initial_charges().sum())
    assert (ours.multiplicity or 1) == round(theirs.get_initial_magnetic_moments().sum()) + 1


@pytest.mark.parametrize("units", ["Bohr", "Angstrom", "nm"])
def test_what_qcelemental_writes(path, units):
    theirs = qcelemental.molparse.from_string("-1 4\nO 0 0 0\nO 0 0 2.4\nunits bohr")["qm"]
    path.write_text(qcelemental.molparse.to_string(theirs, "xyz", units=units))
    ours = read_xyz(path)
    assert (ours.charge, ours.multiplicity, ours.positions[1, 2]) == (-1, 4, pytest.approx(2.4))


PIECES = 'charge spin mult q S uhf magmom pbc units Properties = : " [ 1 2 -1 0.5 3/2 1e999 , + bohr'


@seeded
@given(st.lists(st.sampled_from([*PIECES.split(), " ", " ", "="]), max_size=12).map("".join))
def test_no_comment_changes_the_system_without_a_word(read, comment):
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", UserWarning)
        molecule = read(comment)
        assert molecule.notes or (molecule.charge, molecule.multiplicity) == (0, None)
