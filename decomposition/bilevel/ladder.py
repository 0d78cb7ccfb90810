"""Price times quantity where duality cannot make it linear: a follower whose rivals' limits were set earlier.

The price stands on a rung, which is some column's cost, or between two. On a rung the product is exact. Between rungs
it is overestimated by McCormick's envelope, which is exact at both ends, so a split at the price found removes the
error there. The MILP's bound is therefore always valid, and no quantity is rounded to a grid.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridhedge.decomposition.bilevel.conditions import Conditions, Ranger
from gridhedge.decomposition.bilevel.dual_bounds import DualBounds
from gridhedge.decomposition.builder import Builder, terms
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram

_SAME_PRICE = 1e-7
#: A range of the price, a range of the quantity, and which switches are on there.
_Cell = tuple[float, float, float, float, tuple[bool, ...]]


@dataclass
class _Switch:
    """Limits of a column that this price alone steers. One of them is tight just when the price is on their side."""

    limits: Indices
    cost: float
    above: bool

    def on(self, low: float, high: float) -> bool:
        return high > self.cost + _SAME_PRICE if self.above else low < self.cost - _SAME_PRICE


class Ladder:
    """The payment `weight` × price × `quantity @ values`, where the price is the multiplier of a group."""

    def __init__(self, conditions: Conditions, bounds: DualBounds, group: int, quantity: Floats, weight: float) -> None:
        self._conditions, self._quantity, self._weight = conditions, quantity, weight
        members = bounds.group == group
        self._condition = int(np.argmax(members))
        slopes = members @ conditions.own
        elsewhere = ((bounds.group >= 0) & ~members) @ abs(conditions.own)
        limits = np.flatnonzero(conditions.is_limit)
        entries = conditions.own[limits]
        self._rungs: set[float] = set()
        self._switches = []
        for column in np.flatnonzero(np.abs(slopes) > _SAME_PRICE):
            costs = [round(float(cost[column] / slopes[column]), 9) for cost in (bounds.cheapest, bounds.dearest)]
            self._rungs.update(costs)
            if costs[0] != costs[1] or elsewhere[column]:
                continue
            for above in (False, True):
                side = (entries.indices == column) & ((entries.data * slopes[column] < 0) == above)
                self._switches.append(_Switch(limits[side], costs[0], above))
        # Without congestion the price is another group's, so their costs make good first splits.
        neighbours = (bounds.network == bounds.network[self._condition]) & conditions.priced
        totals = neighbours @ conditions.own
        compared = np.flatnonzero(np.abs(totals) == 1)
        self._splits = {
            round(float(cost), 9)
            for costs in (bounds.cheapest, bounds.dearest)
            for cost in (costs[compared] / totals[compared])
        }
        self._ranges: dict[tuple[bool, ...], tuple[float, float]] = {}
        self._payment: list[tuple[int, float]] = []

    def _range(self, ranger: Ranger, on: tuple[bool, ...]) -> tuple[float, float]:
        """Of the quantity, with these switches on. It is empty if the price cannot be there."""
        if on not in self._ranges:
            chosen = [switch.limits for switch, is_on in zip(self._switches, on, strict=True) if is_on]
            if not all(len(limits) for limits in chosen):
                return np.inf, -np.inf
            tight = np.array([limits[0] for limits in chosen if len(limits) == 1], dtype=np.int64)
            floor = self._conditions.floor[tight]
            ranger.solver.set_row_bounds(tight, floor, floor)
            self._ranges[on] = ranger.span(self._quantity)
            ranger.solver.set_row_bounds(tight, floor, np.full(len(tight), np.inf))
        return self._ranges[on]

    def _stretches(self, lowest: float, highest: float) -> list[tuple[float, float]]:
        rungs = [rung for rung in self._rungs if lowest - _SAME_PRICE <= rung <= highest + _SAME_PRICE]
        ends = sorted({lowest, highest, *rungs, *(split for split in self._splits if lowest < split < highest)})
        between = [(low, high) for low, high in pairwise(ends) if high - low > _SAME_PRICE]
        return sorted([(rung, rung) for rung in rungs] + between) or [(lowest, highest)]

    def _cells(self, ranger: Ranger, lowest: float, highest: float) -> Iterator[_Cell]:
        for low, high in self._stretches(lowest, highest):
            on = tuple(switch.on(low, high) for switch in self._switches)
            least, most = self._range(ranger, on)
            if least == np.inf:
                continue
            if not np.isfinite([least, most]).all():
                raise self._conditions.unlimited(self._condition)
            # With sales and purchases apart, the envelope favours the end of the stretch that is truly best.
            for ends in [(least, 0.0), (0.0, most)] if high > low and least < 0 < most else [(least, most)]:
                yield low, high, *ends, on

    def write(self, builder: Builder, box: tuple[Floats, Floats], tight: dict[int, int]) -> None:
        """`tight` gives the binary of each condition that has one. Multipliers follow the problem's columns."""
        conditions, program = self._conditions, self._conditions.problem.program
        unlimited = np.full(len(conditions), np.inf)
        polytope = LinearProgram(
            program.cost, program.lower, program.upper, conditions.matrix, conditions.floor, unlimited
        )
        ranger = Ranger(polytope.with_rows(program.matrix, program.row_lower, program.row_upper))
        price, quantity = [(len(program.cost) + self._condition, -1.0)], terms(self._quantity, -1)
        choices, self._payment = [], []
        for low, high, least, most, on in self._cells(ranger, box[0][self._condition], box[1][self._condition]):
            chosen, sold = builder.binary(), builder.column(min(least, 0), max(most, 0))
            builder.row([(sold, 1), (chosen, -least)], lower=0)
            builder.row([(sold, 1), (chosen, -most)], upper=0)
            choices.append((chosen, on))
            price.append((chosen, low))
            quantity.append((sold, 1))
            self._payment.append((sold, low))
            if width := high - low:
                rise, extra = builder.column(0, width), builder.column()
                builder.row([(rise, 1), (chosen, -width)], upper=0)
                builder.row([(extra, 1), (rise, -most)], upper=0)
                builder.row([(extra, 1), (rise, -least), (sold, -width), (chosen, width * least)], upper=0)
                price.append((rise, 1))
                self._payment.append((extra, 1))
        builder.row([(chosen, 1) for chosen, _ in choices], 1, 1)
        builder.row(price, 0, 0)
        builder.row(quantity, 0, 0)
        for column, value in self._payment:
            builder.cost[column] -= self._weight * value
        for position, switch in enumerate(self._switches):
            if len(switch.limits) and all(limit in tight for limit in switch.limits):
                active = [(chosen, -1.0) for chosen, on in choices if on[position]]
                builder.row([*((tight[limit], 1) for limit in switch.limits), *active], 0, 0)

    def split(self, solution: Floats, tolerance: float) -> bool:
        """Split where the last MILP written overestimates the payment by more than `tolerance`."""
        price = float(solution[len(self._quantity) + self._condition])
        payment = sum(value * solution[column] for column, value in self._payment)
        error = self._weight * (payment - price * (self._quantity @ solution[: len(self._quantity)]))
        if error <= tolerance or any(abs(price - end) < 10 * _SAME_PRICE for end in self._rungs | self._splits):
            return False
        self._splits.add(price)
        return True
