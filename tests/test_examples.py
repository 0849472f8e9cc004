"""The README's and the docs' examples, and the job files, as they stand."""

import re
import shlex
import shutil

import pytest
from launching import python, wilson_hpc
from problems import ROOT

import wilson_hpc as package
from wilson_hpc import load, read_job, run
from wilson_hpc.methods import estimate_job

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The benchmarks, the paper's helium and scans in a field take minutes. Smaller runs of each are tested elsewhere.
SLOW = re.compile(r" bench| run jobs/paper/helium| scan jobs/h2-magnetic")
EXACT = {
    "h2-magnetic": -0.89112,
    "helium": -2.903724,
    "hydrogen-levels": -0.5,
    "h2-curves": -1.174476,
    "lithium": -7.43275,
    "lih": -7.987352,
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def commands(page):
    lines = (line for block in blocks(page, "sh") for line in block.splitlines())
    return [shlex.split(line, comments=True) for line in lines if "wilson-hpc " in line and not SLOW.search(line)]


def pages_with(find):
    return pytest.mark.parametrize("page", list(filter(find, PAGES)), ids=lambda page: page.name)


@pages_with(lambda page: blocks(page, "python"))
def test_python_examples(page, tmp_path):
    process = python("\n".join(blocks(page, "python")), cwd=tmp_path)
    assert process.returncode == 0, process.stderr
    assert process.stdout.startswith("-1.174")


@pages_with(commands)
def test_shell_examples(page, tmp_path):
    shutil.copytree(ROOT / "jobs", tmp_path / "jobs")
    for words in commands(page):
        ranks = int(words[2]) if words[0] == "mpiexec" else 1
        process = wilson_hpc(*words[words.index("wilson-hpc") + 1 :], ranks=ranks, cwd=tmp_path)
        assert process.returncode == 0, process.stderr


@pages_with(lambda page: blocks(page, "toml"))
def test_job_examples_are_valid(page, tmp_path):
    for block in blocks(page, "toml"):
        (tmp_path / "job.toml").write_text(block, encoding="utf-8")
        assert estimate_job(read_job(tmp_path / "job.toml"), 2).bytes_per_rank < 4e9


@pytest.mark.parametrize("path", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda path: path.stem)
def test_example_jobs(path, tmp_path):
    job = read_job(path)
    run(job, output=tmp_path / "result.h5")
    exact = EXACT[path.stem] if job.basis.automatic else -2.902905
    assert load(tmp_path / "result.h5").energy == pytest.approx(exact, abs=job.precision or 2e-4)


def test_paper_jobs_are_valid_and_on_its_page():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    for path in (ROOT / "jobs" / "paper").glob("*.toml"):
        assert read_job(path).space.kind == "pruned"
        assert f"`{path.stem}`" in page


@pytest.mark.parametrize("page", [*PAGES, ROOT / "slurm" / "README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_documented_and_exists():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert [name for name in package.__all__ if f"| `{name}" not in page or not hasattr(package, name)] == []
