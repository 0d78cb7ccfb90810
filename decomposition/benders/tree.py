"""One branch-and-bound tree over the hot master, kept for the whole run.

A bound found under fewer cuts stays valid, so new cuts repeat no work. A MIP solver would begin again each time.
"""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridhedge.decomposition.benders.master import Master
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending

_TOLERANCE = 1e-6
_DOWN, _UP = 0, 1
#: A branch not yet tried is taken to raise the bound this many times as fast as the usual one, so that it gets tried.
_OPTIMISM = 2.0
_LEAST_RATE = 1e-3


@dataclass(order=True)
class _Leaf:
    bound: float
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    #: The side, column and distance of the branch that made it, until it is first solved.
    branch: tuple[int, int, float] | None = field(default=None, compare=False)


class Tree:
    """The leaves are boxes for the integer columns, which together hold every integer point that may be feasible."""

    def __init__(self, region: LinearProgram) -> None:
        self._columns = columns = region.integers
        self._leaves = [_Leaf(-np.inf, region.lower[columns], region.upper[columns])]
        #: By side and column: the bound's rises for a unit's move, summed, and their number.
        self._rises, self._branches = np.zeros((2, len(columns))), np.zeros((2, len(columns)))

    def snapshot(self) -> dict[str, Any]:
        leaves = np.array([[leaf.bound, *leaf.lower, *leaf.upper] for leaf in self._leaves])
        return {"leaves": leaves, "rises": self._rises, "branches": self._branches}

    def restore(self, saved: Mapping[str, Any]) -> None:
        count = len(self._columns)
        self._leaves = [_Leaf(float(row[0]), row[1 : count + 1], row[count + 1 :]) for row in saved["leaves"]]
        self._rises, self._branches = saved["rises"], saved["branches"]

    @property
    def bound(self) -> float:
        return self._leaves[0].bound if self._leaves else np.inf

    def dive(self, master: Master, ceiling: float, slack: float) -> Floats | None:
        """Branch down from the lowest leaf to an integer point. None if the bound passes `ceiling` on the way."""
        master.age(forget=False)
        leaf = heapq.heappop(self._leaves)
        while master.solve_between(leaf.lower, leaf.upper, slack) is not Ending.INFEASIBLE:
            self._learn(leaf, master.value)
            leaf, values = _Leaf(max(leaf.bound, master.value), leaf.lower, leaf.upper), master.point[self._columns]
            if leaf.bound > ceiling or (np.abs(values - np.round(values)) <= _TOLERANCE).all():
                heapq.heappush(self._leaves, leaf)
                return None if leaf.bound > ceiling else master.point
            leaf, dearer = self._split(leaf, values)
            heapq.heappush(self._leaves, dearer)
        return None

    def _learn(self, leaf: _Leaf, value: float) -> None:
        if leaf.branch:
            side, column, distance = leaf.branch
            self._rises[side, column] += max(value - leaf.bound, 0.0) / distance
            self._branches[side, column] += 1

    def _split(self, leaf: _Leaf, values: Floats) -> tuple[_Leaf, _Leaf]:
        """On the column expected to raise both children most. The child expected to be cheaper comes first."""
        distances = np.array([values - np.floor(values), np.ceil(values) - values])
        usual = self._rises.sum() / max(self._branches.sum(), 1) or 1.0
        rates = np.where(self._branches > 0, self._rises / np.maximum(self._branches, 1) / usual, _OPTIMISM)
        rises = distances * (rates + _LEAST_RATE)
        column = int(np.argmax(rises.prod(axis=0) * (distances.min(axis=0) > _TOLERANCE)))
        below, above = leaf.upper.copy(), leaf.lower.copy()
        below[column], above[column] = np.floor(values[column]), np.ceil(values[column])
        down = _Leaf(leaf.bound, leaf.lower, below, (_DOWN, column, distances[_DOWN, column]))
        up = _Leaf(leaf.bound, above, leaf.upper, (_UP, column, distances[_UP, column]))
        return (down, up) if rises[_DOWN, column] <= rises[_UP, column] else (up, down)
