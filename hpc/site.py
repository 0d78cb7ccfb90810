"""What a batch script must know of a cluster: from the site's file, then from the command line."""

import difflib
import os
import re
import shlex
import sys
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from gridhedge.hpc.errors import InputError

_WORD = r"[\w.,+:/@-]+"
_LINE = r"[^\x00-\x1f\x7f]+"


def _setting(default: Any, kind: type, meaning: str, allowed: str, pattern: str) -> Any:
    return field(default=default, metadata={"kind": kind, "meaning": meaning, "allowed": allowed, "pattern": pattern})


@dataclass
class Site:
    partition: str | None = _setting(None, str, "the queue", "a name without spaces or quotes", _WORD)
    account: str | None = _setting(None, str, "the account to charge", "a name without spaces or quotes", _WORD)
    memory: str | None = _setting(None, str, "memory for each rank", "a size such as 2G or 500M", r"[1-9]\d*[MGT]B?")
    nodes: int | None = _setting(None, int, "how many nodes", "a whole number, 1 or more", r"[1-9]\d*")
    modules: Sequence[str] = _setting((), list, "a module to load", "a name such as mpich/4.2", _WORD)
    sbatch: Sequence[str] = _setting((), list, "a further #SBATCH line", "one line such as --qos=long", "-" + _LINE)
    setup: Sequence[str] = _setting((), list, "a shell command to run first", "one line", _LINE)
    launcher: str = _setting("srun --kill-on-bad-exit --mpi=pmi2", str, "what starts the ranks", "one line", _LINE)
    python: str = _setting(sys.executable, str, "the Python that the nodes run", "a path", _LINE)
    warning: int | None = _setting(
        None,
        int,
        "stop this many seconds before the wall time",
        "a whole number from 1 to 59999",
        r"[1-9]\d{0,3}|[1-5]\d{4}",
    )
    requeues: int = _setting(10, int, "how often a job may requeue itself", "a whole number, 0 or more", r"\d{1,6}")


def read_site(path: Path | None, overrides: Mapping[str, Any]) -> Site:
    """The file is `path`, else $GRIDHEDGE_SITE, else the usual one if it exists. Lists in `overrides` are added."""
    named = path or os.environ.get("GRIDHEDGE_SITE")
    file = Path(named or Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "gridhedge", "site.toml"))
    values = _read(file) if named or file.exists() else {}
    faults = [f"{file}: {fault}" for name, value in values.items() if (fault := _fault(name, value))]
    faults += [f"--{fault}" for name, value in overrides.items() if (fault := _fault(name, value))]
    if faults:
        raise InputError("\n".join(faults))
    for name, value in overrides.items():
        values[name] = [*values.get(name, []), *value] if isinstance(value, list) else value
    return Site(**values)


def _read(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"The site file {file} cannot be read: {error.strerror}. Check its name.") from None
    except ValueError as error:
        raise InputError(f'{file} is not valid TOML in UTF-8: {error}. Write name = "value" on each line.') from None


def _fault(name: str, value: Any) -> str | None:
    known = {setting.name: setting.metadata for setting in fields(Site)}
    if name not in known:
        guess = "".join(f" Did you mean {match}?" for match in difflib.get_close_matches(name, known, 1))
        return f"{name} is not a setting.{guess} The settings are {', '.join(known)}."
    about = known[name]
    if type(value) is not about["kind"]:
        kind = {list: 'a list, as in ["a", "b"]', str: "text in quotes", int: "a whole number"}[about["kind"]]
        return f"{name} is {value!r}, but must be {kind}."
    for item in value if isinstance(value, list) else [str(value)]:
        if not (isinstance(item, str) and item.strip() and re.fullmatch(about["pattern"], item)):
            return f"{name} has {item!r}, but must be {about['allowed']}."
    if name == "launcher":
        try:
            shlex.split(value)
        except ValueError:
            return f"launcher has {value!r}, in which a quote is not closed."
    return None
