"""An extensive form with its dependent columns substituted out, and only the lazy limits that have mattered."""

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition import extensive
from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.linear import Flags, Floats, LinearProgram, excess, no_indices
from gridhedge.decomposition.program import Block, Hints, Program
from gridhedge.decomposition.reduction import Reduction
from gridhedge.decomposition.run import Finding, Run, Status
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.hpc.progress import doing

_TOLERANCE = 1e-7
#: A limit with two sides joins when a solution comes within this share of its range.
_NEAR = 0.03
#: Devex pricing: steepest edge would compute a weight for every row each time that limits join.
_OPTIONS = {"solver": "simplex", "simplex_dual_edge_weight_strategy": 1}


def alone(program: LinearProgram, hints: Hints) -> Block:
    """A block that shares nothing."""
    rows, columns = program.matrix.shape
    no_slope = sp.csr_array((columns, 0))
    no_coupling, no_usage = sp.csr_array((rows, 0)), sp.csr_array((0, columns))
    return Block(program, no_indices(), no_coupling, no_slope, no_slope, no_indices(), no_usage, hints)


def whole_hints(form: ExtensiveForm) -> Hints:
    """The parts' hints in the form's positions. The limits of whatever is lazy or dependent are lazy too."""
    whole, first = form.whole, form.program
    parts = [(first.first_stage_hints, 0, 0)]
    parts += [(b.hints, form.columns_of(i).start, form.rows_of(i).start) for i, b in enumerate(form.blocks)]
    dependent = np.concatenate([hints.dependent_columns + column for hints, column, _ in parts])
    defining = np.concatenate([hints.defining_rows + row for hints, _, row in parts])
    lazy_columns = np.concatenate([hints.lazy_columns + column for hints, column, _ in parts])
    lazy_columns = lazy_columns[whole.lower[lazy_columns] == 0]

    is_moving_bound = np.arange(len(whole.row_lower)) >= form.rows_of(0).start
    for index in range(len(form.blocks)):
        is_moving_bound[form.rows_of(index)] = False
    seldom = np.zeros(len(whole.cost))
    seldom[dependent] = seldom[lazy_columns] = 1.0
    seldom[: len(first.first_stage.cost)] = 0.0
    is_free = np.isinf(whole.row_lower) & np.isinf(whole.row_upper)
    lazy_rows = [hints.lazy_rows + row for hints, _, row in parts]
    lazy_rows.append(np.flatnonzero(is_free | (is_moving_bound & (abs(whole.matrix) @ seldom > 0))))
    return Hints(dependent, defining, np.concatenate(lazy_rows), lazy_columns)


def eager_limits(block: Block, reduction: Reduction) -> Flags:
    """The limits that are in every model."""
    eager = np.arange(reduction.limits.shape[0]) < len(block.program.row_lower)
    eager[reduction.defining] = eager[block.hints.lazy_rows] = False
    return eager


class Reduced:
    """One set of costs and bounds, over the reduction's kept columns."""

    def __init__(self, program: LinearProgram, reduction: Reduction) -> None:
        self._program, self._reduction = program, reduction
        self.lower = np.append(program.row_lower, program.lower[reduction.dependent])
        self.upper = np.append(program.row_upper, program.upper[reduction.dependent])
        self.lower[reduction.defining], self.upper[reduction.defining] = -np.inf, np.inf
        self._right_hand_side = program.row_upper[reduction.defining]

    def with_limits(self, chosen: Flags) -> LinearProgram:
        program, reduction, limits = self._program, self._reduction, np.flatnonzero(chosen)
        kept, shifts = reduction.kept, reduction.shifts(self._right_hand_side)
        return LinearProgram(
            reduction.costs(program.cost),
            program.lower[kept],
            program.upper[kept],
            reduction.rows(limits),
            (self.lower - shifts)[limits],
            (self.upper - shifts)[limits],
            np.flatnonzero(np.isin(kept, program.integers)),
            program.objective(self.values(np.zeros(len(kept)))),
        )

    def values(self, kept: Floats) -> Floats:
        return self._reduction.values(kept, self._right_hand_side)

    def excess(self, values: Floats) -> Floats:
        return excess(self._reduction.limits @ values, self.lower, self.upper)

    def near(self, values: Floats) -> Flags:
        """The inequalities that `values` breaks, meets or nearly meets."""
        ranges = self.upper - self.lower
        return (ranges > 0) & (self.excess(values) > -np.where(np.isfinite(ranges), _NEAR * ranges, _TOLERANCE))


def solve(program: Program, run: Run) -> Finding:
    """A linear program's extensive form, exactly."""
    form = ExtensiveForm(program)
    doing("solving with the integers fixed")
    block = alone(form.whole, whole_hints(form))
    reduction = Reduction(block)
    reduced, used = Reduced(form.whole, reduction), eager_limits(block, reduction)
    solver = Highs(reduced.with_limits(used), "the program with its integers fixed", **_OPTIONS)
    rows = np.flatnonzero(used)
    while (ending := solver.solve(run.seconds_left)) is Ending.OPTIMAL:
        values = reduced.values(solver.values())
        if not (broken := ~used & (reduced.excess(values) > _TOLERANCE)).any():
            duals = reduction.duals(np.bincount(rows, solver.duals(), len(used)).astype(float), form.whole.cost)
            candidate = form.candidate(values, duals[: len(form.whole.row_lower)])
            return Finding(form.cost_unit * solver.objective, candidate)
        more = reduced.with_limits(broken)
        solver.add_rows(more.matrix, more.row_lower, more.row_upper)
        rows, used = np.append(rows, np.flatnonzero(broken)), used | broken
    if ending is Ending.UNBOUNDED:
        return extensive.solve(program, run)
    return Finding(verdict=Status.INFEASIBLE if ending is Ending.INFEASIBLE else None)
