"""What is wrong with the input, where, and how to mend it."""

import difflib
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from typing import NamedTuple

from gridhedge.hpc.errors import InputError

FAULTS_PER_FILE = 1_000
_SHOWN_OF_A_KIND = 5
_SUGGESTIONS = 20


class Place(NamedTuple):
    """A file, the line that an editor shows (from 1), and a column or setting."""

    file: str
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        text = self.file if self.row is None else f"{self.file} row {self.row}"
        if self.column is None:
            return text
        is_setting = self.file.lower().endswith((".toml", " sheet study"))
        return f"{text}, {'setting' if is_setting else 'column'} {self.column}"


class Fault(NamedTuple):
    """One thing to mend. `row` and `column` are None where it concerns a whole file, row or column."""

    file: str
    row: int | None
    column: str | None
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{Place(self.file, self.row, self.column)}: {self.problem}. {self.remedy}"


class StudyError(InputError):
    """The study cannot be used until its `faults` are mended. `warnings` may help to explain them."""

    def __init__(self, faults: Iterable[Fault], warnings: Iterable[str] = ()) -> None:
        self.faults = list(faults)
        self.warnings = list(warnings)
        super().__init__(self.faults, self.warnings)

    def __str__(self) -> str:
        count = len(self.faults)
        text = "\n  ".join([f"The input has {count:,} {'fault' if count == 1 else 'faults'}:", *_collapse(self.faults)])
        return text + "\n  ".join(["\nWarnings:", *self.warnings]) if self.warnings else text


def refusal(place: Place, problem: str, remedy: str) -> StudyError:
    """The error for a fault that leaves nothing more to read in a file."""
    return StudyError([Fault(*place, problem, remedy)])


class Report:
    """Collects faults and warnings, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self._warnings: list[Fault] = []
        self._counts: Counter[str] = Counter()

    def fault(self, place: Place, problem: str, remedy: str) -> None:
        if self.is_full(place.file):
            return
        self.faults.append(Fault(*place, problem, remedy))
        self._counts[place.file] += 1
        if self.is_full(place.file):
            problem = f"checking stopped after {FAULTS_PER_FILE:,} faults in this file"
            self.faults.append(Fault(place.file, None, None, problem, "Mend those and check again."))

    def warn(self, place: Place, problem: str, remedy: str) -> None:
        self._warnings.append(Fault(*place, problem, remedy))

    def absorb(self, error: StudyError) -> None:
        known = set(self.faults)
        self.faults += [fault for fault in error.faults if fault not in known]

    def concerns(self, file: str) -> bool:
        """Whether `file` has a fault."""
        return any(fault.file == file for fault in self.faults)

    def is_full(self, file: str) -> bool:
        """Whether further faults in `file` go unlisted. Loops over cells stop then, so a hopeless file is quick."""
        return self._counts[file] >= FAULTS_PER_FILE

    @property
    def warnings(self) -> list[str]:
        return _collapse(self._warnings)

    def error(self) -> StudyError:
        """The faults so far, in the order in which the user will meet them."""
        return StudyError(sorted(self.faults, key=lambda fault: (fault.file, fault.row or 0)), self.warnings)


def _collapse(faults: list[Fault]) -> list[str]:
    """One line a fault, except that many with one remedy in one column end in a count."""
    kinds = [(fault.file, fault.column, fault.remedy) for fault in faults]
    totals, last = Counter(kinds), dict(zip(kinds, faults, strict=True))
    seen: Counter[tuple[str, str | None, str]] = Counter()
    lines = []
    for kind, fault in zip(kinds, faults, strict=True):
        seen[kind] += 1
        if seen[kind] < _SHOWN_OF_A_KIND or totals[kind] == _SHOWN_OF_A_KIND:
            lines.append(str(fault))
        elif seen[kind] == _SHOWN_OF_A_KIND:
            until = f", up to row {last[kind].row}" if last[kind].row else ""
            lines.append(f"{Place(fault.file, None, fault.column)}: {totals[kind] - seen[kind] + 1} more alike{until}.")
    return lines


def quote(text: object) -> str:
    """A user's text for a message: short, and with invisible characters spelt out."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def closest(word: str, known: Collection[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` most likely misspells."""
    folded = {name.casefold()[:100]: name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:100], folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggest(word: str, known: Collection[str], otherwise: str) -> str:
    """A remedy: the nearest known word if there is one, then `otherwise`."""
    match = closest(word, known)
    return otherwise if match is None else f"Did you mean {quote(match)}? {otherwise}"


def suggester(known: Collection[str], otherwise: str) -> Callable[[str], str]:
    """`suggest` for a loop. Matching is slow, so only the first few words get a suggestion."""
    remedies: dict[str, str] = {}

    def remedy(word: str) -> str:
        if word not in remedies and len(remedies) < _SUGGESTIONS and len(remedies) * len(known) < 20_000:
            remedies[word] = suggest(word, known, otherwise)
        return remedies.get(word, otherwise)

    return remedy
