"""What `submit`, `sweep` and `scale` share: checking a solve now that will run later, and spelling it as a command."""

from dataclasses import fields
from pathlib import Path

from gridhedge import resuming
from gridhedge.folder import ResultFolder
from gridhedge.hpc import lock
from gridhedge.hpc.batch import Task
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.errors import InputError
from gridhedge.options import Options, flag
from gridhedge.workflows import open_study


def check_ahead(path: Path, out: Path, options: Options) -> list[str]:
    """Raise now what would end the run as it starts, perhaps hours later. Writes nothing; returns the warnings."""
    study, _ = open_study(path, options)
    ResultFolder(out, path).refuse_study_folder()
    if writer := lock.holder(out):
        raise InputError(f"Another run ({writer}) is writing to {out}. Wait for it, or choose another --out.")
    resuming.check(Checkpoints(out), path, study, options)
    return list(study.warnings)


def task(study: Path, out: Path, options: Options) -> Task:
    """The launcher gives the ranks, and the script decides between resuming and starting."""
    arguments = [str(study.absolute())]
    for option in fields(options):
        value = getattr(options, option.name)
        if value != option.default and option.name not in ("ranks", "resume", "restart"):
            arguments.append(flag(option.name) if value is True else f"{flag(option.name)}={value}")
    return Task(out.absolute(), arguments)


def start_flags(options: Options) -> list[str]:
    return [flag(name) for name in ("resume", "restart") if getattr(options, name)]
