"""Benders on a program whose first stage falls into independent parts, such as the hours of a market.

Each part is solved whole, with its blocks, as one larger block. The master is left with the links alone, and no
longer has to learn from cuts how each part's cost depends on its first stage.
"""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.audit import BlockReport
from gridhedge.decomposition.benders import method
from gridhedge.decomposition.benders.method import Benders, VerdictError
from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram, no_indices
from gridhedge.decomposition.program import Block, Hints, Part, Program, Side
from gridhedge.decomposition.run import Candidate, Finding, Run
from gridhedge.decomposition.views import View
from gridhedge.hpc.team import Rank

log = logging.getLogger(__name__)

#: Fewer blocks than this are solved quickly anyway, and a larger part is too slow to solve whole. Neither figure
#: depends on the ranks, so that a run can resume on any number.
_FEWEST_BLOCKS = 200
_MOST_COLUMNS = 100_000
#: Smaller parts are joined, since calling the solver would take longer than solving.
_FEWEST_COLUMNS = 2_000
#: There is no upper bound until some price has been high enough, so guesses err upwards, by a limited factor.
_OVERSHOOT = 1.05
_LONGEST_STRIDE = 4.0

#: A solved part: its share of the first stage and of that stage's duals, and its blocks' reports.
_Unfolded = tuple[Floats, Floats, list[BlockReport]]


def pays(program: Program) -> bool:
    sizes = [len(part.blocks) for part in program.independent_parts()]
    return len(sizes) > 1 and sum(sizes) >= _FEWEST_BLOCKS and max(sizes) * program.block_size() <= _MOST_COLUMNS


def solve(program: Program, run: Run) -> Finding:
    folded = Folded(program)
    log.info("Each of %d independent parts is solved whole, with its share of the first stage.", len(folded.pieces))
    try:
        finding = _PriceSearch(folded, run).solve()
    except VerdictError as verdict:
        # Blocks one by one name a conflict far more briefly than a whole part does.
        explained = method.solve(program, InnerRun(run, run.gap))
        return explained if explained.verdict is verdict.finding.verdict else verdict.finding
    if finding.candidate is None:
        return finding
    first, prices = program.first_stage, finding.candidate.link_prices
    values, duals, reports = np.zeros(len(first.cost)), np.zeros(len(first.row_lower)), []
    with run.finishing():
        solved = {report.index: report.reading for report in finding.candidate.reports}
        for share in run.team.call(_unfold, solved, prices):
            for index, (own_values, own_duals, own_reports) in share.items():
                piece = folded.pieces[index]
                values[piece.columns], duals[piece.rows] = own_values, own_duals
                reports += own_reports
    reports.sort(key=lambda report: report.index)
    return replace(finding, candidate=Candidate(values, duals, prices, iter(reports)))


def _unfold(rank: Rank, solved: dict[int, tuple[Floats, Floats]], prices: Floats) -> dict[int, _Unfolded]:
    pool = rank.kept["blocks"]
    mine = rank.each(pool.solvers, stoppable=False)
    return {index: pool.program.pieces[index].unfold(*solved[index], prices) for index in mine}


class _PriceSearch(Benders):
    """With no first stage, a lone link's overrun depends on its price alone, and secant steps beat level steps."""

    def __init__(self, program: Program, run: Run) -> None:
        super().__init__(program, run)
        self._overruns: dict[float, float] = {}

    def _choose_trial(self) -> str:
        space, descent = self._space, self._descent
        is_lone = len(descent.prices) == 1
        if is_lone and descent.uses_prices and self._held is not None:
            self._overruns[float(descent.prices[0])] = (space.link_matrix @ self._held.point - space.link_limits)[0]
        reason = super()._choose_trial()
        if is_lone and descent.uses_prices and (price := _secant_step(self._overruns)) is not None:
            descent.prices[0] = price
        return reason


def _secant_step(overruns: dict[float, float]) -> float | None:
    """The price that should end the overrun, judged by the last two. None if it is not new, or a wild guess."""
    if len(overruns) < 2:
        return None
    (earlier, before), (price, overrun) = list(overruns.items())[-2:]
    slope = (overrun - before) / (price - earlier)
    if slope >= 0:
        return None
    too_low = max((tried for tried, over in overruns.items() if over > 0), default=0.0)
    enough = min((tried for tried, over in overruns.items() if over <= 0), default=np.inf)
    guess = price - overrun / slope
    if np.isinf(enough):
        guess = min(guess * _OVERSHOOT, _LONGEST_STRIDE * too_low)
    return guess if too_low < guess < enough else None


class Folded(Program):
    """One block for each part, and nothing in the first stage. Links may involve blocks only."""

    def __init__(self, base: Program) -> None:
        by_column = base.first_stage.matrix.tocsc()
        self.pieces = [_Piece(base, part, by_column) for part in _joined(base)]
        self.start = nothing = np.zeros(0)
        self.first_stage = LinearProgram(
            nothing, nothing, nothing, sp.csr_array((0, 0)), nothing, nothing, offset=base.first_stage.offset
        )
        self.weights = np.array([piece.weights.mean() for piece in self.pieces])
        units = base.links.units * len(base.weights) / len(self.pieces)
        self.links = replace(base.links, first_stage=sp.csr_array((len(units), 0)), units=units)

    def block(self, index: int) -> Block:
        return self.pieces[index].whole()

    def block_name(self, index: int) -> str:
        return self.pieces[index].name

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> Any:
        return values, duals

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> None:
        return None


class _Piece(View):
    """One part as a program of its own. `columns` and `rows` are its places in the base's first stage."""

    def __init__(self, base: Program, part: Part, by_column: sp.csc_array) -> None:
        super().__init__(base)
        self.name, self.columns, self._blocks = part.name, part.columns, part.blocks
        first = base.first_stage
        self.rows = rows = np.unique(by_column[:, part.columns].indices)
        matrix = first.matrix[rows][:, part.columns]
        cost, lower, upper = (array[part.columns] for array in (first.cost, first.lower, first.upper))
        self.first_stage = LinearProgram(cost, lower, upper, matrix, first.row_lower[rows], first.row_upper[rows])
        self.weights = base.weights[part.blocks]
        self.links = replace(base.links, first_stage=sp.csr_array((len(base.links.names), len(cost))))

    def block(self, index: int) -> Block:
        block = self.base.block(int(self._blocks[index]))
        return replace(block, shared=np.searchsorted(self.columns, block.shared))

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> Any:
        block = replace(block, shared=self.columns[block.shared])
        return self.base.read_block(int(self._blocks[index]), block, shared, values, duals)

    @cached_property
    def _form(self) -> ExtensiveForm:
        return ExtensiveForm(self)

    def whole(self) -> Block:
        """The extensive form as a block. Its rows for the links stay in place, but limit nothing."""
        whole, links = self._form.whole, self._form.link_rows
        whole.row_lower[links], whole.row_upper[links] = -np.inf, np.inf
        usage = sp.csr_array(whole.matrix[links].multiply(self.links.units[:, None]))
        no_rows, no_columns = (sp.csr_array((size, 0)) for size in whole.matrix.shape)
        entered = np.arange(len(self.links.names))
        return Block(whole, no_indices(), no_rows, no_columns, no_columns, entered, usage, self._hints())

    def _hints(self) -> Hints:
        form, first = self._form, self.base.first_stage_hints
        dependent, lazy_columns = ([_among(self.columns, own)] for own in (first.dependent_columns, first.lazy_columns))
        defining, lazy_rows = ([_among(self.rows, own)] for own in (first.defining_rows, first.lazy_rows))
        lazy_rows.append(np.arange(form.link_rows.start, form.link_rows.stop))
        for index, block in enumerate(form.blocks):
            hints, column, rows = block.hints, form.columns_of(index).start, form.rows_of(index)
            dependent.append(column + hints.dependent_columns)
            defining.append(rows.start + hints.defining_rows)
            lazy_columns.append(column + hints.lazy_columns)
            ceilings_of_lazy = rows.stop + _among(np.concatenate(block.moving_bounds()), hints.lazy_columns)
            lazy_rows += [rows.start + hints.lazy_rows, ceilings_of_lazy]
        return Hints(*map(np.concatenate, (dependent, defining, lazy_rows, lazy_columns)))

    def unfold(self, values: Floats, duals: Floats, prices: Floats) -> _Unfolded:
        duals[self._form.link_rows] = -prices * self.links.units
        found = self._form.candidate(values, duals)
        reports = [
            replace(report, index=int(self._blocks[report.index]), shared=self.columns[report.shared])
            for report in found.reports
        ]
        return found.first_stage, found.first_stage_duals, reports


def _joined(program: Program) -> Iterator[Part]:
    parts = program.independent_parts()
    count = max(_FEWEST_COLUMNS // (len(parts[0].columns) + len(parts[0].blocks) * program.block_size()), 1)
    for group in (parts[start : start + count] for start in range(0, len(parts), count)):
        name = group[0].name if len(group) == 1 else f"{group[0].name} to {group[-1].name}"
        columns = np.sort(np.concatenate([part.columns for part in group]))
        yield Part(name, columns, np.concatenate([part.blocks for part in group]))


def _among(places: Indices, wanted: Indices) -> Indices:
    return np.flatnonzero(np.isin(places, wanted))
