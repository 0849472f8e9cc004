"""wilson-hpc estimate"""

import argparse
import json
from dataclasses import asdict

from wilson_hpc.cli import SUCCESS
from wilson_hpc.cli.arguments import positive
from wilson_hpc.cli.job_options import add_job, given_job
from wilson_hpc.methods import estimate_job
from wilson_hpc.parallel.resources import node_memory
from wilson_hpc.parallel.team import Team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job(parser)
    parser.add_argument("--ranks", "-n", type=positive, default=1)
    parser.add_argument("--json", action="store_true", help="print the estimate as one JSON object")


def execute(arguments: argparse.Namespace, team: Team) -> int:
    ranks = arguments.ranks
    need = estimate_job(given_job(arguments), ranks)
    if arguments.json:
        print(json.dumps({"ranks": ranks} | asdict(need)))
        return SUCCESS
    kind = "an upper bound, since the run chooses its functions" if need.upper_bound else "predicted peak"
    print(f"memory per rank       {need.bytes_per_rank / 1e6:.0f} MB ({kind})")
    print(f"memory on {ranks:<4} ranks  {ranks * need.bytes_per_rank / 1e6:.0f} MB")
    print(f"memory of this node   {node_memory() / 1e6:.0f} MB")
    print(f"useful ranks          up to {need.useful_ranks} (a model)")
    return SUCCESS
