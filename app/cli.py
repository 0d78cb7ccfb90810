"""The `gridhedge` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from gridhedge import __version__
from gridhedge.commands import COMMANDS
from gridhedge.console import exit_status_of
from gridhedge.hpc.launch import ONE_THREAD, end_with

_EXIT_STATUSES = (
    "exit status: 0 solved to the gap; 1 failure; 2 bad input or usage; 3 infeasible or unbounded; 4 stopped early"
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridhedge",
        description="Plan and price coupled electricity, gas and carbon systems across MPI ranks.",
        epilog=_EXIT_STATUSES,
    )
    parser.add_argument("--version", action="version", version=f"gridhedge {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        name = command.__name__.rpartition(".")[2].rstrip("_")
        # No abbreviated flags: a later flag could make a script's abbreviation ambiguous.
        subparser = subparsers.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    parsed = build_parser().parse_args(arguments)
    return end_with(exit_status_of(lambda: parsed.run(parsed)))
