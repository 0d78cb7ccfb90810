"""The search for the prices at which tangents to curved demand give the curves' own equilibrium.

Where each tangent touches its curve at the quantity consumed, the optimality conditions of the game with linear demand
are those of the game with curved demand. Convergence is not proven, which is why every result is verified.
"""

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.equilibrium.curves import LINEAR, Curves

#: The largest relative difference between a trial price and the price that results from it.
TOLERANCE = 1e-6
MOST_ROUNDS = 300
#: A price below this share of its reference price needs only the absolute accuracy that this share would have.
_CHEAP = 0.02
#: After each run of this many rounds without a new least error, the steps are halved.
_PATIENCE = 8


class TrialPrices:
    """`prices` are by elastic load and step. Each moves by a secant step of its own, in logarithms."""

    def __init__(self, curves: Curves, prices: Floats) -> None:
        self._curves, self._curved, self.prices = curves, curves.form != LINEAR, prices
        self._last: tuple[Floats, Floats] | None = None
        self._least_error, self._stalled = np.inf, 0

    def _misses(self, consumption: Floats) -> Floats:
        ratios = np.divide(self._curves.price(consumption), self.prices, np.ones(self.prices.shape), where=self._curved)
        return np.log(np.maximum(ratios, 1e-300))

    def error(self, consumption: Floats) -> float:
        floor = _CHEAP * self._curves.anchor_price
        dearest = np.maximum(self.prices, self._curves.price(consumption))
        weights = np.minimum(np.divide(dearest, floor, np.ones(floor.shape), where=self._curved), 1.0)
        return float((np.abs(self._misses(consumption)) * weights).max(initial=0.0))

    def advance(self, consumption: Floats) -> None:
        misses, error = self._misses(consumption), self.error(consumption)
        if error < self._least_error:
            self._least_error = error
        else:
            self._stalled += 1
        lengths = np.ones(misses.shape)
        if self._last is not None and self._stalled < _PATIENCE:
            moves, fall = self._last[0], self._last[1] - misses
            np.divide(moves, fall, lengths, where=moves * fall > 0)
        damping = 0.5 ** min(max(self._stalled // _PATIENCE - 1, 0), 4)
        moves = damping * np.clip(np.clip(lengths, 0.2, 4.0) * misses, -1.0, 1.0)
        self._last, self.prices = (moves, misses), self.prices * np.exp(moves)
