"""Some whole scenarios with their own copy of the first stage, as one model that stays hot.

Its *quantities* are the hedged columns, then its usage of each link that runs across bundles. Costs and usage are
divided by the bundle's probability, so their expectations are the program's.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.block_solver import Answer, BlockSolver, SparseDuals
from gridhedge.decomposition.duality import dual_bound, reduced_costs
from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.hedging.layout import Layout
from gridhedge.decomposition.hedging.proximal import SEGMENTS, Limits, Proximal, segment_matrix
from gridhedge.decomposition.hedging.reduced import alone, whole_hints
from gridhedge.decomposition.hedging.whole_numbers import WholeNumberSolver
from gridhedge.decomposition.integer.block import Effort
from gridhedge.decomposition.linear import Floats, LinearProgram, no_indices, selection
from gridhedge.decomposition.program import Block, Hints, Links, Program
from gridhedge.decomposition.quadratic_solver import QuadraticSolver
from gridhedge.decomposition.reduction import Reductions
from gridhedge.decomposition.solvers.highs import Ending
from gridhedge.decomposition.views import View

_NOTHING = np.zeros(0)
#: A cut whose multiplier on an infinite bound exceeds this share of its largest dual is not valid.
_ROUNDING = 1e-7


@dataclass
class Reply:
    ending: Ending
    #: A lower bound on cost + weights·quantities + the proximal term, also if a MILP was stopped early.
    bound: float
    #: The cost of the solution alone. The rest is None or empty if none was found.
    cost: float = np.inf
    first_stage: Floats | None = None
    quantities: Floats | None = None
    #: For each hedged column, the size of its effect on the blocks' costs. For each link, the price that they paid.
    marginal_values: Floats = field(default_factory=lambda: _NOTHING)
    link_prices: Floats = field(default_factory=lambda: _NOTHING)
    #: Each block's usage of its links, and the cut that its duals give, by block.
    usage: dict[int, Floats] = field(default_factory=dict)
    cuts: dict[int, Answer] = field(default_factory=dict)
    #: The values of each block's integer columns, rounded.
    choices: dict[int, Floats] = field(default_factory=dict)


class _Part(View):
    """A bundle as a program. Only the links that it holds alone limit it."""

    def __init__(self, base: Program, layout: Layout, number: int) -> None:
        super().__init__(base)
        self._blocks, probability = layout.bundles[number], layout.probabilities[number]
        self.weights = base.weights[self._blocks] / probability
        held = layout.holders == number
        self.links = replace(
            base.links,
            lower=np.where(held, base.links.lower / probability, -np.inf),
            upper=np.where(held, base.links.upper / probability, np.inf),
        )

    def block(self, index: int) -> Block:
        return self.base.block(int(self._blocks[index]))


class Bundle:
    def __init__(self, program: Program, layout: Layout, number: int, reductions: Reductions) -> None:
        self._indices: list[int] = layout.bundles[number].tolist()
        self._name = f"the bundle with {program.block_name(self._indices[0])}"
        self._form = form = ExtensiveForm(_Part(program, layout, number))
        self._first_size, self._link_units = len(program.first_stage.cost), program.links.units
        self._link_rows = len(program.first_stage.row_lower) + np.arange(len(program.links.names))
        self._hedged, self._across, whole = layout.hedged, layout.priced_links, form.whole
        self._measures = sp.vstack(
            [selection(layout.hedged, len(whole.cost)), whole.matrix[self._link_rows[self._across]]], format="csr"
        )
        self._units = np.append(np.ones(len(layout.hedged)), form.cost_unit * self._link_units[self._across])
        segments = segment_matrix(len(self._units))
        free = np.full(len(self._units), np.inf)
        self._program = whole.with_columns(np.zeros(segments.shape[1]), 0.0, 0.0).with_rows(
            sp.hstack([self._measures, segments], format="csr"), -free, free
        )
        self._block = alone(self._program.relaxed(), self._hints())
        self._dependent = [
            no_indices() if block.program.curvature is not None else reductions.of(block).dependent
            for block in form.blocks
        ]
        self._reduction = reductions.of(self._block)
        self._hot = BlockSolver(self._block, Links.none(0), self._reduction, self._name)
        self._whole_numbers: WholeNumberSolver | None = None

    def _hints(self) -> Hints:
        """The proximal term of a lazy column is lazy too."""
        hints, whole = whole_hints(self._form), self._form.whole
        idle = np.flatnonzero(np.isin(self._hedged, hints.lazy_columns))
        idle_segments = len(whole.cost) + (2 * SEGMENTS * idle[:, None] + np.arange(2 * SEGMENTS)).ravel()
        return replace(
            hints,
            lazy_rows=np.append(hints.lazy_rows, len(whole.row_lower) + idle),
            lazy_columns=np.append(hints.lazy_columns, idle_segments),
        )

    def solve(self, weights: Floats, proximal: Proximal | None, limits: Limits | None, effort: Effort | None) -> Reply:
        """Minimise cost + weights·quantities + the proximal term. Without an `effort`, integers are relaxed."""
        program, cost_unit = self._with_terms(weights, proximal), self._form.cost_unit
        if limits is not None:
            lower, upper = (side[self._first_size :] for side in (program.lower, program.upper))
            program = replace(program, lower=np.append(limits[0], lower), upper=np.append(limits[1], upper))
        solver: BlockSolver | QuadraticSolver = self._hot
        if program.curvature is None:
            self._hot.renumber(program.relaxed())
        else:
            solver = QuadraticSolver(alone(program.relaxed(), Hints()), Links.none(0), self._name)
        answer = solver.solve(_NOTHING, _NOTHING, _NOTHING)
        if answer.ending is not Ending.OPTIMAL:
            return Reply(answer.ending, np.inf if answer.ending is Ending.INFEASIBLE else -np.inf)
        duals = solver.row_duals(answer.duals)[0]
        prices = self._link_prices(duals, weights)
        cuts = self._cuts(duals, prices)
        ending, bound, values = Ending.OPTIMAL, min(answer.cost, answer.bound.constant), solver.values()
        if effort is not None and len(program.integers) and program.curvature is None:
            self._whole_numbers = self._whole_numbers or WholeNumberSolver(self._block, self._reduction, self._name)
            effort = replace(effort, absolute_gap=effort.absolute_gap / cost_unit)
            ending, proven, found = self._whole_numbers.solve(program, values, effort)
            bound, values = max(bound, proven), values if found is None else found
        values = values[: self._measures.shape[1]]
        usage, choices = {}, {}
        for position, (index, block) in enumerate(zip(self._indices, self._form.blocks, strict=True)):
            own = values[self._form.columns_of(position)]
            usage[index], choices[index] = block.usage @ own, np.round(own[block.program.integers]) + 0.0
        quantities = self._units * (self._measures @ values)
        first_stage, worth = values[: self._first_size].copy(), np.zeros(self._first_size)
        for index, block, weight in zip(self._indices, self._form.blocks, self._form.program.weights, strict=True):
            worth[block.shared] += weight * cuts[index].bound.slope if index in cuts else 0.0
        cost = cost_unit * self._form.whole.objective(values)
        worth = np.abs(worth[self._hedged])
        return Reply(ending, cost_unit * bound, cost, first_stage, quantities, worth, prices, usage, cuts, choices)

    def _with_terms(self, weights: Floats, proximal: Proximal | None) -> LinearProgram:
        program, whole, units = self._program, self._form.whole, self._units
        cost = program.cost.copy()
        cost[: len(whole.cost)] += (weights * units / self._form.cost_unit) @ self._measures
        if proximal is None:
            return replace(program, cost=cost)
        slopes, widths = proximal.segments()
        segment_units = np.repeat(units, 2 * SEGMENTS)
        cost[len(whole.cost) :] = slopes * segment_units / self._form.cost_unit
        return replace(
            program,
            cost=cost,
            upper=np.append(whole.upper, widths / segment_units),
            row_lower=np.append(whole.row_lower, proximal.centre / units),
            row_upper=np.append(whole.row_upper, proximal.centre / units),
        )

    def _link_prices(self, duals: Floats, weights: Floats) -> Floats:
        across = len(self._across)
        prices = -duals[self._link_rows] / self._link_units
        pulls = duals[len(duals) - across :] / self._link_units[self._across]
        prices[self._across] += weights[len(weights) - across :] - pulls
        return prices

    def _cuts(self, duals: Floats, prices: Floats) -> dict[int, Answer]:
        """Whatever the first stage was pulled towards, a block's duals bound its cost at every first stage."""
        form, cuts = self._form, {}
        for position, (index, block) in enumerate(zip(self._indices, form.blocks, strict=True)):
            own, paid = (
                duals[form.rows_of(position)] * form.cost_unit / form.program.weights[position],
                prices[block.links],
            )
            reduced, dependent = reduced_costs(block, own, paid), self._dependent[position]
            bound = dual_bound(block, own, reduced)
            if bound.residual > _ROUNDING * np.abs(own).max(initial=1.0):
                continue
            limits = np.concatenate([own, -paid, reduced[dependent]])
            if len(dependent):
                limits[block.hints.defining_rows] = 0.0
                limits[np.abs(limits) < 1e-12 * np.abs(own).max()] = 0.0
            used = np.flatnonzero(limits).astype(np.int32)
            cuts[index] = Answer(Ending.OPTIMAL, np.inf, _NOTHING, bound, paid, SparseDuals(used, limits[used]))
        return cuts
