"""The integer point nearest to a fractional one."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import Floats, selection
from gridhedge.decomposition.solvers.highs import Highs

_NODES = 200


def nearest_integer_point(space: Space, cuts: Cuts, point: Floats) -> Floats | None:
    """Near in the sum of the moves that blocks see, within the region and the feasibility cuts. A quick heuristic."""
    rays, seen = np.flatnonzero(cuts.rays), np.flatnonzero(space.metric)
    identity = sp.eye_array(len(seen), format="csr")
    program = (
        replace(space.region, cost=np.zeros(space.size), offset=0.0)
        .with_rows(cuts.slopes[rays], np.full(len(rays), -np.inf), -cuts.constants[rays])
        .with_columns(np.tile(space.metric[seen], 2), 0.0, np.inf)
        .with_rows(
            sp.hstack([selection(seen, space.size), identity, -identity], format="csr"), point[seen], point[seen]
        )
    )
    solver = Highs(program, "the rounding of a plan", mip_rel_gap=0.05, mip_max_nodes=_NODES)
    solver.solve()
    return solver.values()[: space.size] if solver.has_solution else None
