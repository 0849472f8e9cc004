"""wilson-hpc bench"""

import argparse
import json
import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import asdict
from itertools import accumulate
from pathlib import Path
from typing import Any

from wilson_hpc.bench import peers, precision, scaling, whole_job
from wilson_hpc.bench.helium import JOB_SIZE, PAPER_SIZE, Helium
from wilson_hpc.bench.launcher import Launcher
from wilson_hpc.bench.product import time_product
from wilson_hpc.cli import SUCCESS
from wilson_hpc.cli.arguments import command_words, positive
from wilson_hpc.errors import InputError, require
from wilson_hpc.exports.figure import save_figure
from wilson_hpc.parallel.resources import cores_per_rank
from wilson_hpc.parallel.team import Team
from wilson_hpc.text import make_folder, unused_name, write_text

Row = dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "benchmark",
        nargs="?",
        default="product",
        choices=("product", "job", "scaling", "peers", "precision"),
        help="start `product` and `job` under your launcher; the others start their own ranks",
    )
    helium = parser.add_argument_group("product, job and scaling")
    helium.add_argument("--size", type=positive, default=PAPER_SIZE, help="one-electron functions of helium")
    helium.add_argument(
        "--job-size", type=positive, help=f"those that the whole job grows to (at most {JOB_SIZE} by default)"
    )
    helium.add_argument("--repeats", type=positive, default=2, help="the fastest product counts")
    helium.add_argument("--no-speedup", action="store_true", help="product: do not also time one rank alone")
    helium.add_argument("--json", action="store_true", help="product, job: print one JSON object")
    helium.add_argument("--mode", choices=("strong", "weak"), help="scaling: default both")
    helium.add_argument("--bandwidth", type=positive, default=10, metavar="GB/s", help="scaling: the model's network")
    launching = parser.add_argument_group("scaling, peers and precision")
    launching.add_argument(
        "--ranks", type=positive, nargs="+", help="default: all cores; for scaling also 1, and each count of hosts"
    )
    launching.add_argument("--hosts", type=_hosts, default={}, metavar="HOST:RANKS,...", help="filled in this order")
    launching.add_argument("--launcher", type=command_words, help='gets "-n RANKS" added (default: mpiexec)')
    launching.add_argument("--output", "-o", type=Path, metavar="FILE.json", help="a plot goes beside it")
    launching.add_argument("--systems", nargs="+", choices=sorted({own.name for own in precision.CASES | peers.CASES}))
    launching.add_argument("--largest", type=int, choices=peers.BASES, default=6, help="peers: cardinal number")
    launching.add_argument("--bases", nargs="+", choices=peers.CARDINALS, help="peers: in place of each system's own")
    launching.add_argument("--precisions", nargs="+", type=float, metavar="HARTREE", help="peers: likewise")
    launching.add_argument("--finest", type=float, default=0.0, metavar="HARTREE", help="skip tighter precisions")


def _hosts(text: str) -> dict[str, int]:
    hosts: Counter[str] = Counter()
    for entry in text.split(","):
        if not (match := re.fullmatch(r"(\w[\w.-]*)(?::([1-9][0-9]*))?", entry.strip())):
            raise argparse.ArgumentTypeError(f"{entry!r} is not HOST or HOST:RANKS, as in node1:16,node2:16")
        hosts[match[1]] += int(match[2] or 1)
    return hosts


def execute(arguments: argparse.Namespace, team: Team) -> int:
    if arguments.benchmark in ("product", "job"):
        if arguments.hosts:
            raise InputError(f"`bench {arguments.benchmark}` starts no ranks: give the hosts to your launcher")
        (_product if arguments.benchmark == "product" else _job)(arguments, team)
        return SUCCESS
    launcher = Launcher(arguments.launcher, arguments.hosts)
    launcher.words(_cores(arguments))  # Too few hosts are refused before any work.
    path = arguments.output or unused_name(arguments.benchmark, ".json")
    if path.exists():
        raise InputError(f"{path} exists: remove it, or name another --output")
    make_folder(path.parent)
    benchmark = {"scaling": _scaling, "peers": _peers, "precision": _precision}[arguments.benchmark]
    report, draw = benchmark(arguments, launcher)
    write_text(path, json.dumps(report, indent=1) + "\n")
    print(f"wrote {path}")
    if draw is not None:
        save_figure(draw(), path.with_suffix(".png"))
        print(f"wrote {path.with_suffix('.png')}")
    return SUCCESS


def _product(arguments: argparse.Namespace, team: Team) -> None:
    helium = Helium.ranked(team, arguments.size)
    space = helium.space(arguments.size)
    timing = time_product(helium.model, space, team, arguments.repeats)
    report = asdict(timing) | {"fraction_of_dgemm": timing.fraction_of_dgemm}
    if team.size > 1 and not arguments.no_speedup:
        if team.rank == 0:
            report["speedup"] = time_product(helium.model, space, Team(), arguments.repeats).seconds / timing.seconds
        team.rest()
    if team.rank == 0:
        print(json.dumps(report) if arguments.json else _product_summary(report))


def _product_summary(report: Row) -> str:
    lines = [
        f"one exact product: {report['size']} functions, {report['entries']} entries, {report['ranks']} rank(s)",
        f"  kernel        {report['kernel']}",
        f"  time          {report['seconds']:.2f} s (compute {report['compute_seconds']:.2f} s, imbalance "
        f"{report['imbalance_seconds']:.2f} s, communication {report['communication_seconds']:.2f} s)",
        f"  useful work   {report['useful_flops'] / 1e9:.1f} Gflop, "
        f"{report['useful_flops'] / report['seconds'] / 1e9:.1f} Gflop/s",
        f"  DGEMM         {report['dgemm_rate'] / 1e9:.1f} Gflop/s",
        f"  of DGEMM      {report['fraction_of_dgemm']:.0%}",
        f"  in single     {report['single_seconds']:.2f} s, "
        f"{report['fraction_of_dgemm'] * report['seconds'] / report['single_seconds']:.0%} of DGEMM",
        f"  memory        {report['bytes_per_rank'] / 1e6:.0f} MB a rank",
    ]
    if "speedup" in report:
        lines.append(f"  speed-up      {report['speedup']:.2f} times one rank")
    return "\n".join(lines)


def _job(arguments: argparse.Namespace, team: Team) -> None:
    report = whole_job.time_job(_job_size(arguments), team)
    if team.rank == 0:
        print(json.dumps(report) if arguments.json else whole_job.summary(report))


def _job_size(arguments: argparse.Namespace) -> int:
    return arguments.job_size or min(arguments.size, JOB_SIZE)


Outcome = tuple[Row, Callable[[], Any] | None]


def _scaling(arguments: argparse.Namespace, launcher: Launcher) -> Outcome:
    counts = arguments.ranks or sorted({1, _cores(arguments), *accumulate(arguments.hosts.values())})
    modes = [arguments.mode] if arguments.mode else ["strong", "weak"]
    rows = scaling.rows(modes, counts, arguments.size, arguments.repeats, launcher)
    measured = _printed(scaling.HEADER, rows, scaling.line)
    jobs = _printed(whole_job.HEADER, whole_job.rows(counts, _job_size(arguments), launcher), whole_job.line)
    report = {"measured": measured, "job": jobs} | scaling.projection(measured[0], jobs[0], arguments.bandwidth * 1e9)
    print(*scaling.projection_lines(report), sep="\n")
    return report, lambda: scaling.figure(report)


def _peers(arguments: argparse.Namespace, launcher: Launcher) -> Outcome:
    require("pyscf", "peers")
    _check_systems(arguments, [system.name for system in peers.CASES])
    cores = _cores(arguments)
    rows = peers.rows(
        arguments.systems, arguments.largest, arguments.finest, launcher, cores, arguments.bases, arguments.precisions
    )
    measured = _printed(peers.HEADER, rows, peers.line)
    print(*peers.verdicts(measured), sep="\n")
    return {"cores": cores, "measured": measured}, lambda: peers.figure(measured)


def _precision(arguments: argparse.Namespace, launcher: Launcher) -> Outcome:
    _check_systems(arguments, [system.name for system in precision.CASES])
    cores = _cores(arguments)
    rows = precision.rows(arguments.systems, arguments.finest, launcher, cores)
    return {"cores": cores, "measured": _printed(precision.HEADER, rows, precision.line)}, None


def _check_systems(arguments: argparse.Namespace, names: list[str]) -> None:
    if unknown := sorted(set(arguments.systems or ()) - set(names)):
        raise InputError(f"--systems: {arguments.benchmark} compares only {', '.join(names)}, not {', '.join(unknown)}")


def _cores(arguments: argparse.Namespace) -> int:
    return max(arguments.ranks or [sum(arguments.hosts.values()) or cores_per_rank(Team())])


def _printed(header: str, rows: Iterable[Row], line: Callable[[Row], str]) -> list[Row]:
    print(header, flush=True)
    table = []
    for row in rows:
        print(line(row), flush=True)
        table.append(row)
    return table
