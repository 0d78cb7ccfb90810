"""The leader's problem as one MILP: the followers' optimality conditions, complementarity, and linear payments."""

import numpy as np

from gridhedge.decomposition.bilevel.conditions import TIGHT, Conditions
from gridhedge.decomposition.bilevel.dual_bounds import DualBounds
from gridhedge.decomposition.bilevel.ladder import Ladder
from gridhedge.decomposition.builder import Builder, terms
from gridhedge.decomposition.linear import Floats, LinearProgram


class Formulation:
    """Its columns are the problem's, then the multipliers, then helpers. It minimises the negative of profit."""

    def __init__(self, conditions: Conditions, bounds: DualBounds) -> None:
        self._conditions = conditions
        problem = conditions.problem
        self._cost = np.append(problem.program.cost, np.zeros(len(conditions)))
        self.ladders: list[Ladder] = []
        for number, level in enumerate(problem.levels):
            payments = self._payments_by_duality(number)
            if payments is not None:
                self._cost -= level.weight * payments
                continue
            priced = (conditions.level == number) & conditions.priced
            for group in np.unique(bounds.group[priced & (bounds.group >= 0)]):
                quantity = ((priced & (bounds.group == group)) @ conditions.matrix) * level.owned
                if quantity.any():
                    self.ladders.append(Ladder(conditions, bounds, group, quantity, level.weight))

    def _payments_by_duality(self, number: int) -> Floats | None:
        """What the market pays out, less what the rivals cost and earn, goes to the leader.

        That is linear if the rivals' costs and limits are constants, and None otherwise.
        """
        conditions, level = self._conditions, self._conditions.problem.levels[number]
        rivals = (conditions.column_level == number) & ~level.owned
        entries, here = abs(conditions.matrix), conditions.level == number
        priced = here & conditions.priced
        if not (entries @ level.owned)[priced].any():
            return np.zeros(len(self._cost))
        private = here & ~priced & (entries @ rivals > 0)
        moving = (entries @ ~rivals)[private].any() or (entries @ ~(rivals | level.owned))[priced].any()
        if moving or level.offers[np.flatnonzero(rivals)].nnz:
            return None
        return np.append(-level.cost * rivals, conditions.floor * (priced | private))

    def program(self, box: tuple[Floats, Floats]) -> LinearProgram:
        """With the multipliers within `box`."""
        conditions, (lower, upper) = self._conditions, box
        program = conditions.problem.program
        equations, costs = conditions.stationarity()
        base = program.with_columns(np.zeros(len(conditions)), lower, upper).with_rows(equations, costs, costs)
        builder = Builder(base)
        builder.cost[:] = self._cost.tolist()
        tight: dict[int, int] = {}
        for condition in np.flatnonzero((conditions.most_slack > TIGHT) & (upper > 0)).tolist():
            slack = conditions.most_slack[condition]
            if np.isinf(slack):
                raise conditions.unlimited(condition)
            tight[condition] = binary = builder.binary()
            builder.row([(len(program.cost) + condition, 1), (binary, -upper[condition])], upper=0)
            builder.row(
                [*terms(conditions.expression(condition)), (binary, slack)], upper=conditions.floor[condition] + slack
            )
        for ladder in self.ladders:
            ladder.write(builder, box, tight)
        return builder.program()
