"""How the optimum of a convex program moves with its costs, while the same limits stay binding."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridhedge.decomposition.linear import Flags, Floats, LinearProgram

#: Ties between columns and redundant rows would make the system singular without this much curvature.
_REGULARISATION = 1e-7


def _binding(values: Floats, lower: Floats, upper: Floats, multipliers: Floats, ratio: float) -> Flags:
    """At an interior-point solution a limit has slack or a multiplier. `ratio` makes the two comparable."""
    return np.minimum(values - lower, upper - values) * ratio <= np.abs(multipliers)


def move_with_feedback(
    program: LinearProgram, values: Floats, duals: Floats, push: Floats, feedback: sp.csr_array
) -> Floats:
    """The change in `values` when the marginal costs rise by `push` + `feedback` × that change. NaN if unknown."""
    curvature = np.zeros(len(values)) if program.curvature is None else program.curvature
    ratio = np.abs(program.cost).max(initial=1.0) / np.abs(values).max(initial=1.0)
    reduced = program.cost + curvature * values - duals @ program.matrix
    free = np.flatnonzero(~_binding(values, program.lower, program.upper, reduced, ratio))
    rows = _binding(program.matrix @ values, program.row_lower, program.row_upper, duals, ratio)
    matrix = program.matrix[rows | (program.row_lower == program.row_upper)][:, free]
    own = feedback[free][:, free] + sp.diags_array(curvature[free] + _REGULARISATION * ratio)
    slack = sp.eye_array(matrix.shape[0]) * (_REGULARISATION / ratio)
    system, move = sp.block_array([[own, matrix.T], [matrix, -slack]], format="csc"), np.zeros(len(values))
    try:
        move[free] = splu(system).solve(np.pad(-push[free], (0, matrix.shape[0])))[: len(free)]
    except RuntimeError:
        move[:] = np.nan
    return move
