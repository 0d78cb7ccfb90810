"""Integer L-shaped cuts: exact at one point, and valid if a block shares only binaries (Laporte and Louveaux 1993)."""

from dataclasses import replace

import numpy as np

from gridhedge.decomposition.block_solver import Answer
from gridhedge.decomposition.duality import DualBound
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.solvers.highs import Ending


def _match(shared: Floats, lower: Floats, upper: Floats) -> DualBound:
    """1 − the number of columns that differ from `shared`: 1 there, and at most 0 at every other binary point."""
    slope = np.where(shared > lower + 0.5, 1.0, -1.0) * (upper > lower)
    return DualBound(1.0 - float(slope @ shared), slope, 0.0)


def exact_cut(relaxed: Answer, bound: float, shared: Floats, lower: Floats, upper: Floats) -> Answer:
    """Lift the LP cut `relaxed` to the MILP's dual `bound` at `shared`; elsewhere it stays at or below the LP cut.

    That is stronger than the textbook cut, which falls back on one constant. An infinite bound forbids the point.
    """
    match, plane = _match(shared, lower, upper), relaxed.bound
    if bound == np.inf:
        return replace(relaxed, ending=Ending.INFEASIBLE, bound=match)
    lift = max(bound - plane.constant - float(plane.slope @ shared), 0.0)
    return replace(
        relaxed, bound=DualBound(plane.constant + lift * match.constant, plane.slope + lift * match.slope, 0)
    )
