"""Fills in the batch template. Whatever a user named reaches the shell quoted, and never an #SBATCH line."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from gridhedge.hpc.errors import InputError
from gridhedge.hpc.site import Site

_LONGEST_USUAL_WARNING = 300
#: The share of the warning that the ranks get to end in. The rest is for requeueing.
_GRACE_SHARE = 0.8


@dataclass
class Task:
    """One solve: its results folder, and the arguments of `gridhedge solve` but for --resume and --restart."""

    out: Path
    arguments: list[str]


@dataclass
class Batch:
    """One job, or with `is_array` a job array whose tasks are numbered from 1."""

    name: str
    ranks: int
    wall_seconds: int
    tasks: list[Task]
    is_array: bool = False
    #: Further arguments for the first attempt only.
    start: list[str] = field(default_factory=list)
    #: The arguments of a gridhedge command to run when a task has ended for good.
    afterwards: list[str] = field(default_factory=list)


def wall_seconds(text: str) -> int:
    """Of [DAYS-]HH:MM:SS, rounded up to a minute as SLURM does. Its shorter forms are too easily misread."""
    match = re.fullmatch(r"(?:(\d{1,3})-)?(\d{1,4}):([0-5]?\d):([0-5]?\d)", text.strip())
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups()) if match else (0, 0, 0, 0)
    if not (total := 60 * ((24 * days + hours) * 60 + minutes + (seconds > 0))):
        raise InputError(f"--time is {text!r}, but must be HH:MM:SS or DAYS-HH:MM:SS and above zero, as in 08:00:00.")
    return total


def script(batch: Batch, site: Site) -> str:
    warning = site.warning or min(batch.wall_seconds // 6, _LONGEST_USUAL_WARNING)
    if warning >= batch.wall_seconds:
        raise InputError(f"A warning {warning} s ahead leaves no time to work. Give a longer --time or less --warning.")
    if (site.nodes or 1) > batch.ranks:
        raise InputError(f"{site.nodes} nodes cannot share {batch.ranks} ranks. Give more --ranks or fewer --nodes.")
    modules = [f"module load {shlex.quote(module)} || exit 1" for module in site.modules]
    parts = {
        "DIRECTIVES": "\n".join(f"#SBATCH {line}" for line in _directives(batch, site)),
        "WARNING": str(warning),
        "SETUP": "\n".join([*modules, *site.setup]),
        "FOLDER": shlex.quote(str(Path.cwd())),
        "GRIDHEDGE": shlex.join([site.python, "-P", "-m", "gridhedge"]),
        "LAUNCHER": shlex.join(shlex.split(site.launcher)),
        "REQUEUES": str(site.requeues),
        "GRACE": str(int(_GRACE_SHARE * warning)),
        "TASKS": _choice(batch.tasks) if batch.is_array else "\n".join(_assignments(batch.tasks[0])),
        "START": shlex.join(batch.start),
        "AFTERWARDS": f'"${{gridhedge[@]}}" {shlex.join(batch.afterwards)}' if batch.afterwards else "",
    }
    template = resources.files("gridhedge.slurm").joinpath("solve.sh").read_text(encoding="utf-8")
    for name in (name for name, text in parts.items() if not text):
        template = template.replace(f"\n@{name}@\n", "\n")
    # In one pass, so that a name which looks like a placeholder stays as it is.
    return re.sub(f"@({'|'.join(parts)})@", lambda match: parts[match[1]], template)


def _directives(batch: Batch, site: Site) -> list[str]:
    minutes = batch.wall_seconds // 60
    values = {
        "job-name": re.sub(r"[^A-Za-z0-9_.-]+", "_", f"gridhedge-{batch.name}")[:64],
        "array": f"1-{len(batch.tasks)}" if batch.is_array else None,
        "time": f"{minutes // 60:02d}:{minutes % 60:02d}:00",
        "nodes": site.nodes,
        "ntasks": batch.ranks,
        "cpus-per-task": 1,
        "mem-per-cpu": site.memory and site.memory.rstrip("B"),
        "partition": site.partition,
        "account": site.account,
        "output": "slurm-%a.log" if batch.is_array else "slurm.log",
    }
    return [*(f"--{name}={value}" for name, value in values.items() if value is not None), *site.sbatch]


def _assignments(task: Task) -> list[str]:
    return [f"out={shlex.quote(str(task.out))}", f'solve=({shlex.join(task.arguments)} --out "$out")']


def _choice(tasks: Sequence[Task]) -> str:
    branches = [f"    {n}) " + "\n       ".join(_assignments(task)) + " ;;" for n, task in enumerate(tasks, 1)]
    return "\n".join(["case $SLURM_ARRAY_TASK_ID in", *branches, "esac"])
