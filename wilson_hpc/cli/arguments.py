"""Argument types and options that several subcommands have."""

import argparse
import shlex
from pathlib import Path

from wilson_hpc.errors import InputError


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def command_words(text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"{text!r}: {error}") from error


def add_state(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--state", type=int, default=0, help="counted from 0, in the order of the job (default: 0)")


def add_new_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--output", "-o", type=Path, metavar="FILE", help="default: named after the result")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def new_file(arguments: argparse.Namespace, ending: str) -> Path:
    """The file to write from `arguments.result`."""
    path = arguments.output or Path(arguments.result.stem + ending)
    if path.exists() and path.samefile(arguments.result):
        raise InputError(f"{path} is the result itself: name another --output")
    if path.exists() and not arguments.overwrite:
        raise InputError(f"{path} exists: replace it with --overwrite, or name another --output")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} is missing")
    return path
