"""The integer point nearest to a fractional one."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import Floats, LinearProgram, selection
from gridhedge.decomposition.solvers.highs import Highs

_NODES = 200


def distance_program(region: LinearProgram, point: Floats, metric: Floats) -> LinearProgram:
    """Minimises the weighted sum of the moves from `point`. The region's columns come first."""
    size, seen = len(point), np.flatnonzero(metric)
    identity = sp.eye_array(len(seen), format="csr")
    return (
        replace(region, cost=np.zeros(size), offset=0.0)
        .with_columns(np.tile(metric[seen], 2), 0.0, np.inf)
        .with_rows(sp.hstack([selection(seen, size), identity, -identity], format="csr"), point[seen], point[seen])
    )


def nearest_integer_point(space: Space, cuts: Cuts, point: Floats) -> Floats | None:
    """Near in the sum of the moves that blocks see, within the region and the feasibility cuts. A quick heuristic."""
    rays = np.flatnonzero(cuts.rays)
    region = space.region.with_rows(cuts.slopes[rays], np.full(len(rays), -np.inf), -cuts.constants[rays])
    program = distance_program(region, point, space.metric)
    solver = Highs(program, "the rounding of a plan", mip_rel_gap=0.05, mip_max_nodes=_NODES)
    solver.solve()
    return solver.values()[: space.size] if solver.has_solution else None
