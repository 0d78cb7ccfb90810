"""Solve a study and write its results."""

import time
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path

from gridhedge.console import shown_log
from gridhedge.hpc import stopping
from gridhedge.options import Options, flag

EXIT_STATUS = {"optimal": 0, "infeasible": 3, "unbounded": 3, "stopped": 4}


def add_arguments(parser: ArgumentParser, without: Collection[str] = ()) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the folder for the results")
    add_study(parser, [option.name for option in fields(Options) if option.name not in without])


def add_study(parser: ArgumentParser, options: Collection[str]) -> None:
    kinds = "a folder of tables or of SMPS files, or a Pyomo model's .py file"
    parser.add_argument("study", metavar="STUDY", type=Path, help=kinds)
    for option in (option for option in fields(Options) if option.name in options):
        about = option.metadata
        if about["kind"] is bool:
            parser.add_argument(flag(option.name), action="store_true", default=SUPPRESS, help=about["meaning"])
        else:
            meaning = about["meaning"] + ("" if option.default is None else f" (default: {option.default})")
            parser.add_argument(
                flag(option.name), type=about["kind"], default=SUPPRESS, metavar=about["metavar"], help=meaning
            )


def options_of(arguments: Namespace) -> Options:
    given = vars(arguments)
    return Options(**{option.name: given[option.name] for option in fields(Options) if option.name in given})


def run(arguments: Namespace) -> int:
    began = time.time()
    with stopping.on_signals(), shown_log():
        from gridhedge.job import Job

        status = Job(arguments.study, arguments.out, options_of(arguments), began).run()
    return 0 if status is None else EXIT_STATUS[status]
