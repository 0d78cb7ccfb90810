"""Operate the builds of a solved plan through a fuller study, and report cost, lost load and emissions."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridhedge.commands import solve
from gridhedge.hpc.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--plan", metavar="RESULTS", required=True, help="the --out of the solve that made the plan")
    solve.add_arguments(parser, without=["plan"])


def run(arguments: Namespace) -> int:
    if Path(arguments.plan).resolve() == arguments.out.resolve():
        raise InputError("--out is the plan's own folder. Give the evaluation a folder of its own.")
    return solve.run(arguments)
