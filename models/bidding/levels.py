"""The levels of the firm's stores under some awards, and how far they leave their limits."""

import numpy as np

from gridhedge.decomposition.bilevel import Point
from gridhedge.models.bidding.model import Bidding

#: A miss of this share of the largest store is no more than shading a quantity causes.
_NEGLIGIBLE = 1e-3


class Levels:
    def __init__(self, model: Bidding, points: list[Point]) -> None:
        self._weights, links = model.path_weights, model.links
        self._intakes = model.usage(points)[model.intakes] / self._weights[:, None]
        rises, closing = np.cumsum(self._intakes, axis=2), model.levels[:, 0, -1]
        self._opening = np.clip(-rises.min(axis=(1, 2)), links.lower[closing], links.upper[closing])
        self._room = links.upper[model.levels]
        #: MWh after each step, by store, path and step.
        self.values = self._opening[:, None, None] + rises
        outside = np.maximum(-self.values, self.values - self._room)
        #: The most MWh by which a level leaves its limits, or fails to close where it opened.
        self.miss = float(max(outside.max(initial=0.0), np.abs(rises[:, :, -1]).max(initial=0.0)))
        self.hold = self.miss <= _NEGLIGIBLE * self._room.max(initial=0.0)

    def lacking(self) -> float:
        """The expected MWh sold but never stored, if what does not fit is spilt."""
        level, lacking = self._opening[:, None], np.zeros(self._intakes.shape[:2])
        for step in range(self._intakes.shape[2]):
            level = level + self._intakes[:, :, step]
            lacking += np.maximum(-level, 0)
            level = np.clip(level, 0, self._room[:, :, step])
        return float((lacking + np.maximum(self._opening[:, None] - level, 0)).sum(axis=0) @ self._weights)
