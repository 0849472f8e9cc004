"""Geometries as people have them give the clean file's molecule, or a message with file, line and cause."""

import codecs
import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wilson_hpc.errors import InputError
from wilson_hpc.system.geometry import BOHR_IN_ANGSTROM, build_molecule, read_xyz, symbol
from wilson_hpc.text import MAX_FILE_BYTES

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)

ATOMS = "Li 0.0 0.0 -0.25\nH 0.5 0.0 1.5\n"
CLEAN = "2\nLiH in Å\n" + ATOMS
POSITIONS = np.array([[0.0, 0.0, -0.25], [0.5, 0.0, 1.5]])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("geometry") / "input.xyz"

    def write_and_read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_xyz(path, **options)

    return write_and_read


def assert_lithium_hydride(molecule):
    assert molecule.numbers.tolist() == [3, 1]
    np.testing.assert_array_equal(molecule.positions, POSITIONS / BOHR_IN_ANGSTROM)


def test_constants():
    assert pytest.approx(0.52917721, abs=1e-8) == BOHR_IN_ANGSTROM
    assert [symbol(number) for number in (1, np.int64(2), 118)] == ["H", "He", "Og"]


SAME_FILES = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "latin-1": CLEAN.encode("latin-1"),
    "comment bytes that Unicode calls line breaks": b"2\nwait\x85 \x0c more\n" + ATOMS.encode(),
    "crlf and ctrl-z": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "pasted": CLEAN.replace(" ", "\xa0").replace("-", "−"),
    "blank lines": "\n 2 \n\nLi 0 0 -.25\n\nH .5 0. +1.5\n\n\n",
    "letter case": "2\n\nLI 0 0 -0.25\nh 0.5 0 1.5",
    "numbers": "2\n\n3 0 0 -0.25\n1.0 0.5 0 1.5",
    "labels": "2\n\nLi1 0 0 -0.25\nH_2a 0.5 0 1.5",
    "name and isotope": "2\n\nlithium 0 0 -0.25\nD 0.5 0 1.5",
    "fortran": "2\n\nLi 0.0D+00 0 -2.5D-01\nH 5d-1 0 0.15E1",
    "commas": "2\n\nLi, 0, 0, -0.25\nH, 0.5, 0, 1.5",
    "only commas": "2,,,\nLiH,,,\nLi,0,0,-0.25\nH,0.5,0,1.5",
    "semicolons": "2;;;\nLiH;;;\nLi;0;0;-0.25\nH;0.5;0;1.5",
    "no header": ATOMS,
    "extra columns": "2\n\nLi 0 0 -0.25 0.7 fixed\nH 0.5 0 1.5 -0.7 free",
    "qm9": "2\ngdb 1\t157.7\nLi\t0\t0\t-2.5*^-1\t0.5\nH\t0.5\t0\t1.5\t-0.5\n13.3\t14.1\t15.2\t16.2\nC\tC\nInChI=1S/C\n",
    "extended": '2\nLattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3 pbc="F F F" charge=0\n' + ATOMS,
    "extended, reordered": "2\nProperties=id:I:1:pos:R:3:species:S:1\n1 0 0 -0.25 Li\n2 0.5 0 1.5 H\n",
    "extended, by number": '2\nProperties="Z:I:1:mass:R:1:pos:R:3"\n3 6.9 0 0 -0.25\n1 1.0 0.5 0 1.5\n',
}


@pytest.mark.parametrize("name", SAME_FILES)
def test_same_as_clean_file(read, name):
    assert_lithium_hydride(read(SAME_FILES[name]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "empty"),
        (b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08\x08\0", "not a text file"),
        (CLEAN.encode("utf-16")[:-1], "damaged"),
        ("LiH\n" + ATOMS, "line 1: expected the number of atoms"),
        (ATOMS + "H 0 0\n", "line 3: expected an element and three"),
        ("2\n\n1 3 0 0 0\n2 1 0 0 1.6", "line 3: .* an index or x"),
        ("2\n\nLi 1 0 0 0\nH 2 0 0 1.6", "line 3: .* an index or x"),
        ("0\n\n", "line 1: .* from 1 to 1000"),
        ("999999999\n\n" + ATOMS, "line 1: .* from 1 to 1000"),
        ("3\n\n" + ATOMS, "line 1: the atom count is 3, but 2"),
        ("2\n" + ATOMS, "line 2 is a comment"),
        ("1\n\n" + ATOMS, "line 4: more atoms than"),
        ("2\n\nsecond comment\n" + ATOMS, "line 3: expected an element"),
        (CLEAN + CLEAN, "line 5: .* several frames"),
        (CLEAN + "\n" + CLEAN, "line 6: .* several frames"),
        ("1\n\nHee 0 0 0", 'line 3: unknown element "Hee". Did you mean "He"'),
        ("1\n\nH 0 0", "line 3: expected an element and three"),
        ("1\n\nH 0 nan 0", 'line 3: the coordinate "nan"'),
        ("1\n\nH 0 1e999 0", "line 3: .* not a finite number"),
        ("1\n\nH 0,0 0,0 0,74", 'line 3: the coordinate "0,0"'),
        ("1\n\nH 0 0 1e6", "line 3: .* beyond the limit"),
        ("3\n\n" + ATOMS + "H 0.5 0 1.5", "line 5: .* coincides with that of line 4"),
        ("2\n\nLi 3.0 0 0 0\nH 1.0 0 0 1.6", "line 3: .* nuclear charge"),
        ('2\npbc="T T F"\n' + ATOMS, "line 2: .* periodic"),
        ("2\nProperties=species:S:1:forces:R:3\n" + ATOMS, "line 2: .* pos:R:3"),
    ],
)
def test_wrong_file(read, content, message):
    with pytest.raises(InputError, match=f"input.xyz: .*{message}"):
        read(content)


def test_charge_and_multiplicity_are_the_callers(read):
    molecule = read("2\ncharge=2 multiplicity=3\n" + ATOMS, charge=2, multiplicity=1)
    assert (molecule.electrons, molecule.multiplicity) == (2, 1)


def test_unreadable_files(read, tmp_path):
    with pytest.raises(InputError, match="larger than the limit"):
        read(CLEAN + " " * MAX_FILE_BYTES)
    for path in (tmp_path / "absent.xyz", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_xyz(path)


@pytest.mark.parametrize(
    "atoms",
    [
        "Li 0 0 -0.25; H 0.5 0 1.5;",
        "\n  # cation; then anion\n  li, 0, 0, -0.25\r\n  H@1,0.5,0,1.5D0  # hydride\n",
        ["Li 0 0 -0.25", "1 0.5 0 1.5"],
        [["Li", 0, 0, -0.25], [1, 0.5, 0, 1.5]],
        (("Li", (0, 0, -0.25)), (np.int64(1), np.array([0.5, 0, 1.5], dtype=np.float32))),
        np.column_stack([[3, 1], POSITIONS]),
    ],
)
def test_strings_and_lists(atoms):
    assert_lithium_hydride(build_molecule(atoms, "Angstrom"))
    np.testing.assert_array_equal(build_molecule(atoms, "BOHR").positions, POSITIONS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"atoms": ""}, "at least one atom"),
        ({"atoms": ["He", 0, 0, 0]}, "entry 1: expected an element and three"),
        ({"atoms": "O; H 1 0.96"}, "Z-matrices"),
        ({"atoms": "H 0 0 0; H 0 0 0,74"}, "entry 2: .* decimal points"),
        ({"atoms": "H 0 0 2*0.37"}, "not a finite number"),
        ({"atoms": [["H", 0, True, 0]]}, "coordinate true"),
        ({"atoms": [["H", 0, np.nan, 0]]}, "not a finite number"),
        ({"atoms": [["H", 0, 10**400, 0]]}, "not a finite number"),
        ({"atoms": [["H", 0, 0, index] for index in range(1001)]}, "limit is 1000"),
        ({"units": "nm"}, 'units must be one of .*"angstrom".*"bohr"'),
        ({"units": "borh"}, 'Did you mean "bohr"'),
        ({"charge": 2}, "leaves no electrons"),
        ({"charge": -50}, "more electrons than"),
        ({"charge": 0.5}, "whole number"),
        ({"multiplicity": 2}, r"impossible with 2 electrons.*\(1, 3\)"),
        ({"multiplicity": 5}, "impossible"),
    ],
)
def test_wrong_molecule(arguments, message):
    with pytest.raises(InputError, match=message):
        build_molecule(**{"atoms": "He 0 0 0", "units": "bohr", **arguments})


@pytest.mark.parametrize("element", ["X", "ghost-H", "H:", "@H", "Bq", "neutron", 0, 119, 1.5, True, None])
def test_not_an_element(element):
    with pytest.raises(InputError, match="unknown element"):
        build_molecule([[element, 0, 0, 0]], "bohr")


@seeded
@given(
    atoms=st.lists(st.tuples(st.integers(1, 118), st.floats(-50, 50), st.floats(-50, 50)), min_size=1, max_size=5),
    spell=st.sampled_from([str, symbol, lambda z: symbol(z).upper(), lambda z: f"{symbol(z).lower()}{z}"]),
    exponent=st.sampled_from(["e", "E", "D", "*^"]),
    gap=st.sampled_from([" ", "\t", "   ", ", "]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"]),
)
def test_any_spelling_gives_the_same_molecule(read, atoms, spell, exponent, gap, newline, encoding):
    rows = [[number, x, y, float(index)] for index, (number, x, y) in enumerate(atoms)]
    lines = [gap.join([spell(row[0]), *(f"{x:.17e}".replace("e", exponent) for x in row[1:])]) for row in rows]
    from_file = read(newline.join([str(len(rows)), "Ångström", *lines]).encode(encoding))
    for molecule in (from_file, build_molecule(newline.join(lines), "angstrom")):
        assert molecule.numbers.tolist() == [row[0] for row in rows]
        np.testing.assert_array_equal(molecule.positions, np.array(rows)[:, 1:] / BOHR_IN_ANGSTROM)


@seeded
@given(st.sampled_from(list(SAME_FILES.values())), st.integers(0, 120), st.integers(0, 4), st.binary(max_size=4))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damage_raises_only_input_errors(read, content, start, length, insert):
    data = content if isinstance(content, bytes) else content.encode()
    with contextlib.suppress(InputError):
        assert np.isfinite(read(data[:start] + insert + data[start + length :]).nuclear_repulsion)
