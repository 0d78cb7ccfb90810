"""Mixes of plans. By convexity a mix can be operated at no more than the mix of the plans' costs.

Blocks that see different decisions, such as those of different periods, need not take the same mix. Each group then
keeps its own best trials, where one mix for all would have to wait for a trial that is good in every group at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram, excess, selection
from gridhedge.decomposition.solvers.highs import Highs

TOLERANCE = 1e-9
_ROUNDING = 1e-11


@dataclass(eq=False)
class Plan:
    """A point at which all blocks can be operated, for at most `cost` in all. `operation` is each group's part."""

    point: Floats
    cost: float
    operation: Floats

    def stored(self) -> Floats:
        return np.concatenate([self.point, [self.cost], self.operation])

    @classmethod
    def from_stored(cls, stored: Floats, space: Space) -> "Plan":
        return cls(stored[: space.size], float(stored[space.size]), stored[space.size + 1 :])


class Overruns:
    """Weighted usage beyond the limits of the priced links."""

    def __init__(self, space: Space, priced: Indices) -> None:
        units = space.mean_weight * space.program.links.units[priced]
        self.rows = space.link_rows.start + priced
        self.matrix = sp.csr_array(space.link_matrix[priced].multiply(units[:, None]))
        self.limits, self._least_sizes = units * space.link_limits[priced], units

    def of(self, plan: Plan) -> Floats:
        return self.matrix @ plan.point - self.limits

    def sizes(self, plan: Plan) -> Floats:
        return np.maximum(np.maximum(abs(self.matrix) @ np.abs(plan.point), np.abs(self.limits)), self._least_sizes)


class Mixes:
    """The columns are each group's share of each plan, the decisions that no block sees, and the overruns."""

    def __init__(self, space: Space, region: LinearProgram, overruns: Overruns, plans: Sequence[Plan]) -> None:
        self._region, self._overruns, self._sizes = region, overruns, overruns.sizes(plans[-1])
        self._first_size = space.first_size
        self._operation = np.array([plan.operation for plan in plans])
        members, free = space.groups.members, space.groups.free_columns
        # Plans enter as moves from the last one, since late plans differ only in their last digits.
        self._origin = plans[-1].point * members.sum(axis=1)
        columns = [members.multiply((plan.point - self._origin)[:, None]) for plan in plans]
        self._to_point = sp.hstack([*columns, selection(free, space.size).T], format="csr")
        # A row within one group holds in every plan, and so in every mix.
        rows = np.setdiff1d(space.groups.joining_rows, overruns.rows)
        self._joining = region.matrix[rows]

        shares, (count, groups), links = self._operation.size, self._operation.shape, len(self._sizes)
        costs = region.cost @ self._to_point
        by_plan = costs[:shares].reshape(count, groups) + self._operation
        costs[:shares] = (by_plan - by_plan.min(axis=0)).ravel()
        # In these units the solver's tolerances are far below any gap.
        self._cost_unit, self._link_units = 1e-4 * abs(min(plan.cost for plan in plans)) or 1.0, 1e-3 * self._sizes
        usage = (overruns.matrix @ self._to_point).multiply(1 / self._link_units[:, None])
        sums = sp.hstack([*[sp.eye_array(groups)] * count, sp.csr_array((groups, len(free)))])
        matrix = sp.vstack([usage, sums, self._joining @ self._to_point], format="csr")
        room = overruns.limits - overruns.matrix @ self._origin
        self._bounds = self._row_bounds(rows, plans)
        least, most = np.array(self._bounds) - self._joining @ self._origin
        program = LinearProgram(
            costs / self._cost_unit,
            np.append(np.zeros(shares), region.lower[free]),
            np.append(np.ones(shares), region.upper[free]),
            matrix,
            np.concatenate([np.full(links, -np.inf), np.ones(groups), least]),
            np.concatenate([room / self._link_units, np.ones(groups), most]),
        ).with_columns(np.zeros(links), 0.0, 0.0, -sp.eye_array(matrix.shape[0], links, format="csr"))
        self._excesses = len(costs) + np.arange(links)
        self._highs = Highs(program, "the mix of plans", presolve="off", small_matrix_value=TOLERANCE)
        self._pivots = 1000 + 20 * matrix.shape[0]

    def _row_bounds(self, rows: Indices, plans: Sequence[Plan]) -> tuple[Floats, Floats]:
        """Wide enough for the plans' rounding errors. Else a row that whole numbers pin down would refuse them all."""
        region, points = self._region, np.array([plan.point for plan in plans]).T
        activity = self._joining @ points
        rounding = _ROUNDING * np.abs(points[: self._first_size, -1]).max(initial=1.0)
        return (
            np.minimum(region.row_lower[rows], activity.min(axis=1) - rounding),
            np.maximum(region.row_upper[rows], activity.max(axis=1) + rounding),
        )

    def keeping_to_links(self) -> Plan | None:
        zeros = np.zeros(len(self._sizes))
        mix = self._cheapest(zeros, zeros, zeros)
        return mix if mix is not None and (self._overruns.of(mix) <= TOLERANCE * self._sizes).all() else None

    def with_penalties(self, prices: Floats) -> Plan | None:
        """Its cost counts what it pays for overruns."""
        mix = self._cheapest(prices, np.zeros(len(prices)), np.full(len(prices), np.inf))
        if mix is not None:
            mix.cost += float(prices @ np.maximum(self._overruns.of(mix), 0.0))
        return mix

    def at_prices(self, prices: Floats) -> Plan | None:
        """The mix that is cheapest if overruns are charged and savings are paid. Its cost counts neither."""
        return self._cheapest(prices, np.full(len(prices), -np.inf), np.full(len(prices), np.inf))

    def _cheapest(self, prices: Floats, least: Floats, most: Floats) -> Plan | None:
        self._highs.set_costs(self._excesses, prices * self._link_units / self._cost_unit)
        self._highs.set_bounds(self._excesses, least, most)
        if not self._solve():
            return None
        region, values = self._region, self._highs.values()[: self._to_point.shape[1]]
        shares = np.maximum(values[: self._operation.size].reshape(self._operation.shape), 0.0)
        shares /= shares.sum(axis=0)
        values[: shares.size] = shares.ravel()
        point = np.clip(self._origin + self._to_point @ values, region.lower, region.upper)
        if not self._keeps_to_rows(point):
            return None
        operation = (shares * self._operation).sum(axis=0)
        return Plan(point, float(region.cost @ point + region.offset + operation.sum()), operation)

    def _solve(self) -> bool:
        """Nearly equal plans can defeat the solver. A run goes on without a mix, and every mix is checked."""
        for tolerance in TOLERANCE, 100 * TOLERANCE:
            self._highs.set_options(primal_feasibility_tolerance=tolerance)
            if self._highs.attempt(self._pivots):
                return True
        return False

    def _keeps_to_rows(self, point: Floats) -> bool:
        rows = self._joining
        misses = excess(rows @ point, *self._bounds)
        largest_decision = np.abs(point[: self._first_size]).max(initial=1.0)
        return bool((misses <= TOLERANCE * np.maximum(abs(rows) @ np.abs(point), largest_decision)).all())
