"""Show how a run, a sweep or a scaling study is going: job state, bounds, gap and trend."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the --out of the run")


def run(arguments: Namespace) -> int:
    from gridhedge import status, sweep
    from gridhedge.scaling import study as scaling

    folder = arguments.folder
    if (folder / sweep.PLAN).is_file():
        lines = [*status.job_lines(folder), *sweep.compare(folder)]
    elif (folder / scaling.PLAN).is_file():
        lines = scaling.report(folder)
    else:
        lines = status.describe(folder)
    print("\n".join(lines))
    return 0
