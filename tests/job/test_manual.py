"""The tables of docs/job-file.md and the JSON Schema follow the declared keys. Run this file to rewrite the tables."""

import json
import re
import tomllib
from pathlib import Path

import jsonschema
import msgspec
import pytest

from wilson_hpc.cli import main
from wilson_hpc.job import SECTIONS
from wilson_hpc.job.file import job_from_table
from wilson_hpc.job.keys import entry_keys
from wilson_hpc.system.values import expected

ROOT = Path(__file__).parents[2]
MANUAL = ROOT / "docs" / "job-file.md"
TABLE = re.compile(r"^\| key of `(.+)` \|.*\n(?:\|.*\n)*", re.MULTILINE)
TABLES = {f"[{name}]": keys for name, keys in SECTIONS.items()} | {
    key.place: entry_keys(key.entries) for keys in SECTIONS.values() for key in keys.values() if key.entries
}


def row(name, key):
    values = re.sub(r'"[^"]+"', r"`\g<0>`", expected(msgspec.inspect.type_info(key.declared)).removeprefix("one of "))
    default = key.implied or ("" if key.default in (None, (), "") else f"`{json.dumps(key.default)}`")
    meaning = key.meaning + (f" Only for {key.only[-1].name}." if key.only else "")
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in (f"`{name}`", values, default, meaning)) + " |\n"


def table(match):
    head = f"| key of `{match[1]}` | values | default | meaning |\n|---|---|---|---|\n"
    return head + "".join(row(name, key) for name, key in TABLES[match[1]].items())


def test_the_tables_are_in_step():
    manual = MANUAL.read_text(encoding="utf-8")
    assert sorted(TABLE.findall(manual)) == sorted(TABLES), "each table begins with the line | key of `[section]` |"
    assert manual == TABLE.sub(table, manual), "run: python tests/job/test_manual.py"


@pytest.fixture
def validator(capsys):
    assert main(["schema"]) == 0
    schema = json.loads(capsys.readouterr().out)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_examples_are_jobs_and_fit_the_schema(validator):
    examples = re.findall(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    assert [job_from_table(tomllib.loads(example)) for example in examples]
    for text in examples + [path.read_text(encoding="utf-8") for path in (ROOT / "jobs").rglob("*.toml")]:
        validator.validate(tomllib.loads(text))


@pytest.mark.parametrize(
    "keys",
    [
        "basis.kmax = 3",
        "basis.k_max = 501",
        "method.precision = 1.0",
        'method.name = "ccsd"',
        "method.states = [{ count = 0 }]",
        'method.states = [{ parity = ["odd"] }]',
        "[sovler]",
    ],
)
def test_the_schema_refuses(validator, keys):
    assert not validator.is_valid(tomllib.loads('system.xyz = "a.xyz"\n' + keys))


if __name__ == "__main__":
    MANUAL.write_text(TABLE.sub(table, MANUAL.read_text(encoding="utf-8")), encoding="utf-8")
