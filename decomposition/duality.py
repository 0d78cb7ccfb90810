"""Bounds by weak duality. Cuts and the audit both come from here, so neither rests on a solver's objective value."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError


@dataclass
class DualBound:
    """constant + slope·shared, which bounds a block's cost + prices·usage from below at every first stage."""

    constant: float
    slope: Floats
    #: The largest multiplier on an infinite bound. The bound is valid if this is rounding error.
    residual: float


def bound_terms(multipliers: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The least value of multipliers·v within the finite bounds, and the largest multiplier on an infinite one."""
    reached = np.where(multipliers > 0, lower, upper)
    infinite = np.isinf(reached)
    reached[infinite] = 0.0
    return float(multipliers @ reached), float(np.abs(multipliers[infinite]).max(initial=0.0))


def reduced_costs(block: Block, duals: Floats, prices: Floats, with_costs: bool = True) -> Floats:
    """`duals` are for the block's rows, `prices` for its links. Without costs they are a ray."""
    reduced = block.transposed["usage"] @ prices - block.transposed["matrix"] @ duals
    return reduced + block.program.cost if with_costs else reduced


def _tangents(program: LinearProgram, reduced: Floats) -> tuple[Floats, float]:
    """Replace each column's parabola by its tangent at its cheapest point: the slopes, and their summed drop at 0."""
    if program.curvature is None:
        return reduced, 0.0
    curved = np.flatnonzero(program.curvature)
    curvature = program.curvature[curved]
    vertex = -reduced[curved] / curvature
    point = np.clip(vertex, program.lower[curved], program.upper[curved])
    slopes = reduced.copy()
    slopes[curved] = curvature * (point - vertex)
    return slopes, float(curvature @ point**2 / 2)


def program_bound(program: LinearProgram, duals: Floats) -> float:
    """The lower bound that row duals prove; minus infinity if more than rounding error leans on an infinite bound."""
    reduced, below = _tangents(program, program.cost - duals @ program.matrix)
    rows, row_residual = bound_terms(duals, program.row_lower, program.row_upper)
    columns, column_residual = bound_terms(reduced, program.lower, program.upper)
    if max(row_residual, column_residual) > 1e-7 * np.abs(program.cost).max(initial=1.0):
        return -np.inf
    return rows + columns - below + program.offset


def dual_bound(block: Block, duals: Floats, reduced: Floats, with_costs: bool = True) -> DualBound:
    program = block.program
    rows, row_residual = bound_terms(duals, program.row_lower, program.row_upper)
    reduced, below = _tangents(program, reduced) if with_costs else (reduced, 0.0)
    columns, column_residual = bound_terms(reduced, program.lower, program.upper)
    moves = block.transposed
    slope = moves["lower_slope"] @ np.maximum(reduced, 0) + moves["upper_slope"] @ np.minimum(reduced, 0)
    constant = rows + columns - below + (program.offset if with_costs else 0.0)
    return DualBound(constant, slope - moves["coupling"] @ duals, max(row_residual, column_residual))


def least_violation(program: LinearProgram, name: str) -> tuple[float, Floats]:
    """The least total violation of the rows within the bounds, and the row duals that prove it: a Farkas ray."""
    count = len(program.row_lower)
    identity = sp.eye_array(count, format="csr")
    costless = replace(program.relaxed(), cost=np.zeros(len(program.cost)), offset=0.0, curvature=None)
    elastic = costless.with_columns(np.ones(2 * count), 0.0, np.inf, sp.hstack([identity, -identity], format="csr"))
    solver = Highs(elastic, f"the search for conflicts in {name}")
    if solver.solve() is not Ending.OPTIMAL:
        raise SolverError(f"A variable of {name} has a lower bound above its upper bound.")
    return solver.objective, solver.duals()
