"""A master for a first stage of few binaries: a table of every choice, with what the cuts say of each block there.

Cuts at binary points reach few neighbours, so hundreds of rounds are usual. A search tree would begin again in each,
over all cuts; the table takes in only the new ones.
"""

import numpy as np

from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.integer.domain import two_valued, with_implied_bounds
from gridhedge.decomposition.linear import Floats, excess
from gridhedge.decomposition.program import Program

#: The most numbers in the table: 130 MB.
_LARGEST = 2**24
_TOLERANCE = 1e-7


def can_be_listed(program: Program) -> bool:
    first = with_implied_bounds(program.first_stage)
    width = len(program.weights) + len(first.cost) + len(first.row_lower)
    is_small = 2 ** int(np.count_nonzero(first.upper > first.lower)) * width <= _LARGEST
    return is_small and bool(two_valued(first).all()) and not program.links.names


class Listing:
    """`cuts` may only grow."""

    def __init__(self, program: Program, cuts: Cuts) -> None:
        first = self._first = with_implied_bounds(program.first_stage)
        self._weights, self._cuts, self._seen = program.weights, cuts, 0
        free = np.flatnonzero(first.upper > first.lower)
        points = np.tile(first.lower, (2 ** len(free), 1))
        points[:, free] += (np.arange(len(points))[:, None] >> np.arange(len(free))) & 1
        outside = excess((first.matrix @ points.T).T, first.row_lower, first.row_upper)
        beyond = excess(points, program.first_stage.lower, program.first_stage.upper)
        self._points = points[(np.hstack([outside, beyond]) <= _TOLERANCE).all(axis=1)]
        self.middle = self._points.sum(axis=0) / max(len(self._points), 1)
        self._estimates = np.full((len(self._weights), len(self._points)), -np.inf)

    def cheapest(self, known_cost: float) -> tuple[float, Floats | None]:
        """The least cost that the cuts allow, and where. Choices that cannot beat `known_cost` are dropped for good."""
        cuts, is_open = self._cuts, np.ones(len(self._points), dtype=bool)
        for start in range(self._seen, len(cuts), len(self._weights)):
            new = slice(start, start + len(self._weights))
            heights = cuts.slopes[new] @ self._points.T + cuts.constants[new, None]
            for block, is_ray, height in zip(cuts.blocks[new], cuts.rays[new], heights, strict=True):
                if is_ray:
                    is_open &= height <= _TOLERANCE
                else:
                    np.maximum(self._estimates[block], height, out=self._estimates[block])
        self._seen = len(cuts)
        costs = self._points @ self._first.cost + self._first.offset + self._weights @ self._estimates
        is_open &= costs < known_cost
        if not is_open.all():
            self._points, self._estimates, costs = self._points[is_open], self._estimates[:, is_open], costs[is_open]
        return (float(costs.min()), self._points[costs.argmin()].copy()) if len(costs) else (np.inf, None)
