"""A study under construction, and the new folder that it is written to whole or not at all."""

import csv
import math
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridhedge.hpc.errors import InputError

_NAMED = 5


@dataclass
class Draft:
    """Tables by name, as rows in which None or NaN is a blank. Series files by name, as columns."""

    tables: dict[str, list[dict[str, Any]]] = field(default_factory=lambda: defaultdict(list))
    series: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: The settings of the section [expansion].
    settings: dict[str, float] = field(default_factory=dict)
    _notes: dict[str, list[str]] = field(default_factory=dict)

    def add(self, table: str, **row: Any) -> None:
        self.tables[table].append(row)

    def note(self, text: str, *subjects: str) -> None:
        """Tell the user of something changed or left out. The subjects of one text are listed together."""
        self._notes.setdefault(text, []).extend(subjects)

    def notes(self, most: int | None = _NAMED) -> list[str]:
        """Each with at `most` so many of its subjects."""
        lines = []
        for text, subjects in self._notes.items():
            shown = subjects[:most]
            more = f" and {len(subjects) - len(shown):,} more" if len(subjects) > len(shown) else ""
            lines.append(f"{text}: {', '.join(shown)}{more}." if subjects else f"{text}.")
        return lines

    def write(self, folder: Path, origin: str) -> None:
        settings = "".join(f"{name} = {float(value)!r}\n" for name, value in self.settings.items() if value)
        text = 'model = "expansion"\n' + (f"\n[expansion]\n{settings}" if settings else "")
        (folder / "study.toml").write_text(text, encoding="utf-8")
        self.write_tables(folder)
        self.write_notes(folder, origin)

    def write_tables(self, folder: Path) -> None:
        for table, rows in self.tables.items():
            headings = dict.fromkeys(heading for row in rows for heading, value in row.items() if _text(value))
            if rows:
                write_columns(folder / f"{table}.csv", {name: [row.get(name) for row in rows] for name in headings})
        for file, columns in self.series.items():
            (folder / "series").mkdir(exist_ok=True)
            write_columns(folder / "series" / f"{file}.csv", columns)

    def write_notes(self, folder: Path, origin: str, table: Sequence[str] = ()) -> None:
        """README.md keeps the notes in full, after whatever it holds already."""
        with (folder / "README.md").open("a", encoding="utf-8") as stream:
            lines = [f"# {origin}", "", *(f"- {note}" for note in self.notes(most=None))]
            lines += ["", *(f"    {line}" for line in table)] if table else []
            stream.write("\n" * bool(stream.tell()) + "\n".join(lines) + "\n")


def safe_name(name: str) -> str:
    """A name that a spreadsheet will not run as a formula."""
    return f"_{name}" if name.startswith(("=", "+", "-", "@")) else name


def write_columns(path: Path, columns: Mapping[str, Sequence[Any]]) -> None:
    """Numbers keep all their digits."""
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        cells: list[Iterable[str]] = [map(_text, column) for column in columns.values()]
        writer.writerows(zip(*cells, strict=True))


def _text(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value) + 0.0).removesuffix(".0")
    return "" if value is None else str(value)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """A hidden folder to fill. Its contents become `folder`, which must be new or empty, unless the block fails."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists and is not an empty folder. Name a new or empty one.")
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Name another folder.") from None
    try:
        yield staging
        for entry in sorted(staging.iterdir(), key=lambda entry: entry.name == "study.toml"):
            entry.rename(folder / entry.name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        if not existed and not any(folder.iterdir()):
            folder.rmdir()
