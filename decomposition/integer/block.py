"""One block solved as a MILP: at a given first stage, or free to choose its own at a price."""

import time
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.integer.domain import shared_part
from gridhedge.decomposition.linear import Floats, LinearProgram, selection
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.hpc.errors import InputError

#: Each of these costs more than it saves on a block that is solved hundreds of times.
_OPTIONS = {"mip_heuristic_run_feasibility_jump": False, "mip_detect_symmetry": False, "mip_allow_restart": False}


@dataclass(frozen=True)
class Effort:
    """When a MILP solve ends: at either gap, after so many nodes, or when the time is up."""

    absolute_gap: float = 0.0
    relative_gap: float = 0.0
    nodes: int = 2_000
    seconds: float = np.inf

    def after(self, began: float, solves_left: int) -> "Effort":
        """For one of the solves that share the time left since `began`. Most end early, so each may take double."""
        left = self.seconds - (time.monotonic() - began)
        return replace(self, seconds=min(left, 2 * left / solves_left))


@dataclass
class Solved:
    """`bound` is the solver's dual bound, prices included, and holds even if it was stopped. The rest is a solution."""

    ending: Ending
    bound: float
    #: With the prices, and without. Both are infinite if no solution was found.
    value: float = np.inf
    cost: float = np.inf
    shared: Floats = field(default_factory=lambda: np.zeros(0))
    usage: Floats = field(default_factory=lambda: np.zeros(0))
    #: The values of the block's integer columns.
    choice: Floats | None = None


class IntegerBlock:
    """The model's columns are the block's own, then copies of the shared ones, kept within the first stage's limits."""

    def __init__(self, block: Block, first_stage: LinearProgram, name: str) -> None:
        if block.program.curvature is not None:
            raise InputError(f"{name} has quadratic costs, which cannot be combined with whole numbers in the blocks.")
        self.block, self._name = block, name
        self.domain = domain = shared_part(first_stage, block.shared)
        size = len(block.program.cost)
        self._copies = size + np.arange(len(block.shared))
        whole = block.with_shared_columns()
        self._domain_rows = len(whole.row_lower) + np.arange(len(domain.row_lower))
        on_copies = domain.matrix @ selection(self._copies, len(whole.cost))
        whole = whole.with_rows(on_copies, domain.row_lower, domain.row_upper)
        self._whole = replace(whole, integers=np.concatenate([whole.integers, size + domain.integers]))

    def evaluate(self, shared: Floats, prices: Floats, effort: Effort) -> Solved:
        """The least cost + prices·usage at this first stage."""
        program = self._program(shared, shared, np.zeros(len(shared)), prices)
        program.row_lower, program.row_upper = program.row_lower.copy(), program.row_upper.copy()
        program.row_lower[self._domain_rows], program.row_upper[self._domain_rows] = -np.inf, np.inf
        return self._solve(replace(program, integers=self.block.program.integers), effort)

    def choose(self, slopes: Floats, prices: Floats, effort: Effort) -> Solved:
        """The least cost + prices·usage − slopes·shared over all first stages."""
        return self._solve(self._program(self.domain.lower, self.domain.upper, slopes, prices), effort)

    def nearest_choice(self, shared: Floats, effort: Effort) -> Floats | None:
        """Integer values that suit a first stage as near as possible to one that the block cannot meet."""
        count, domain = len(shared), self.domain
        free = self._program(domain.lower, domain.upper, np.zeros(count), np.zeros(len(self.block.links)))
        identity = sp.eye_array(count, format="csr")
        program = (
            replace(free, cost=np.zeros(len(free.cost)), offset=0.0)
            .with_columns(np.ones(2 * count), 0.0, np.inf)
            .with_rows(
                sp.hstack([selection(self._copies, len(free.cost)), identity, -identity], format="csr"), shared, shared
            )
        )
        return self._solve(program, replace(effort, absolute_gap=0.0, relative_gap=0.1)).choice

    def _program(self, lower: Floats, upper: Floats, slopes: Floats, prices: Floats) -> LinearProgram:
        whole, own = self._whole, slice(len(self.block.program.cost))
        return replace(
            whole,
            cost=np.concatenate([whole.cost[own] + prices @ self.block.usage, -slopes]),
            lower=np.concatenate([whole.lower[own], lower]),
            upper=np.concatenate([whole.upper[own], upper]),
        )

    def _solve(self, program: LinearProgram, effort: Effort) -> Solved:
        # Branch and bound starts afresh anyway, so no solver is kept, and idle blocks take little memory.
        gaps = {"mip_abs_gap": effort.absolute_gap, "mip_rel_gap": effort.relative_gap}
        solver = Highs(program, self._name, mip_max_nodes=effort.nodes, **gaps, **_OPTIONS)
        ending = solver.solve(effort.seconds)
        if ending is Ending.INFEASIBLE:
            return Solved(ending, np.inf)
        if ending is Ending.UNBOUNDED or (ending is Ending.LIMIT and not len(program.integers)):
            return Solved(ending, -np.inf)
        if ending is Ending.LIMIT and not solver.has_solution:
            return Solved(ending, solver.bound)
        own, values = self.block.program, solver.values()
        mine = values[: len(own.cost)]
        cost, choice = float(own.cost @ mine) + own.offset, np.round(mine[own.integers]) + 0.0
        bound = min(solver.bound, solver.objective)
        return Solved(ending, bound, solver.objective, cost, values[self._copies], self.block.usage @ mine, choice)
