"""The stoch file: INDEP, BLOCKS and SCENARIOS sections, read into independent factors."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gridhedge.decomposition.smps.core import Core, Place
from gridhedge.decomposition.smps.factors import Continuous, Discrete, Factor
from gridhedge.decomposition.smps.lines import Line, read_sections, shown
from gridhedge.decomposition.smps.stages import Stages

_DISTRIBUTIONS = {"INDEP": ("DISCRETE", "UNIFORM", "NORMAL"), "BLOCKS": ("DISCRETE",), "SCENARIOS": ("DISCRETE",)}
_CHANGES = ("REPLACE", "ADD", "MULTIPLY")
_RANDOM_BOUNDS: dict[str, Any] = {"UP": ["upper"], "LO": ["lower"], "FX": ["lower", "upper"]}
#: Probabilities are used as written. They may miss 1 by the first figure; beyond the second there is a warning.
_ROUNDED, _EXACT = 2e-3, 1e-7


class Stoch:
    def __init__(self, file: Path, core: Core, stages: Stages) -> None:
        self._core, self._stages = core, stages
        self._factors: dict[tuple[Any, ...], Factor] = {}
        #: Which factor makes each number random, and on which line it first does.
        self._owners: dict[Place, tuple[tuple[Any, ...], Line]] = {}
        self._scenarios: dict[str, int] = {}
        self._distribution, self._change = "DISCRETE", "REPLACE"
        #: The factor whose latest outcome is being read, and the numbers that this outcome has set itself.
        self._open: tuple[tuple[Any, ...], set[Place]] | None = None
        self.warnings: list[str] = []
        sections = dict.fromkeys(_DISTRIBUTIONS, self._begin)
        read_sections(file, {"STOCH": lambda _: None, "NAME": lambda _: None, **sections})
        self.factors = list(self._factors.values())
        for factor in self.factors:
            if isinstance(factor, Discrete):
                self._check_probabilities(factor)
        self._settle_first_stage()
        self.places = list(self._owners)

    def _begin(self, line: Line) -> Callable[[Line], None]:
        words, known = [word.upper() for word in line.fields[1:]], _DISTRIBUTIONS[line.keyword]
        self._change = words.pop() if words and words[-1] in _CHANGES else "REPLACE"
        self._distribution, self._open = " ".join(words) or "DISCRETE", None
        if self._distribution not in known:
            raise line.fault(
                f"{line.keyword} {shown(self._distribution)} cannot be read. The distribution must be "
                f"{' or '.join(known)}, and may be followed by {' or '.join(_CHANGES)}."
            )
        return {"INDEP": self._independent, "BLOCKS": self._block, "SCENARIOS": self._scenario}[line.keyword]

    def _starts_with(self, line: Line, code: str) -> bool:
        """A column may have the name of a code."""
        is_entry = line.fields[0] in self._core.columns and line.fields[1:2] and line.fields[1] in self._core.rows
        return line.keyword == code and not is_entry

    def _target(self, line: Line) -> tuple[list[Place], list[str]]:
        """The numbers that a line starts by naming, and the fields after them."""
        core, fields = self._core, line.fields
        if len(fields) < 3:
            line.expect([3], "COLUMN ROW VALUE")
        if line.keyword in _RANDOM_BOUNDS and self._starts_with(line, line.keyword):
            at = 1 if fields[1] in core.columns and fields[1] != core.vectors.get("BOUNDS") else 2
            column = core.column(line, fields[at])
            return [Place(kind, column=column) for kind in _RANDOM_BOUNDS[line.keyword]], fields[at + 1 :]
        return [self._place(line, fields[0], fields[1])], fields[2:]

    def _place(self, line: Line, name: str, row_name: str) -> Place:
        core = self._core
        row = core.row(line, row_name)
        if name not in core.columns:
            if name == core.vectors.get("RANGES") != core.vectors.get("RHS"):
                return Place("range", row)
            if name.upper() in ("RHS", core.vectors.get("RHS", "RIGHT").upper()):
                return Place("rhs", row)
        known = core.columns if name in core.columns else {core.vectors.get("RHS", "RHS"): -1, **core.columns}
        place = Place("entry", row, line.find(name, known, "a column or the right-hand side of the core file"))
        if self._stages.is_early(place) and self._stages.late_columns[place.column]:
            raise line.fault("it puts a second-stage column in a first-stage row. Move the row to the second period.")
        return place

    def _value(self, line: Line, place: Place, text: str) -> float:
        if self._change == "REPLACE":
            return self._core.value(line, place, text)
        if not math.isfinite(base := self._core[place]):
            raise line.fault(f"{self._change} needs a finite value in the core file to start from.")
        return line.number(repr(base + line.number(text) if self._change == "ADD" else base * line.number(text)))

    def _probability(self, line: Line, text: str) -> float:
        if not 0 <= (probability := line.number(text)) <= 1:
            raise line.fault(f"the probability is {text}, but must be from 0 to 1.")
        return probability

    def _claim(self, line: Line, key: tuple[Any, ...], place: Place) -> None:
        owner, first = self._owners.setdefault(place, (key, line))
        if owner != key:
            raise line.fault(f"line {first.position} has already given this number another distribution. Keep one.")

    def _discrete(self, key: tuple[Any, ...], what: str, line: Line) -> Discrete:
        factor = self._factors.setdefault(key, Discrete(what, line))
        assert isinstance(factor, Discrete)
        return factor

    def _independent(self, line: Line) -> None:
        places, rest = self._target(line)
        last = {"DISCRETE": "PROBABILITY", "UNIFORM": "UPPER", "NORMAL": "VARIANCE"}[self._distribution]
        named = len(line.fields) - len(rest)
        line.expect([named + 2, named + 3], f"COLUMN ROW VALUE [PERIOD] {last}")
        if len(rest) == 3:
            self._stages.period(line, rest[1])
        key = ("INDEP", *places) if self._distribution == "DISCRETE" else ("INDEP", line.position)
        for place in places:
            self._claim(line, key, place)
        if self._distribution != "DISCRETE":
            self._factors[key] = self._continuous(line, places, line.number(rest[0]), line.number(rest[-1]))
            return
        outcome = {place: self._value(line, place, rest[0]) for place in places}
        factor = self._discrete(key, shown(" ".join(line.fields[:named])), line)
        factor.probabilities.append(self._probability(line, rest[-1]))
        factor.outcomes.append(outcome)

    def _continuous(self, line: Line, places: list[Place], first: float, second: float) -> Continuous:
        is_normal = self._distribution == "NORMAL"
        if second < (0 if is_normal else first):
            raise line.fault("the variance is negative." if is_normal else "the upper end is below the lower end.")
        scale = math.sqrt(second) if is_normal else second - first
        location = self._value(line, places[0], repr(first))
        return Continuous(
            places, is_normal, location, scale * (self._core[places[0]] if self._change == "MULTIPLY" else 1)
        )

    def _block(self, line: Line) -> None:
        """A block's later outcomes list only what differs from its first."""
        if not self._starts_with(line, "BL"):
            self._add_to_outcome(line, "BL")
            return
        line.expect([3, 4], "BL BLOCK [PERIOD] PROBABILITY")
        key = ("BLOCKS", line.fields[1])
        factor = self._discrete(key, f"the block {shown(line.fields[1])}", line)
        factor.outcomes.append(dict(factor.outcomes[0]) if factor.outcomes else {})
        self._open = key, set()
        factor.probabilities.append(self._probability(line, line.fields[-1]))
        if len(line.fields) == 4:
            self._stages.period(line, line.fields[2])

    def _scenario(self, line: Line) -> None:
        """A scenario lists only what differs from its parent."""
        if not self._starts_with(line, "SC"):
            self._add_to_outcome(line, "SC")
            return
        factor = self._discrete(("SCENARIOS",), "the scenarios", line)
        factor.outcomes.append({})
        self._open = ("SCENARIOS",), set()
        line.expect([4, 5], "SC SCENARIO PARENT PROBABILITY [PERIOD]")
        name, parent = (field.strip("'") for field in line.fields[1:3])
        if name in self._scenarios:
            raise line.fault(f"the scenario {shown(name)} is declared twice. Rename one.")
        if parent.upper() != "ROOT" or parent in self._scenarios:
            factor.outcomes[-1] |= factor.outcomes[line.find(parent, self._scenarios, "ROOT or an earlier scenario")]
        self._scenarios[name] = len(factor.outcomes) - 1
        factor.names.append(name)
        factor.probabilities.append(self._probability(line, line.fields[3]))
        if len(line.fields) == 5:
            self._stages.period(line, line.fields[4])

    def _add_to_outcome(self, line: Line, code: str) -> None:
        if self._open is None:
            raise line.fault(f"a line starting with {code} must come before the first value.")
        key, given = self._open
        places, rest = self._target(line)
        named = len(line.fields) - len(rest)
        line.expect([named + 1] if places[0].row < 0 else [3, 5], "COLUMN ROW VALUE [ROW VALUE]")
        entries = [(place, rest[0]) for place in places]
        if len(rest) == 3:
            entries.append((self._place(line, line.fields[0], rest[1]), rest[2]))
        for place, text in entries:
            self._claim(line, key, place)
            if place in given:
                raise line.fault(f"this number is given twice since the last {code} line. Remove one.")
            given.add(place)
            self._discrete(key, "", line).outcomes[-1][place] = self._value(line, place, text)

    def _check_probabilities(self, factor: Discrete) -> None:
        total = f"the probabilities of {factor.what} sum to {factor.mass:.8g}"
        if abs(factor.mass - 1) > _ROUNDED:
            raise factor.line.fault(f"{total}. Make them sum to 1.")
        if abs(factor.mass - 1) > _EXACT:
            self.warnings.append(str(factor.line.fault(f"{total}. They are used as written.")))
        if 0 in factor.probabilities:
            self.warnings.append(str(factor.line.fault(f"outcomes of {factor.what} with probability 0 are left out.")))
            kept = [position for position, probability in enumerate(factor.probabilities) if probability]
            factor.outcomes, factor.probabilities = (
                [factor.outcomes[at] for at in kept],
                [*filter(None, factor.probabilities)],
            )
            factor.names = [factor.names[at] for at in kept if factor.names]

    def _settle_first_stage(self) -> None:
        """A first scenario may restate the first stage. That changes the core, provided no other disagrees."""
        for place in [place for place in self._owners if self._stages.is_early(place)]:
            key, line = self._owners.pop(place)
            factor = self._factors[key]
            outcomes = factor.outcomes if isinstance(factor, Discrete) else []
            values = {outcome.pop(place, self._core[place]) for outcome in outcomes}
            if len(values) != 1:
                raise line.fault("this number is in the first stage, which cannot be random. Check the time file.")
            self._core.numbers[place] = values.pop()
