"""An SMPS model, and the programs over all of its scenarios or over a sample of them."""

import math
from itertools import product
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Flags, Floats, LinearProgram
from gridhedge.decomposition.named import NamedProgram, layout_of, names_in, plain_block
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.smps.core import Core, Place
from gridhedge.decomposition.smps.factors import Discrete
from gridhedge.decomposition.smps.files import find_triple
from gridhedge.decomposition.smps.stages import Stages
from gridhedge.decomposition.smps.stoch import Stoch
from gridhedge.hpc.errors import InputError

#: Each scenario is a block with a solver of its own; beyond this many, sampling is the better use of memory.
MOST_SCENARIOS = 200_000


class _Stage:
    """One stage's numbers lie in one vector. Its matrices have room for every entry that any scenario sets."""

    def __init__(self, core: Core, rows: Flags, columns: Flags, early_columns: Flags, random: list[Place]) -> None:
        rows = rows & (np.array(core.senses) != "N")
        own_rows, own_columns = np.flatnonzero(rows).tolist(), np.flatnonzero(columns).tolist()
        entries = sorted(place for place in {*core.numbers, *random} if place.kind == "entry" and rows[place.row])
        parts = {
            "cost": [Place("entry", core.objective, column) for column in own_columns],
            "lower": [Place("lower", column=column) for column in own_columns],
            "upper": [Place("upper", column=column) for column in own_columns],
            "rhs": [Place("rhs", row) for row in own_rows],
            "range": [Place("range", row) for row in own_rows],
            "constant": [Place("rhs", core.objective)],
            "matrix": [place for place in entries if columns[place.column]],
            "coupling": [place for place in entries if early_columns[place.column]],
        }
        places = [place for part in parts.values() for place in part]
        self._core_numbers = np.array([core[place] for place in places])
        wanted = set(random)
        self._positions = {place: position for position, place in enumerate(places) if place in wanted}
        ends = np.cumsum([len(part) for part in parts.values()])
        self._parts = {name: slice(end - len(parts[name]), end) for name, end in zip(parts, ends, strict=True)}
        self._patterns = {
            name: (
                (np.cumsum(chosen) - 1)[[place.column for place in parts[name]]].astype(np.int32),
                np.searchsorted([place.row for place in parts[name]], [*own_rows, len(rows)]).astype(np.int32),
                (len(own_rows), int(chosen.sum())),
            )
            for name, chosen in (("matrix", columns), ("coupling", early_columns))
        }
        self._senses = np.array(core.senses)[rows]
        self._sign = -1.0 if core.maximises else 1.0
        self._integers = np.flatnonzero([column in core.integers for column in own_columns])
        self._columns = layout_of([name for name, column in core.columns.items() if columns[column]])
        self._rows = layout_of([name for name, row in core.rows.items() if rows[row]])

    def filled(self, changes: dict[Place, float]) -> tuple[LinearProgram, sp.csr_array]:
        """The stage's program and its coupling to the first stage."""
        numbers = self._core_numbers.copy()
        for place, value in changes.items():
            if place in self._positions:  # Others lie in free rows, which bind nothing.
                numbers[self._positions[place]] = value
        part = {name: numbers[where] for name, where in self._parts.items()}
        matrix, coupling = (sp.csr_array((part[name], i, p), shape) for name, (i, p, shape) in self._patterns.items())
        row_lower, row_upper = _row_limits(self._senses, part["rhs"], part["range"])
        # In MPS the objective's right-hand side is minus its constant.
        cost, offset = self._sign * part["cost"], -self._sign * float(part["constant"][0])
        lower, upper, names = part["lower"], part["upper"], (self._columns, self._rows)
        return LinearProgram(cost, lower, upper, matrix, row_lower, row_upper, self._integers, offset, *names), coupling


def _row_limits(senses: np.ndarray, sides: Floats, ranges: Floats) -> tuple[Floats, Floats]:
    """A range widens an L row downwards, a G row upwards, and an E row in the direction of its sign."""
    is_ranged = ~np.isnan(ranges) & np.isfinite(sides)
    downwards = (senses == "L") | ((senses == "E") & (ranges < 0))
    others = np.where(downwards, -np.inf, np.inf)
    others[senses == "E"] = sides[senses == "E"]
    others[is_ranged] = (sides + np.where(downwards, -1, 1) * np.abs(ranges))[is_ranged]
    return np.where(downwards, others, sides), np.where(downwards, sides, others)


class Smps:
    """A folder's three files, read and checked."""

    model = "smps"

    def __init__(self, folder: Path) -> None:
        core_file, time_file, self._stoch_file = find_triple(folder)
        core = Core(core_file)
        stages = Stages(time_file, core)
        stoch = Stoch(self._stoch_file, core, stages)
        self.warnings, self.factors, self.maximises = core.warnings + stoch.warnings, stoch.factors, core.maximises
        early = ~stages.late_columns
        self.first_stage, _ = _Stage(core, ~stages.late_rows, early, np.zeros_like(early), []).filled({})
        self._refuse_crossed(self.first_stage, "the first stage")
        self._second = _Stage(core, stages.late_rows, ~early, early, stoch.places)

    @property
    def scenario_count(self) -> float:
        """Infinite with a continuous distribution."""
        return math.prod(float(len(f.outcomes)) if isinstance(f, Discrete) else math.inf for f in self.factors)

    @property
    def shown_count(self) -> str:
        count = self.scenario_count
        return "countless" if math.isinf(count) else f"{count:,.0f}" if count < 1e9 else f"{count:.1e}"

    def program(self) -> "SmpsProgram":
        if self.scenario_count > MOST_SCENARIOS:
            raise InputError(
                f"{self._stoch_file} has {self.shown_count} scenarios, and at most {MOST_SCENARIOS:,} can be listed. "
                "Draw some with --samples N, such as --samples 200."
            )
        chances = [factor.probabilities for factor in self.factors if isinstance(factor, Discrete)]
        draws = np.array(list(product(*(range(len(each)) for each in chances))), dtype=float)
        return SmpsProgram(self, draws, np.array([math.prod(each) for each in product(*chances)], dtype=float))

    def sample(self, count: int, random: np.random.Generator) -> "SmpsProgram":
        """A Latin hypercube: unbiased, and never much noisier than independent draws. Equal draws become one block."""
        draws = np.zeros((count, len(self.factors)))
        for position, factor in enumerate(self.factors):
            draws[:, position] = factor.draws((random.permutation(count) + random.random(count)) / count)
        draws, repeats = np.unique(draws, axis=0, return_counts=True)
        return SmpsProgram(self, draws, math.prod(factor.mass for factor in self.factors) * repeats / count)

    def block(self, draws: Floats, name: str) -> Block:
        changes: dict[Place, float] = {}
        for factor, draw in zip(self.factors, draws.tolist(), strict=True):
            changes |= factor.numbers(draw)
        program, coupling = self._second.filled(changes)
        program.offset -= self.first_stage.offset  # A block carries only the random part of the constant.
        self._refuse_crossed(program, name)
        return plain_block(program, coupling)

    def _refuse_crossed(self, program: LinearProgram, name: str) -> None:
        if len(crossed := np.flatnonzero(program.lower > program.upper)):
            column = names_in(program.columns)[crossed[0]]
            raise InputError(f"{self._stoch_file}: in {name}, {column!r} has a lower bound above its upper bound.")


class SmpsProgram(NamedProgram):
    """`draws` has one row for each scenario and one column for each factor."""

    def __init__(self, smps: Smps, draws: Floats, weights: Floats) -> None:
        self._smps, self._draws, self.maximises = smps, draws, smps.maximises
        self._set_stages(smps.first_stage, weights)

    def scenario_name(self, index: int) -> str:
        match self._smps.factors:
            case [Discrete(names=[_, *_]) as listed]:
                return listed.names[int(self._draws[index, 0])]
        return super().scenario_name(index)

    def block(self, index: int) -> Block:
        return self._smps.block(self._draws[index], self.block_name(index))
