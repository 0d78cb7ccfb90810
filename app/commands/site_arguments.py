"""The arguments of every command that can submit to SLURM."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path

from gridhedge.hpc.batch import wall_seconds
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.site import Site, read_site


def add(parser: ArgumentParser, required: bool) -> None:
    group = parser.add_argument_group("SLURM", "These override the site file, except that lists add to it.")
    meaning = "the wall time of one attempt" + ("" if required else "; with it the work is submitted, not run here")
    group.add_argument("--time", metavar="HH:MM:SS", required=required, help=meaning)
    group.add_argument("--dry-run", action="store_true", help="print the script and submit nothing")
    group.add_argument("--site", metavar="FILE", type=Path, help="default: ~/.config/gridhedge/site.toml")
    for setting in fields(Site):
        kind, meaning = setting.metadata["kind"], setting.metadata["meaning"]
        if kind is list:
            group.add_argument(f"--{setting.name}", action="append", default=SUPPRESS, help=f"{meaning}; repeatable")
        else:
            group.add_argument(f"--{setting.name}", type=kind, default=SUPPRESS, help=meaning)


def read(arguments: Namespace) -> tuple[Site, int] | None:
    """The site and the wall time in seconds; None if the work is to run here."""
    given = {setting.name: getattr(arguments, setting.name) for setting in fields(Site) if setting.name in arguments}
    if arguments.time is not None:
        return read_site(arguments.site, given), wall_seconds(arguments.time)
    if given or arguments.dry_run or arguments.site:
        raise InputError("The SLURM options need a wall time too. Add --time HH:MM:SS, or leave them out to run here.")
    return None
