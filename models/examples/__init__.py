"""The bundled studies. Each folder here that has a `study.toml` is one."""

import difflib
import shutil
from pathlib import Path

from gridhedge.hpc.errors import InputError

_HOME = Path(__file__).parent


def list_examples() -> dict[str, str]:
    """Each example's name and a one-line description: the first line of its README.md, without the heading mark."""
    return {settings.parent.name: _description(settings.parent) for settings in sorted(_HOME.glob("*/study.toml"))}


def write_example(name: str, folder: str | Path) -> Path:
    """Copy an example into `folder`, which must be new or empty, and return that folder."""
    names = list(list_examples())
    if name not in names:
        closest = difflib.get_close_matches(name.lower(), names, n=1)
        suggestion = f" Did you mean '{closest[0]}'?" if closest else ""
        raise InputError(f"There is no example called '{name}'.{suggestion} The examples are: {', '.join(names)}.")
    folder = Path(folder)
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists and is not an empty folder. Name a new or empty one.")
        # File by file, so that the copy can be edited even where the installed package is read-only.
        for source in sorted((_HOME / name).rglob("*")):
            if source.is_file():
                target = folder / source.relative_to(_HOME / name)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(f"Cannot write the example to {folder}: {error.strerror}. Name another folder.") from error
    return folder


def _description(folder: Path) -> str:
    readme = folder / "README.md"
    return readme.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ").strip() if readme.is_file() else ""
