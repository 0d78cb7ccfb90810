"""Make a study from another tool's files or from timestamped series, and list what could not be carried over."""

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
        own.set_defaults(study=None)
        return own

    add_format("matpower", "a MATPOWER case, as a dispatch of one hour", "CASE.m", "the case file").add_argument(
        "--convention",
        choices=("pglib", "matpower"),
        default="pglib",
        help="susceptance: x/(r²+x²) without taps or shifts (pglib, the default), or 1/(x·tap) with shifts (matpower)",
    )
    add_format("pypsa", "a PyPSA network, as an expansion study", "NETWORK", "its CSV folder or netCDF file")
    series = add_format("series", "timestamped series, as hourly slices", "FILE", "a column of stamps, and series", "+")
    aemo = add_format("aemo", "AEMO's series, likewise", "FILE", "price-and-demand files or half-hourly traces", "+")
    meaning = "which end of its interval a stamp marks (default: start)"
    series.add_argument("--stamped-at", choices=("start", "end"), default="start", help=meaning)
    series.add_argument("--timezone", metavar="ZONE", help="if stamps follow a clock that changes, as Europe/Berlin")
    for own in series, aemo:
        own.add_argument("--study", metavar="BASE", type=Path, help="the study whose tables use these series")
        meaning = "the length of a slice, within which storage is cyclic (default: week)"
        own.add_argument("--slice", choices=("day", "week", "year"), default="week", help=meaning)
        own.add_argument("--dates", choices=("day-first", "month-first"), help="where the dates do not show which")
        meaning = "fill in up to this many missing hours in a row (default: 3)"
        own.add_argument("--longest-gap", metavar="HOURS", type=int, default=3, help=meaning)
        meaning = "keep the series whose names match, as '*-WIND', within 0 to 1; may be repeated"
        own.add_argument("--clip", metavar="PATTERN", action="append", default=[], help=meaning)


def run(arguments: Namespace) -> int:
    from gridhedge.models.importers.base import copy_series, copy_tables
    from gridhedge.models.importers.draft import new_folder

    origin = f"Imported from {', '.join(source.name for source in arguments.sources)}"
    with new_folder(arguments.folder) as folder:
        draft = _draft(arguments)
        if arguments.study is None:
            draft.write(folder, origin)
        else:
            copy_tables(arguments.study, folder, replaced=draft.tables)
            copy_series(arguments.study, folder, draft)
            draft.write_tables(folder)
            draft.write_notes(folder, origin)
    return announce(draft, arguments.folder, is_whole=arguments.study is not None or "buses" in draft.tables)


def _draft(arguments: Namespace) -> "Draft":
    if arguments.format == "matpower":
        from gridhedge.models.importers.matpower import import_matpower

        return import_matpower(arguments.sources[0], arguments.convention)
    if arguments.format == "pypsa":
        from gridhedge.models.importers.pypsa.importing import import_pypsa

        return import_pypsa(arguments.sources[0])
    from gridhedge.models.importers.draft import Draft
    from gridhedge.models.importers.timestamps import aemo, files, years

    draft, tables = Draft(), []
    for path in arguments.sources:
        if arguments.format == "aemo":
            tables += [(path.name, table) for table in aemo.read_aemo(path, arguments.dates, draft)]
        else:
            clock = files.Clock(arguments.stamped_at == "end", arguments.dates, arguments.timezone)
            tables.append((path.name, files.read_columns(files.read_sheet(path, draft), clock, draft)))
    hours = years.joined(tables, max(arguments.longest_gap, 0), draft)
    years.clip_shares(hours, arguments.clip, draft)
    years.lay_out(hours, arguments.slice, draft)
    return draft


def announce(draft: "Draft", folder: Path, is_whole: bool = True) -> int:
    """Give the notes, then check the new study. Its faults are left for the user to mend in place."""
    from gridhedge.models.study import read_study

    print("\n".join([f"Wrote {folder}. Its README.md keeps these notes:", *(f"- {note}" for note in draft.notes())]))
    if not is_whole:
        print("Add the tables that name these series, or import again with --study.")
        return 0
    for warning in read_study(folder).warnings:
        print(f"Warning: {warning}")
    print(f"No faults found. Solve it with:\n  gridhedge solve {shlex.quote(str(folder))} --out results")
    return 0
