"""The nearest point of a polyhedron, by Clarabel."""

import clarabel
import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, LinearProgram, selection


def nearest_point(
    region: LinearProgram, centre: Floats, metric: Floats, steps: Floats, rough: bool = False
) -> tuple[Floats, Floats] | None:
    """Minimise Σ metric × ((v − centre) / steps)² over the rows and bounds of `region`.

    `steps` is how far each column is expected to move. Solving for moves in those units keeps the answer accurate
    when they are tiny beside the centre. Returns the point and the sizes of the row duals, or None on failure.
    A `rough` solve takes half the time and fails less often, but may miss the rows by a small share of a step.
    """
    size, count = len(centre), len(region.row_lower)
    if size == 0:
        return centre, np.zeros(count)
    matrix = sp.vstack([region.matrix, selection(np.arange(size), size)], format="csr")
    at_centre = matrix @ centre
    matrix.data = matrix.data * steps[matrix.indices]
    norms = np.sqrt((matrix * matrix).sum(axis=1))
    norms[norms == 0] = 1.0
    matrix.data /= np.repeat(norms, np.diff(matrix.indptr))
    lower = (np.concatenate([region.row_lower, region.lower]) - at_centre) / norms
    upper = (np.concatenate([region.row_upper, region.upper]) - at_centre) / norms

    # A limit this many steps away cannot bind, and would only spoil the solver's scaling.
    far = 1e6
    equal = np.flatnonzero(lower == upper)
    above = np.flatnonzero((upper < far) & (lower != upper))
    below = np.flatnonzero((lower > -far) & (lower != upper))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    if rough:
        settings.tol_gap_rel, settings.tol_gap_abs, settings.tol_feas, settings.tol_ktratio = 1e-2, 1e-4, 1e-4, 1e-3
        settings.iterative_refinement_enable = False
    solution = clarabel.DefaultSolver(
        sp.diags_array(metric, format="csc"),
        np.zeros(size),
        sp.vstack([matrix[equal], matrix[above], -matrix[below]], format="csr").tocsc(),
        np.concatenate([upper[equal], upper[above], -lower[below]]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))],
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    duals = np.bincount(np.concatenate([equal, above, below]), np.abs(solution.z), len(norms)) / norms
    return np.clip(centre + steps * np.array(solution.x), region.lower, region.upper), duals[:count]
