"""The followers as the ordinary LPs that they are, with no favours to the leader."""

import numpy as np

from gridhedge.decomposition.bilevel.problem import Level, Point, Problem
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, Highs


def market(problem: Problem, level: Level, values: Floats) -> LinearProgram:
    """One follower's LP over its own columns, with all others as in `values`."""
    program, own = problem.program, level.columns
    rows = program.matrix[level.rows]
    given = values.copy()
    given[own] = 0
    taken = rows @ given
    return LinearProgram(
        level.costs(values)[own],
        program.lower[own],
        program.upper[own],
        rows[:, own],
        program.row_lower[level.rows] - taken,
        program.row_upper[level.rows] - taken,
    )


def clear(problem: Problem, values: Floats, duals: Floats | None = None, first: int = 0) -> Point | None:
    """Clear the followers in turn at the leader's decisions in `values`. None if one of them cannot clear.

    Those before `first` keep their `values` and `duals`.
    """
    values = values.copy()
    duals = np.zeros(len(problem.program.row_lower)) if duals is None else duals.copy()
    for level in problem.levels[first:]:
        solver = Highs(market(problem, level, values), level.name)
        if solver.solve() is not Ending.OPTIMAL:
            return None
        values[level.columns], duals[level.rows] = solver.values(), solver.duals()
    return problem.point(values, duals)


def clearing_error(problem: Problem, point: Point) -> float:
    """How far a point is from clearing every market, as a share of that market's turnover.

    Each market is solved afresh. Both the cost of the point's awards and the dual value of its prices must match.
    """
    worst = 0.0
    for level in problem.levels:
        program = market(problem, level, point.values)
        solver = Highs(program, level.name)
        if solver.solve() is not Ending.OPTIMAL:
            return np.inf
        awards, duals = point.values[level.columns], point.duals[level.rows]
        value = _least(duals, program.row_lower, program.row_upper, program.matrix @ awards)
        value += _least(program.cost - duals @ program.matrix, program.lower, program.upper, awards)
        turnover = max(float(np.abs(program.cost) @ np.abs(awards)), float(np.abs(program.cost).max(initial=1.0)))
        errors = (abs(program.cost @ awards - solver.objective) / turnover, abs(value - solver.objective) / turnover)
        worst = float(np.max([worst, *errors, program.violation(awards) / np.abs(awards).max(initial=1.0)]))
    return worst


def _least(slopes: Floats, lower: Floats, upper: Floats, at: Floats) -> float:
    """The least of slopes·v within bounds. A slope that is only rounding error is taken `at` the given point."""
    return float(slopes @ np.where(np.abs(slopes) < 1e-6, at, np.where(slopes > 0, lower, upper)))
