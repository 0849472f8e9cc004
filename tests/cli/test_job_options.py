"""Flags take the place of a job's keys."""

import argparse

import pytest

from wilson_hpc import InputError
from wilson_hpc.cli.job_options import add_job, given_job, job_words
from wilson_hpc.job.file import job_to_table


@pytest.fixture
def parse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "li.xyz").write_text("1\n0 2\nLi 0 0 1\n")
    (tmp_path / "li.toml").write_text('system.xyz = "li.xyz"\nmethod = { precision = 1e-6, multiplicity = 4 }')
    parser = argparse.ArgumentParser()
    add_job(parser)
    return parser.parse_args


@pytest.mark.parametrize("name", ["li.xyz", "li.toml"])
def test_every_flag_reaches_the_job_and_another_command(parse, name):
    flags = "--method DFT --functional pbe --reference restricted --precision 1e-3 --charge -1 --multiplicity 3"
    arguments = parse([name, *flags.split(), "--geometry-units", "bohr", "--forces", "--polarizability"])
    job = given_job(arguments)
    assert (job.method, job.functional, job.reference, job.precision) == ("dft", "pbe", "restricted", 1e-3)
    assert (job.molecule.charge, job.molecule.multiplicity, job.molecule.positions[0, 2]) == (-1, 3, 1)
    assert job.properties.forces and job.properties.polarizability
    assert job_to_table(given_job(parse(job_words(arguments)))) == job_to_table(job)


def test_a_job_file_keeps_its_other_keys_and_records_the_change(parse):
    job = given_job(parse(["li.toml", "--precision", "0.01"]))
    assert job.molecule.multiplicity == 4 and job.text.endswith("method.precision = 0.01")


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--method hff", '--method must be .* Did you mean "hf"'), ("--precision nan", "--precision must be a number")],
)
def test_a_wrong_value_names_its_flag(parse, flags, message):
    with pytest.raises(InputError, match=message):
        given_job(parse(["li.xyz", *flags.split()]))
