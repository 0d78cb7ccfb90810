"""Says why no offers let the markets clear."""

from dataclasses import replace

import numpy as np

from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.models.bidding.model import Bidding

_REMEDIES = {
    "day_ahead": "Add capacity, or give the loads a lost_load_cost, or lower the reserve requirements.",
    "reserve": "Lower the reserve requirements, or let more assets offer reserve.",
    "balancing": "Give the loads a lost_load_cost, or widen up_limit and down_limit, or buy more reserve.",
}


def why_infeasible(model: Bidding) -> str:
    """Names the first market that no awards at all can satisfy."""
    for part in map(model.part, range(model.count)):
        program = part.problem.program.relaxed()
        for count, level in enumerate(part.problem.levels, 1):
            lower, upper = program.row_lower.copy(), program.row_upper.copy()
            for later in part.problem.levels[count:]:
                lower[later.rows], upper[later.rows] = -np.inf, np.inf
            feasibility = replace(program, cost=np.zeros(len(program.cost)), row_lower=lower, row_upper=upper)
            if Highs(feasibility, level.name).solve() is Ending.INFEASIBLE:
                when = f"step {part.window.stop}" if part.steps == 1 else "some step"
                remedy = next(remedy for name, remedy in _REMEDIES.items() if level.name.startswith(name))
                return f"The market {level.name} cannot clear in {when}, whatever the firm offers. {remedy}"
    return (
        "No offers let all markets clear: the day-ahead awards leave a later market without a solution, or the firm's "
        f"storage cannot cover what is asked of it. {_REMEDIES['balancing']}"
    )
