"""Run the paper's jobs, draw its figures and fill the tables of docs/paper.md."""

import argparse
import shlex
from pathlib import Path

from figures import all_figures
from runs import all_jobs, result_of
from tables import all_tables

from wilson_hpc.exports.figure import save_figure

ROOT = Path(__file__).parents[2]
BEGIN, END = "<!-- make paper: begin -->", "<!-- make paper: end -->"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--launcher", default="mpiexec -n 2")
    parser.add_argument("--results", type=Path, default=ROOT / "results" / "paper", help="finished ones are kept")
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    launcher = shlex.split(arguments.launcher)
    results = {name: result_of(name, job, arguments.results, launcher) for name, job in all_jobs().items()}
    for name, figure in all_figures(results).items():
        save_figure(figure, ROOT / "docs" / "images" / f"{name}.png")
    page = ROOT / "docs" / "paper.md"
    text = page.read_text(encoding="utf-8")
    page.write_text(f"{text[: text.index(BEGIN)]}{BEGIN}\n{all_tables(results)}\n{text[text.index(END) :]}", "utf-8")
    print(f"filled {page}")


if __name__ == "__main__":
    main()
