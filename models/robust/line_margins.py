"""The chance constraints of lines: flow ± √(response² + floor²) stays within the limits.

The root is replaced by a polygon that is never below it, so blocks stay linear and hot, and the guarantee holds.
The rows are many and alike, so they are written as matrices, and they join a solve only when they are broken.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, Indices, Layout, LinearProgram, selection
from gridhedge.decomposition.program import Block
from gridhedge.models.robust.spread import Spread
from gridhedge.models.study import Study
from gridhedge.models.study.forecast_errors import uncertain_generators

#: Over half a circle. A margin is then at most 1 / cos(π / 32) − 1 = 0.48% wider than it need be.
FACETS = 16
FAMILY = "line_margin"


class _Keys(Sequence[Any]):
    """The line and step of each row, without a tuple in memory for each."""

    def __init__(self, lines: Indices, steps: int, facets: int) -> None:
        self._lines, self._shape = lines, (facets, len(lines), steps)

    def __len__(self) -> int:
        return int(np.prod(self._shape))

    def __getitem__(self, position: Any) -> Any:
        _, line, step = np.unravel_index(range(len(self))[position], self._shape)
        return int(self._lines[line]), int(step)


def limited_lines(study: Study) -> Indices:
    return np.flatnonzero(study["lines"].given("capacity") | study["lines"].given("reverse_capacity"))


def facet_count(study: Study) -> int:
    """Without a floor the margin is |response|, which two facets give exactly."""
    return FACETS if study.settings["robust"]["margin"] != "thesis" and len(uncertain_generators(study)) > 1 else 2


class LineMargins:
    """Adds the rows to blocks of one length. They are by facet, limited line and step."""

    def __init__(self, study: Study, steps: int) -> None:
        self._lines, self._steps, count = limited_lines(study), steps, facet_count(study)
        angles = np.pi * ((np.arange(count) + 0.5) / count - 0.5)
        # Each facet is one row with two sides. The last repeats the middle one: see `_limits`.
        angles = np.append(angles, angles[count // 2])
        self._sines, self._cosines = (part(angles) / np.cos(np.pi / (2 * count)) for part in (np.sin, np.cos))
        self._keys = _Keys(self._lines, steps, len(angles))
        #: By the id of a template's matrix: that matrix, and it with the rows added, for all blocks to share.
        self._matrices: dict[int, tuple[sp.csr_array, sp.csr_array]] = {}

    def _matrix(self, program: LinearProgram) -> sp.csr_array:
        if id(program.matrix) not in self._matrices:
            size = len(program.cost)
            flows, responses = (
                selection(np.arange(size)[program.columns[name]].reshape(-1, self._steps)[self._lines].ravel(), size)
                for name in ("flow", "response.flow")
            )
            whole = sp.vstack([program.matrix, *(flows + sine * responses for sine in self._sines)], format="csr")
            self._matrices[id(program.matrix)] = program.matrix, whole
        return self._matrices[id(program.matrix)][1]

    def _limits(self, spread: Spread) -> tuple[Floats, Floats]:
        """Solvers refuse sides that cross. A line too small for its floor conflicts with the repeated facet instead."""
        taken = self._cosines[:, None, None] * spread.line_floors.T[self._lines]
        lower, upper = taken - spread.grid.backward[self._lines], spread.grid.forward[self._lines] - taken
        lower[-1] = -np.inf
        upper[-1][upper[-1] >= lower[len(lower) // 2]] = np.inf
        return lower.ravel(), np.maximum(lower, upper).ravel()

    def added_to(self, block: Block, spread: Spread) -> Block:
        own, (lower, upper) = block.program, self._limits(spread)
        rows = Layout(dict(own.rows.families), own.rows.size)
        rows.add(FAMILY, self._keys)
        program = replace(
            own,
            matrix=self._matrix(own),
            row_lower=np.concatenate([own.row_lower, lower]),
            row_upper=np.concatenate([own.row_upper, upper]),
            rows=rows,
        )
        coupling = sp.vstack([block.coupling, sp.csr_array((len(lower), len(block.shared)))], format="csr")
        lazy = np.concatenate([block.hints.lazy_rows, np.arange(own.rows.size, rows.size)])
        return replace(block, program=program, coupling=coupling, hints=replace(block.hints, lazy_rows=lazy))

    def floor_prices(self, program: LinearProgram, duals: Floats, line_count: int) -> Floats:
        """By step and line: the cost of one more MW of floor."""
        sizes = np.abs(duals[program.rows[FAMILY]]).reshape(len(self._cosines), len(self._lines), self._steps)
        prices = np.zeros((self._steps, line_count))
        prices[:, self._lines] = np.tensordot(self._cosines, sizes, 1).T
        return prices
