"""Decides what a run does with the checkpoint that it finds: go on from it, replace it, or refuse."""

import hashlib
import logging
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.errors import InputError
from gridhedge.models.study.fingerprint import fingerprint
from gridhedge.models.study.study import Study
from gridhedge.options import FREE_ON_RESUME, Options, flag

log = logging.getLogger(__name__)

_CHANGES_SHOWN = 12
_IN_FINGERPRINT = ("change", "scenario_copies")
_NOT_INPUT = (".md", ".log", ".out", ".png", ".pdf", ".html", ".sh")


def _refuse_to_destroy(checkpoints: Checkpoints, options: Options) -> None:
    if checkpoints.are_unfinished and not (options.resume or options.restart):
        raise InputError(
            f"{checkpoints.folder.parent} holds the checkpoint of an unfinished run. Add --resume to go on from it "
            "or --restart to discard it, or choose another --out."
        )


def take_over(
    checkpoints: Checkpoints, path: Path, study: Any, options: Options
) -> tuple[Options, dict[str, Any] | None]:
    """The options to run with, and the checkpoint to go on from, if any. The folder must be locked."""
    options, saved = check(checkpoints, path, study, options)
    if saved is None and options.resume:
        log.info("There is no checkpoint in %s yet, so the run starts from the beginning.", checkpoints.folder.parent)
    if not options.resume:
        checkpoints.discard()
    checkpoints.about = {"study": _fingerprint(path, study), "options": asdict(options)}
    return options, saved


def check(checkpoints: Checkpoints, path: Path, study: Any, options: Options) -> tuple[Options, dict[str, Any] | None]:
    """As `take_over`, but it only reads."""
    _refuse_to_destroy(checkpoints, options)
    if not options.resume or (saved := checkpoints.load()) is None:
        return options, None
    _refuse_changes(saved["about"]["study"], _fingerprint(path, study), checkpoints.folder)
    return _with_saved(options, saved["about"]["options"]), saved


def _fingerprint(path: Path, study: Any) -> dict[str, str]:
    """A study that is not made of tables is known by the bytes of its files."""
    if isinstance(study, Study):
        return fingerprint(study)
    files = [path] if path.is_file() else [file for file in path.iterdir() if file.is_file()]
    return {
        f"the file {file.name}": "#" + hashlib.sha256(file.read_bytes()).hexdigest()
        for file in files
        if file.suffix.lower() not in _NOT_INPUT and not file.name.startswith(".")
    }


def _refuse_changes(before: dict[str, str], now: dict[str, str], folder: Path) -> None:
    changed = [part for part in before | now if before.get(part) != now.get(part)]
    # Every column of a table changes with its rows, which says nothing more.
    tables = tuple(f" of {part.split()[-1]}" for part in changed if part.startswith("the rows of"))
    lines = [_change(part, before.get(part), now.get(part)) for part in changed if not part.endswith(tables)]
    if len(lines) > _CHANGES_SHOWN:
        lines[_CHANGES_SHOWN:] = [f"and {len(lines) - _CHANGES_SHOWN} more"]
    if lines:
        raise InputError(
            "\n  ".join([f"The study is not the one that the checkpoint in {folder} was made for:", *lines])
            + "\nUndo that to resume, or solve the changed study with --restart or another --out."
        )


def _change(part: str, before: str | None, now: str | None) -> str:
    if before is None or now is None:
        return f"{part}: {'added' if before is None else 'removed'}"
    return f"{part}: changed" if now.startswith("#") else f"{part}: changed from {before} to {now}"


def _with_saved(options: Options, saved: dict[str, Any]) -> Options:
    """An option that shapes the model or the method keeps its saved value. It may be left out, but not changed."""
    defaults, adopted = asdict(Options()), {}
    for name, value in asdict(options).items():
        if name in (*FREE_ON_RESUME, *_IN_FINGERPRINT) or value == saved.get(name, defaults[name]):
            continue
        if value == defaults[name]:
            adopted[name] = saved[name]
            log.info("Keeping %s %s from the checkpoint.", flag(name), saved[name])
        elif name != "method":  # The run itself compares methods, once it knows what `auto` stands for.
            was = saved.get(name, defaults[name])
            made = f"without {flag(name)}" if was in (None, False) else f"with {flag(name)} {was}"
            raise InputError(f"The checkpoint was made {made}. Leave that option out to resume, or use --restart.")
    return replace(options, **adopted)
