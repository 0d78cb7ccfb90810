"""List the bundled studies, or write one out to edit."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridhedge.hpc.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="the example; leave it out to list them")
    parser.add_argument("folder", metavar="DIR", nargs="?", type=Path, help="a new or empty folder")


def run(arguments: Namespace) -> int:
    from gridhedge.models.examples import list_examples, write_example

    if arguments.name is None:
        examples = list_examples()
        for name, description in examples.items():
            print(f"{name:{max(map(len, examples))}}  {description}")
        return 0
    if arguments.folder is None:
        raise InputError(f"Say where to write it: gridhedge example {shlex.quote(arguments.name)} DIR")
    write_example(arguments.name, arguments.folder)
    folder = shlex.quote(str(arguments.folder))
    print(f"Wrote {arguments.name} to {folder}. Solve it with:\n  gridhedge solve {folder} --out results")
    return 0
