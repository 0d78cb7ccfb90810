"""A bundle as a MILP, with its dependent columns substituted out and only the lazy limits that have mattered."""

import numpy as np

from gridhedge.decomposition.integer.block import Effort
from gridhedge.decomposition.linear import Floats, LinearProgram, excess
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.reduction import Reduction
from gridhedge.decomposition.solvers.highs import Ending, Highs

_TOLERANCE = 1e-6
_ROUNDS = 2
_OPTIONS = {"mip_heuristic_run_feasibility_jump": False, "mip_detect_symmetry": False, "mip_allow_restart": False}

#: This many nodes ask for a bound alone. On a large MILP the root's cuts give most of it in a fraction of the time.
ROOT_ONLY = 1
_NO_SEARCH = {f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost")} | {
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 0,
}


class WholeNumberSolver:
    """Leaving limits out keeps the bound valid. The solution may break some, so it only ever steers the search."""

    def __init__(self, block: Block, reduction: Reduction, name: str) -> None:
        self._reduction, self._name = reduction, name
        rows = len(block.program.row_lower)
        self._allowed = np.ones(reduction.limits.shape[0], dtype=bool)
        self._allowed[reduction.defining] = False
        self._used = self._allowed & (np.arange(len(self._allowed)) < rows)
        self._used[block.hints.lazy_rows] = False

    def solve(self, program: LinearProgram, relaxed: Floats, effort: Effort) -> tuple[Ending, float, Floats | None]:
        """The ending, the dual bound and the best values. `relaxed` is the optimum with fractions."""
        reduction, kept = self._reduction, self._reduction.kept
        lower = np.append(program.row_lower, program.lower[reduction.dependent])
        upper = np.append(program.row_upper, program.upper[reduction.dependent])
        self._used |= self._allowed & (lower < upper) & (excess(reduction.limits @ relaxed, lower, upper) > -_TOLERANCE)
        self._used |= self._allowed & (lower == upper) & (abs(reduction.limits) @ np.abs(relaxed) > _TOLERANCE)
        right_hand_side = program.row_upper[reduction.defining]
        shifts = reduction.shifts(right_hand_side)
        offset = program.objective(reduction.values(np.zeros(len(kept)), right_hand_side))
        gaps = {"mip_abs_gap": effort.absolute_gap, "mip_rel_gap": effort.relative_gap}
        bound, values = -np.inf, None
        options, rounds = (_OPTIONS | _NO_SEARCH, 1) if effort.nodes == ROOT_ONLY else (_OPTIONS, _ROUNDS)
        for _ in range(rounds):
            limits = np.flatnonzero(self._used)
            reduced = LinearProgram(
                reduction.costs(program.cost),
                program.lower[kept],
                program.upper[kept],
                reduction.rows(limits),
                (lower - shifts)[limits],
                (upper - shifts)[limits],
                np.flatnonzero(np.isin(kept, program.integers)),
                offset,
            )
            solver = Highs(reduced, self._name, mip_max_nodes=effort.nodes, **gaps, **options)
            ending = solver.solve(effort.seconds / rounds)
            if ending is Ending.INFEASIBLE:
                return ending, np.inf, None
            if ending is Ending.UNBOUNDED:
                return Ending.LIMIT, bound, values
            bound = max(bound, solver.bound)
            if not solver.has_solution:
                break
            values = reduction.values(solver.values(), right_hand_side)
            broken = self._allowed & ~self._used & (excess(reduction.limits @ values, lower, upper) > _TOLERANCE)
            if not broken.any():
                break
            self._used |= broken
        return ending, bound, values
