"""A bundle as a MILP, with its dependent columns substituted out and only the lazy limits that have mattered."""

import numpy as np

from gridhedge.decomposition.hedging.reduced import Reduced, eager_limits
from gridhedge.decomposition.integer.block import Effort
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.reduction import Reduction
from gridhedge.decomposition.solvers.highs import Ending, Highs

_TOLERANCE = 1e-6
_ROUNDS = 3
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
        self._used = eager_limits(block, reduction)

    def solve(self, program: LinearProgram, relaxed: Floats, effort: Effort) -> tuple[Ending, float, Floats | None]:
        """The ending, the dual bound and the best values. `relaxed` is the optimum with fractions."""
        reduced = Reduced(program, self._reduction)
        is_in_play = abs(self._reduction.limits) @ np.abs(relaxed) > _TOLERANCE
        self._used |= reduced.near(relaxed) | ((reduced.lower == reduced.upper) & is_in_play)
        gaps = {"mip_abs_gap": effort.absolute_gap, "mip_rel_gap": effort.relative_gap}
        bound, values = -np.inf, None
        options, rounds = (_OPTIONS | _NO_SEARCH, 1) if effort.nodes == ROOT_ONLY else (_OPTIONS, _ROUNDS)
        for _ in range(rounds):
            solver = Highs(reduced.with_limits(self._used), self._name, mip_max_nodes=effort.nodes, **gaps, **options)
            ending = solver.solve(effort.seconds / rounds)
            if ending is Ending.INFEASIBLE:
                return ending, np.inf, None
            if ending is Ending.UNBOUNDED:
                return Ending.LIMIT, bound, values
            bound = max(bound, solver.bound)
            if not solver.has_solution:
                break
            values = reduced.values(solver.values())
            broken = ~self._used & (reduced.excess(values) > _TOLERANCE)
            if not broken.any():
                break
            self._used |= broken | reduced.near(values)
        return ending, bound, values
