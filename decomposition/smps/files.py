"""Finds the three files of an SMPS model in a folder. It imports nothing heavy, since every study is looked at here."""

from contextlib import suppress
from pathlib import Path

from gridhedge.hpc.errors import InputError

_ENDINGS = {"core": (".cor", ".core", ".mps"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch", ".stoc")}


def _by_kind(folder: Path) -> dict[str, list[Path]]:
    files: list[Path] = []
    with suppress(OSError):
        files = sorted(file for file in folder.iterdir() if not file.name.startswith("."))
    return {
        kind: [file for file in files if file.name.lower().removesuffix(".gz").endswith(endings)]
        for kind, endings in _ENDINGS.items()
    }


def holds_smps(folder: Path) -> bool:
    return any(_by_kind(folder).values()) and not (folder / "study.toml").exists()


def find_triple(folder: Path) -> list[Path]:
    """The core, time and stoch files."""
    found, faults = _by_kind(folder), []
    # An .mps file beside a core file is commonly the deterministic equivalent.
    found["core"] = [file for file in found["core"] if ".mps" not in file.name.lower()] or found["core"]
    for kind, files in found.items():
        if not files:
            faults.append(f"{folder} has no SMPS {kind} file. Add one whose name ends in {_ENDINGS[kind][0]}.")
        elif len(files) > 1:
            names = ", ".join(file.name for file in files)
            faults.append(f"{folder} has several SMPS {kind} files ({names}). Give each model a folder of its own.")
    if faults:
        raise InputError("\n".join(faults))
    return [files[0] for files in found.values()]
