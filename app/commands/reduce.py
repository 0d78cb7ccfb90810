"""Make a smaller study of representative days or weeks, or of fewer scenarios, and report the error."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridhedge.commands.import_ import announce
from gridhedge.hpc.errors import InputError

_SHOWN = 12


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", type=Path, help="the full study's folder")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder for the smaller one")
    time = parser.add_mutually_exclusive_group()
    for word in ("days", "weeks"):
        time.add_argument(f"--{word}", metavar="N", type=int, help=f"keep N {word}, the extreme ones among them")
    parser.add_argument("--scenarios", metavar="N", type=int, help="keep N scenarios")
    parser.add_argument("--unscaled", action="store_true", help="keep days as they were, though means then drift")


def run(arguments: Namespace) -> int:
    from gridhedge.models.importers.base import copy_tables
    from gridhedge.models.importers.draft import new_folder
    from gridhedge.models.representative.reduced import Reduction
    from gridhedge.models.study import read_study
    from gridhedge.models.text import aligned

    if arguments.days is arguments.weeks is arguments.scenarios is None:
        raise InputError("Say what to keep: --days N or --weeks N, --scenarios N, or both kinds.")
    with new_folder(arguments.folder) as folder:
        reduction = Reduction(read_study(arguments.study))
        if arguments.scenarios is not None:
            reduction.keep_scenarios(arguments.scenarios)
        for word, count in (("day", arguments.days), ("week", arguments.weeks)):
            if count is not None:
                reduction.keep_pieces(count, word, scale=not arguments.unscaled)
        errors = sorted(reduction.finish(), key=lambda error: -error.duration_curve)
        rows = [(each.series, [100 * each.mean, 100 * each.peak, 100 * each.duration_curve], 1) for each in errors]
        table = ["Error of each series in %, the worst first:", *aligned(["mean", "peak", "duration curve"], rows)]
        copy_tables(arguments.study, folder, replaced=reduction.draft.tables)
        reduction.draft.write_tables(folder)
        reduction.draft.write_notes(folder, f"Reduced from {arguments.study.resolve().name}", table)
    print("\n".join(table[: _SHOWN + 2] + [f"and {len(rows) - _SHOWN:,} more"] * (len(rows) > _SHOWN)))
    return announce(reduction.draft, arguments.folder)
