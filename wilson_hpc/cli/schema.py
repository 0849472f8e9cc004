"""wilson-hpc schema"""

import argparse
import json

from wilson_hpc.cli import SUCCESS
from wilson_hpc.job import SECTIONS
from wilson_hpc.job.keys import table_schema
from wilson_hpc.parallel.team import Team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Save it as job.schema.json, and begin a job file with the line #:schema ./job.schema.json"


def execute(arguments: argparse.Namespace, team: Team) -> int:
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "wilson_hpc job file"}
    print(json.dumps(head | table_schema(SECTIONS) | {"required": ["system"]}, indent=2))
    return SUCCESS
