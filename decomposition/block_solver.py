"""Solves one continuous block again and again, holding only the rows and columns that matter in a hot model."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.duality import DualBound, dual_bound, least_violation, reduced_costs
from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram, excess, selection
from gridhedge.decomposition.program import Block, Links
from gridhedge.decomposition.reduction import Reduction
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError
from gridhedge.hpc import stopping

_TOLERANCE = 1e-7
#: A block that misses feasibility by less than this in all is solved to this tolerance. The audit shows the miss.
_MARGINAL_VIOLATION = 2e-6
#: Lazy rows and columns leave the hot model after this many solves without use.
_IDLE_SOLVES = 4
_DEVEX = 1
#: From this many working columns a solve can take seconds, so it listens for a stop.
_SLOW_COLUMNS = 10_000


@dataclass
class SparseDuals:
    """The non-zero duals of a reduction's limits. They determine all of a block's duals and average linearly."""

    limits: Indices
    values: Floats


@dataclass
class Answer:
    """If optimal: cost ≥ bound − prices·usage at every first stage. If infeasible: 0 ≥ bound − prices·usage."""

    ending: Ending
    cost: float
    usage: Floats
    bound: DualBound
    prices: Floats
    duals: SparseDuals


class BlockSolver:
    """The hot model has one column for each link's usage, then the working columns; its rows are the working limits."""

    def __init__(self, block: Block, links: Links, reduction: Reduction, name: str, stays_hot: bool = True) -> None:
        """Unless it `stays_hot`, only the basis is kept between solves: a tenth of the memory, for a little time."""
        self._stays_hot, self._basis = stays_hot, None
        self.block, self._reduction, self._name = block, reduction, name
        self._row_count, self._link_count = len(block.program.row_lower), len(block.links)
        self._link_lower = np.where(np.isinf(links.lower[block.links]), -np.inf, 0.0)
        self._link_upper = np.where(np.isinf(links.upper[block.links]), np.inf, 0.0)
        self._costs = reduction.costs(block.program.cost)

        self._lazy_limits = np.zeros(reduction.limits.shape[0], dtype=bool)
        self._lazy_limits[block.hints.lazy_rows] = True
        self._lazy_limits[self._row_count + self._link_count :] = True
        always = ~self._lazy_limits
        always[reduction.defining] = False
        self._limits = np.flatnonzero(always)
        self._lazy_columns = np.isin(reduction.kept, block.hints.lazy_columns)
        self._may_move = ~self._always_zero()
        self._columns = np.flatnonzero(~self._lazy_columns & self._may_move)
        self._idle_limits = np.zeros(len(self._limits), dtype=np.int64)
        self._idle_columns = np.zeros(len(self._columns), dtype=np.int64)
        self._highs: Highs | None = None
        self._last: tuple[Indices, Floats, Floats] | None = None

    def _always_zero(self) -> Flags:
        """By kept column: retired plant, solar at night and the like."""
        zero = (self.block.program.lower == 0) & (self.block.program.upper == 0)
        zero[np.concatenate(self.block.moving_bounds())] = False
        return zero[self._reduction.kept]

    def solve(self, shared: Floats, budgets: Floats, prices: Floats) -> Answer:
        """Each link is held to its budget where its price is NaN, and is otherwise free at that price."""
        stage = _Stage(self, shared, budgets, prices)
        highs = self._load(stage)
        while True:
            ending = highs.solve(np.inf if len(self._columns) >= _SLOW_COLUMNS else None)
            if ending is Ending.LIMIT:
                raise stopping.StoppedError(stopping.reason())
            if ending is Ending.OPTIMAL:
                answer = self._accept_or_grow(highs, stage)
            elif ending is Ending.INFEASIBLE:
                answer = self._refute_or_grow(highs, stage)
            elif self._add_limits(highs, stage, self._absent_limits()):
                answer = None
            else:
                answer = replace(self.floor(), ending=Ending.UNBOUNDED)
            if answer is not None:
                highs.set_options(primal_feasibility_tolerance=_TOLERANCE)
                self._drop_idle(highs)
                if not self._stays_hot:
                    self._highs, self._basis = None, highs.basis()
                return answer

    def renumber(self, program: LinearProgram) -> None:
        """Take other costs and bounds for the same matrix, and keep the basis."""
        self.block, self._costs = replace(self.block, program=program), self._reduction.costs(program.cost)
        self._may_move = ~self._always_zero()
        if len(freed := np.setdiff1d(np.flatnonzero(self._may_move & ~self._lazy_columns), self._columns)):
            self._columns, self._idle_columns = (
                np.append(self._columns, freed),
                np.pad(self._idle_columns, (0, len(freed))),
            )
            self._highs = self._basis = None
        if self._highs is not None:
            self._highs.set_costs(self._link_count + np.arange(len(self._columns)), self._costs[self._columns])

    def floor(self) -> Answer:
        """The bound that needs no solve: that of zero duals. Its residual says whether it is finite."""
        return self._answer(Ending.OPTIMAL, np.zeros(len(self._limits)))[0]

    def values(self) -> Floats:
        """The full solution of the last optimal solve."""
        assert self._last is not None
        used, values, shared = self._last
        kept = np.bincount(used, values, len(self._costs)).astype(float)
        return self._reduction.values(kept, self.block.row_bounds(shared)[1][self._reduction.defining])

    def row_duals(self, duals: SparseDuals, with_costs: bool = True) -> tuple[Floats, Floats]:
        """The duals of all the block's rows, and its links' prices."""
        dense = np.bincount(duals.limits, duals.values, len(self._lazy_limits)).astype(float)
        dense = self._reduction.duals(dense, self.block.program.cost if with_costs else None)
        return dense[: self._row_count], -dense[self._row_count : self._row_count + self._link_count]

    def _working_program(self, stage: "_Stage") -> LinearProgram:
        limits, columns = self._limits, self._columns
        link_rows = np.flatnonzero((limits >= self._row_count) & (limits < self._row_count + self._link_count))
        usage_columns = -selection(link_rows, len(limits)).T
        return LinearProgram(
            np.concatenate([stage.link_costs, self._costs[columns]]),
            *stage.column_bounds(columns),
            sp.hstack([usage_columns, self._reduction.rows(limits, columns)], format="csr"),
            *stage.limit_bounds(limits),
        )

    def _load(self, stage: "_Stage") -> Highs:
        if self._highs is None:
            options = {"presolve": "off", "simplex_dual_edge_weight_strategy": _DEVEX}
            self._highs = Highs(self._working_program(stage), self._name, **options)
            if self._basis is not None:
                self._highs.set_basis(self._basis)
            return self._highs
        self._highs.set_costs(np.arange(self._link_count), stage.link_costs)
        self._highs.set_bounds(np.arange(self._link_count + len(self._columns)), *stage.column_bounds(self._columns))
        self._highs.set_row_bounds(np.arange(len(self._limits)), *stage.limit_bounds(self._limits))
        return self._highs

    def _accept_or_grow(self, highs: Highs, stage: "_Stage") -> Answer | None:
        kept = np.zeros(len(self._costs))
        kept[self._columns] = highs.values()[self._link_count :]
        values = self._reduction.values(kept, stage.right_hand_side)
        activity = self._reduction.limits @ values
        outside = excess(activity, stage.lower, stage.upper)
        broken = (outside > _TOLERANCE) & self._lazy_limits
        broken[self._limits] = False
        if self._add_limits(highs, stage, np.flatnonzero(broken)):
            return None
        answer, reduced = self._answer(Ending.OPTIMAL, highs.duals())
        reduced = reduced[self._reduction.kept]
        if self._add_columns(highs, stage, (reduced < -_TOLERANCE) & self._lazy_columns):
            return None
        slack = (outside[self._limits] < -1e3 * _TOLERANCE) & self._lazy_limits[self._limits]
        unused = (reduced[self._columns] > 1e3 * _TOLERANCE) & self._lazy_columns[self._columns]
        self._idle_limits = (self._idle_limits + 1) * slack
        self._idle_columns = (self._idle_columns + 1) * unused
        used = np.flatnonzero(kept)
        self._last = used, kept[used], stage.shared
        answer.cost = float(self.block.program.cost @ values) + self.block.program.offset
        answer.usage = activity[self._row_count : self._row_count + self._link_count]
        return answer

    def _refute_or_grow(self, highs: Highs, stage: "_Stage") -> Answer | None:
        if self._add_columns(highs, stage, self._lazy_columns):
            return None
        self._idle_limits[:], self._idle_columns[:] = 0, 0
        violation, ray = least_violation(self._working_program(stage), self._name)
        if violation > (0.0 if stage.marginal else _MARGINAL_VIOLATION / 2):
            return self._answer(Ending.INFEASIBLE, ray)[0]
        if stage.marginal:
            raise SolverError(f"HiGHS finds {self._name} both feasible and infeasible. Its numbers need rescaling.")
        stage.marginal = True
        highs.set_options(primal_feasibility_tolerance=_MARGINAL_VIOLATION)
        return None

    def _answer(self, ending: Ending, working_duals: Floats) -> tuple[Answer, Floats]:
        with_costs = ending is Ending.OPTIMAL
        used = np.flatnonzero(working_duals)
        sparse = SparseDuals(self._limits[used].astype(np.int32), working_duals[used])
        duals, prices = self.row_duals(sparse, with_costs)
        reduced = reduced_costs(self.block, duals, prices, with_costs)
        bound = dual_bound(self.block, duals, reduced, with_costs)
        return Answer(ending, np.inf, np.full(self._link_count, np.nan), bound, prices, sparse), reduced

    def _absent_limits(self) -> Indices:
        return np.setdiff1d(np.flatnonzero(self._lazy_limits), self._limits)

    def _add_limits(self, highs: Highs, stage: "_Stage", limits: Indices) -> bool:
        if not len(limits):
            return False
        highs.add_rows(self._reduction.rows(limits, self._columns, self._link_count), *stage.limit_bounds(limits))
        self._limits = np.concatenate([self._limits, limits])
        self._idle_limits = np.pad(self._idle_limits, (0, len(limits)))
        return True

    def _add_columns(self, highs: Highs, stage: "_Stage", wanted: Flags) -> bool:
        absent = wanted & self._may_move
        absent[self._columns] = False
        columns = np.flatnonzero(absent)
        if not len(columns):
            return False
        entries = self._reduction.rows(self._limits, columns).tocsc()
        highs.add_columns(entries, self._costs[columns], stage.kept_lower[columns], stage.kept_upper[columns])
        self._columns = np.concatenate([self._columns, columns])
        # They count as nearly idle, since after an infeasible solve all join and few are wanted.
        self._idle_columns = np.pad(self._idle_columns, (0, len(columns)), constant_values=_IDLE_SOLVES - 1)
        return True

    def _drop_idle(self, highs: Highs) -> None:
        """Slack rows and columns at zero can go without spoiling the basis."""
        stay = self._idle_limits < _IDLE_SOLVES
        if (~stay).sum() > 0.05 * len(stay):
            highs.delete_rows(np.flatnonzero(~stay))
            self._limits, self._idle_limits = self._limits[stay], self._idle_limits[stay]
        stay = self._idle_columns < _IDLE_SOLVES
        if (~stay).sum() > 0.05 * len(stay):
            highs.delete_columns(self._link_count + np.flatnonzero(~stay))
            self._columns, self._idle_columns = self._columns[stay], self._idle_columns[stay]


class _Stage:
    """A block's bounds and link terms for one solve."""

    def __init__(self, solver: BlockSolver, shared: Floats, budgets: Floats, prices: Floats) -> None:
        self.shared, reduction = shared, solver._reduction
        lower, upper = solver.block.bounds(shared)
        upper = np.maximum(lower, upper)  # Rounding can leave a capacity just below zero.
        row_lower, row_upper = solver.block.row_bounds(shared)
        self.kept_lower, self.kept_upper = lower[reduction.kept], upper[reduction.kept]
        self.lower = np.concatenate([row_lower, solver._link_lower, lower[reduction.dependent]])
        self.upper = np.concatenate([row_upper, solver._link_upper, upper[reduction.dependent]])
        self.right_hand_side = row_upper[reduction.defining]
        self._shifts = reduction.shifts(self.right_hand_side)
        budgeted = np.isnan(prices)
        self.link_costs = np.where(budgeted, 0.0, prices)
        self._link_lower, self._link_upper = np.where(budgeted, budgets, -np.inf), np.where(budgeted, budgets, np.inf)
        self.marginal = False

    def column_bounds(self, columns: Indices) -> tuple[Floats, Floats]:
        return (
            np.concatenate([self._link_lower, self.kept_lower[columns]]),
            np.concatenate([self._link_upper, self.kept_upper[columns]]),
        )

    def limit_bounds(self, limits: Indices) -> tuple[Floats, Floats]:
        return self.lower[limits] - self._shifts[limits], self.upper[limits] - self._shifts[limits]
