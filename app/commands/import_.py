"""Make a study from another tool's files, and list what could not be carried over."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridhedge.models.importers.draft import Draft


def add_arguments(parser: ArgumentParser) -> None:
    formats = parser.add_subparsers(title="formats", metavar="FORMAT", dest="format", required=True)

    def add_format(name: str, meaning: str, source: str, about: str, nargs: str | int = 1) -> ArgumentParser:
        own = formats.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        own.add_argument("sources", metavar=source, type=Path, nargs=nargs, help=about)
        own.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder for the study")
        return own

    matpower = add_format("matpower", "a MATPOWER case, as a dispatch of one hour", "CASE.m", "the case file")
    matpower.add_argument(
        "--convention",
        choices=("pglib", "matpower"),
        default="pglib",
        help="susceptance: x/(r²+x²) without taps or shifts (pglib, the default), or 1/(x·tap) with shifts (matpower)",
    )
    add_format("pypsa", "a PyPSA network, as an expansion study", "NETWORK", "its CSV folder or netCDF file")


def run(arguments: Namespace) -> int:
    from gridhedge.models.importers.draft import new_folder

    origin = f"Imported from {', '.join(source.name for source in arguments.sources)}"
    with new_folder(arguments.folder) as folder:
        if arguments.format == "matpower":
            from gridhedge.models.importers.matpower import import_matpower

            draft = import_matpower(arguments.sources[0], arguments.convention)
        else:
            from gridhedge.models.importers.pypsa.importing import import_pypsa

            draft = import_pypsa(arguments.sources[0])
        draft.write(folder, origin)
    return announce(draft, arguments.folder)


def announce(draft: "Draft", folder: Path) -> int:
    """Give the notes, then check the new study. Its faults are left for the user to mend in place."""
    from gridhedge.models.study import read_study

    print("\n".join([f"Wrote {folder}. Its README.md keeps these notes:", *(f"- {note}" for note in draft.notes())]))
    study = read_study(folder)
    for warning in study.warnings:
        print(f"Warning: {warning}")
    sizes = [f"{table} {len(study[table]):,}" for table in draft.tables if draft.tables[table]]
    print(f"No faults found{': ' * bool(sizes)}{', '.join(sizes)}. Solve it with:")
    print(f"  gridhedge solve {shlex.quote(str(folder))} --out results")
    return 0
