"""Write one HTML page of results that opens offline. Several folders give a comparison."""

from argparse import ArgumentParser, Namespace
from pathlib import Path


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folders", metavar="DIR", type=Path, nargs="+", help="the --out of a run")
    meaning = "where to write it (default: DIR/report.html; for several, comparison.html in the first)"
    parser.add_argument("--out", metavar="FILE", type=Path, help=meaning)


def run(arguments: Namespace) -> int:
    from gridhedge.hpc.errors import InputError
    from gridhedge.report import write_report

    folders = arguments.folders
    path = arguments.out or folders[0] / ("report.html" if len(folders) == 1 else "comparison.html")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path} must be the name of a file that ends in .html.")
    write_report(folders, path)
    print(f"Wrote {path} ({path.stat().st_size / 1e6:.1f} MB). Open it in a browser.")
    return 0
