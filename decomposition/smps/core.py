"""The core file: one scenario's program in MPS format, fixed or free."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from gridhedge.decomposition.smps.lines import Line, read_sections, shown

Kind = Literal["entry", "rhs", "range", "lower", "upper"]


class Place(NamedTuple):
    """One number of the core. Costs are entries of the objective row. An index that does not apply is -1."""

    kind: Kind
    row: int = -1
    column: int = -1


#: What each type of bound sets below and above: the line's value, a constant, or nothing.
_VALUE = math.nan
BOUNDS: dict[str, tuple[float | None, float | None]] = {
    "UP": (None, _VALUE),
    "LO": (_VALUE, None),
    "FX": (_VALUE, _VALUE),
    "UI": (None, _VALUE),
    "LI": (_VALUE, None),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}
_DEFAULTS = {"entry": 0.0, "rhs": 0.0, "range": math.nan, "lower": 0.0, "upper": math.inf}
_SENSES = {"MIN": False, "MINIMIZE": False, "MINIMISE": False, "MAX": True, "MAXIMIZE": True, "MAXIMISE": True}


class Core:
    """Rows and columns are numbered in the file's order. Rows of type N, the objective among them, count too."""

    def __init__(self, file: Path) -> None:
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.senses: list[str] = []
        self.integers: set[int] = set()
        self.numbers: dict[Place, float] = {}
        #: The names of the right-hand side, the ranges and the bounds, by section.
        self.vectors: dict[str, str] = {}
        self.maximises = False
        self.warnings: list[str] = []
        self._objective_name: Line | None = None
        self._in_integers = False
        self._bounded: dict[int, Line] = {}
        end = read_sections(
            file,
            {
                "NAME": lambda _: None,
                "OBJSENSE": self._setting(self._sense),
                "OBJNAME": self._setting(self._name_objective),
                "ROWS": lambda _: self._row,
                "COLUMNS": lambda _: self._column,
                "RHS": lambda _: lambda line: self._side(line, "RHS", "rhs"),
                "RANGES": lambda _: lambda line: self._side(line, "RANGES", "range"),
                "BOUNDS": lambda _: self._bound,
            },
        )
        self.objective = self._objective(end)
        self._finish_bounds(file)

    def __getitem__(self, place: Place) -> float:
        return self.numbers.get(place, _DEFAULTS[place.kind])

    def row(self, line: Line, name: str) -> int:
        return line.find(name, self.rows, "a row of the core file's ROWS section")

    def column(self, line: Line, name: str) -> int:
        return line.find(name, self.columns, "a column of the core file's COLUMNS section")

    def value(self, line: Line, place: Place, text: str) -> float:
        """A number for this place. It may be infinite only where that means no limit."""
        value = line.limit(text)
        sense = self.senses[place.row] if place.kind == "rhs" else place.kind
        is_no_limit = sense in (("L", "upper") if value > 0 else ("G", "lower"))
        return value if math.isinf(value) and is_no_limit else line.number(text)

    @staticmethod
    def _setting(read: Callable[[Line], None]) -> Callable[[Line], Callable[[Line], None]]:
        """Its value stands beside the heading or below it."""

        def begin(line: Line) -> Callable[[Line], None]:
            if len(line.fields) > 1:
                read(line)
            return read

        return begin

    def _sense(self, line: Line) -> None:
        if (word := line.fields[-1].upper()) not in _SENSES:
            raise line.fault(f"the objective's sense is {shown(word)}, but must be MIN or MAX.")
        self.maximises = _SENSES[word]

    def _name_objective(self, line: Line) -> None:
        self._objective_name = line

    def _objective(self, end: Line) -> int:
        if "N" not in self.senses:
            raise end.fault("there is no objective. Add a row of type N to the ROWS section.")
        if (line := self._objective_name) is None:
            return self.senses.index("N")
        if self.senses[row := self.row(line, line.fields[-1])] != "N":
            raise line.fault("the objective must be a row of type N.")
        return row

    def _row(self, line: Line) -> None:
        line.expect([2], "TYPE ROW")
        if line.keyword not in ("N", "L", "G", "E"):
            raise line.fault(f"the row's type is {shown(line.fields[0])}, but must be N, L, G or E.")
        if line.fields[1] in self.rows:
            raise line.fault(f"the row {shown(line.fields[1])} is declared twice. Rename one.")
        self.rows[line.fields[1]] = len(self.senses)
        self.senses.append(line.keyword)

    def _column(self, line: Line) -> None:
        name, *rest = line.fields
        if len(rest) == 2 and rest[0].strip("'\"").upper() == "MARKER" and rest[0] not in self.rows:
            if (marker := rest[1].strip("'\"").upper()) != ("INTEND" if self._in_integers else "INTORG"):
                raise line.fault(f"the marker is {shown(marker)}, but INTORG and INTEND must take turns.")
            self._in_integers = not self._in_integers
            return
        column = self.columns.setdefault(name, len(self.columns))
        line.expect([3, 5], "COLUMN ROW VALUE [ROW VALUE]")
        if self._in_integers:
            self.integers.add(column)
        for row, text in zip(rest[::2], rest[1::2], strict=True):
            self._set(line, Place("entry", self.row(line, row), column), text, f"{shown(name)} in row {shown(row)}")

    def _side(self, line: Line, section: str, kind: Kind) -> None:
        line.expect([2, 3, 4, 5], "[NAME] ROW VALUE [ROW VALUE]")
        is_named = len(line.fields) % 2
        pairs = line.fields[is_named:]
        for row, text in zip(pairs[::2], pairs[1::2], strict=True):
            self._set(line, Place(kind, self.row(line, row)), text, f"the {section} of {shown(row)}")
        if is_named:
            self._name_vector(line, section, line.fields[0])

    def _set(self, line: Line, place: Place, text: str, what: str) -> None:
        if place in self.numbers:
            raise line.fault(f"{what} is given twice. Remove one.")
        self.numbers[place] = self.value(line, place, text)

    def _name_vector(self, line: Line, section: str, name: str) -> None:
        if (first := self.vectors.setdefault(section, name)) != name:
            raise line.fault(f"{section} has a second set, {shown(name)}, beside {shown(first)}. Keep only one.")

    def _bound(self, line: Line) -> None:
        if line.keyword not in BOUNDS:
            raise line.fault(f"the bound's type is {shown(line.fields[0])}, but must be one of {', '.join(BOUNDS)}.")
        sides, fields = BOUNDS[line.keyword], line.fields
        has_value = _VALUE in sides
        line.expect([3, 4] if has_value else [2, 3, 4], "TYPE [NAME] COLUMN" + " VALUE" * has_value)
        is_named = len(fields) == 4 or (len(fields) == 3 and not has_value and fields[1] not in self.columns)
        column = self.column(line, fields[1 + is_named])
        if is_named:
            self._name_vector(line, "BOUNDS", fields[1])
        for place, side in zip((Place("lower", column=column), Place("upper", column=column)), sides, strict=True):
            if side is not None:
                self.numbers[place] = self.value(line, place, fields[-1]) if side is _VALUE else side
        if line.keyword in ("UI", "LI", "BV"):
            self.integers.add(column)
        self._bounded[column] = line

    def _finish_bounds(self, file: Path) -> None:
        """Two conventions of MPS that surprise people, so each is followed with a warning."""
        names = list(self.columns)
        for column, line in self._bounded.items():
            lower, upper = Place("lower", column=column), Place("upper", column=column)
            if lower not in self.numbers and self[upper] < 0:
                self.numbers[lower] = -math.inf
                self.warnings.append(str(line.fault("a negative upper bound alone removes the lower bound of 0.")))
            if self[lower] > self[upper]:
                raise line.fault(f"{shown(names[column])} has a lower bound above its upper bound. Mend one.")
        if unbounded := sorted(self.integers - self._bounded.keys()):
            self.numbers |= {Place("upper", column=column): 1.0 for column in unbounded}
            self.warnings.append(
                f"{file}: integer columns without a bound ({len(unbounded)}, such as {shown(names[unbounded[0]])}) "
                "are binary. Give one a PL bound if it has no upper limit."
            )
