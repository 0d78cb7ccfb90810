"""Passes on only the cuts that tell the master something new, since most blocks repeat themselves at most trials."""

from collections.abc import Mapping

import numpy as np

from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.block_solver import Answer
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.solvers.highs import Ending


class Sieve:
    def __init__(self, space: Space, cuts: Cuts) -> None:
        self._space, self._cuts = space, cuts
        #: For each block, the size of a master's unit of each of its shared columns and budgets.
        self.units = [
            np.append(np.ones(len(columns) - len(units)), units)
            for columns, units in zip(space.columns, space.units, strict=True)
        ]

    def estimate(self, point: Floats) -> float:
        """The whole cost at `point`, according to the cuts."""
        region, estimates = self._space.region, self._cuts.estimates(self._cuts.at(point))
        return float(region.cost @ point + region.offset + self._space.program.weights @ estimates)

    def seen_by(self, index: int, point: Floats) -> Floats:
        """A block's shared columns and budgets, in its own units."""
        return point[self._space.columns[index]] * self.units[index]

    def add(self, answers: Mapping[int, Answer], point: Floats) -> None:
        known = self._cuts.estimates(self._cuts.at(point))
        new = {}
        for index, answer in answers.items():
            height = answer.bound.constant + np.append(answer.bound.slope, -answer.prices) @ self.seen_by(index, point)
            rises = answer.ending is Ending.OPTIMAL and height - 1e-10 * abs(height) > known[index]
            if rises or answer.ending is Ending.INFEASIBLE:
                new[index] = answer
        self._cuts.add(new)
