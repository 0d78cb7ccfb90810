"""With the prices held, the leader's problem is an LP in the quantities, and the other way round.

These two LPs turn a MILP's approximate solution into an exact one, and move it without leaving the optimality
conditions.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.bilevel.conditions import TIGHT, Conditions
from gridhedge.decomposition.bilevel.problem import Point, Problem
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.hpc.errors import GridhedgeError


class UnboundedPriceError(GridhedgeError):
    """The leader can bring a market to the edge of feasibility, where nothing limits the price that it is paid."""


class Pricer:
    """The offered prices and the duals that pay the leader most for given quantities."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions, program = conditions, conditions.problem.program
        self._offers, self._to_duals = conditions.problem.offer_columns, conditions.to_duals()
        self._sales = sp.csr_array(self._to_duals.T @ conditions.problem.sales())
        equations, costs = conditions.stationarity()
        rules = np.flatnonzero(np.diff(program.matrix[:, self._offers].indptr))
        matrix = sp.hstack([program.matrix[rules], sp.csr_array((len(rules), len(conditions)))], format="csr")
        empty = np.zeros(matrix.shape[1])
        system = LinearProgram(empty, empty, empty, matrix, program.row_lower[rules], program.row_upper[rules])
        self._solver = Highs(system.with_rows(equations, costs, costs), "the prices that suit the leader best")

    def best(self, values: Floats, lower: Floats, upper: Floats) -> Point | None:
        """Among multipliers within these bounds. None if no such prices clear the quantities in `values`."""
        problem, tight = self._conditions.problem, self._conditions.tight(values)
        least, most = values.copy(), values.copy()
        least[self._offers], most[self._offers] = (
            problem.program.lower[self._offers],
            problem.program.upper[self._offers],
        )
        columns = np.arange(len(values) + len(tight))
        self._solver.set_bounds(columns, np.append(least, lower), np.append(most, np.where(tight, upper, 0)))
        sold = self._sales @ values
        self._solver.set_costs(columns, np.append(problem.program.cost, np.where(np.abs(sold) > TIGHT, -sold, 0)))
        ending = self._solver.solve()
        if ending is Ending.UNBOUNDED:
            raise UnboundedPriceError("A price that the leader is paid can rise without limit.")
        if ending is not Ending.OPTIMAL:
            return None
        found = self._solver.values()
        return problem.point(found[: len(values)], self._to_duals @ found[len(values) :])


class Piece:
    """All the quantities that one point's prices clear. Any mix of them is feasible, at the mix of their profits."""

    def __init__(self, problem: Problem, point: Point) -> None:
        self._problem, self.point = problem, point
        program = self._problem.program
        reduced = np.zeros(len(program.cost))
        for level in self._problem.levels:
            left = level.costs(point.values) - point.duals[level.rows] @ program.matrix[level.rows]
            reduced[level.columns] = left[level.columns]
        lower, upper = _held(reduced, program.lower, program.upper)
        row_lower, row_upper = _held(point.duals, program.row_lower, program.row_upper)
        decided = np.concatenate([self._problem.offer_columns, program.integers])
        lower[decided] = upper[decided] = point.values[decided]
        cost = program.cost - point.duals @ self._problem.sales()
        #: It minimises the negative of profit.
        self.program = replace(
            program.relaxed(), cost=cost, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper
        )
        self._solver = Highs(self.program, "the quantities that suit the leader best", presolve="off")

    def best(self, reward: Floats) -> Floats | None:
        """The values with the most profit plus `reward` for each unit of usage."""
        cost = self.program.cost
        self._solver.set_costs(np.arange(len(cost)), cost - self._problem.usage.T @ reward)
        return self._solver.values() if self._solver.solve() is Ending.OPTIMAL else None


def _held(multipliers: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bounds that keep tight whatever has a multiplier."""
    at_lower, at_upper = (multipliers > TIGHT) & np.isfinite(lower), (multipliers < -TIGHT) & np.isfinite(upper)
    return np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
