"""The search for the prices at which tangents to curved demand give the curves' own equilibrium.

Where each tangent touches its curve at the quantity consumed, the optimality conditions of the game with linear demand
are those of the game with curved demand. Convergence is not proven, which is why every result is verified.
"""

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, LinearProgram, selection
from gridhedge.decomposition.sensitivity import move_with_feedback
from gridhedge.models.equilibrium.curves import LINEAR, Curves
from gridhedge.models.equilibrium.firms import Firms

#: The largest relative difference between a trial price and the price that results from it.
TOLERANCE = 1e-6
MOST_ROUNDS = 300
#: A price below this share of its reference price needs only the absolute accuracy that this share would have.
_CHEAP = 0.02
#: After each run of this many rounds without a new least error, the steps are halved.
_PATIENCE = 8
#: Newton's steps can circle between sets of binding limits. After this many rounds in vain, secant steps take over.
_NEWTON_PATIENCE = 3


class TrialPrices:
    """`prices` are by elastic load and step. They move in logarithms, by Newton's step or each by its own secant."""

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

    def newton_moves(self, firms: Firms, program: LinearProgram, values: Floats, duals: Floats) -> Floats:
        """The moves that would leave no miss if the same limits stayed binding. `program` is the block just solved."""
        curves, shape, positions = self._curves, self.prices.shape, np.arange(len(values))
        loads, sales = (positions[program.columns[family]] for family in ("consumption", "sales"))
        consumption, touching = values[loads].reshape(shape), curves.quantity(self.prices)
        steepening = curves.bend(touching) * self.prices / curves.slope(touching)
        # A curved load is the only elastic one in its market, so the firms there face its slope.
        load_of_market = np.unique(firms.market_of_load, return_index=True)[1]
        keys = np.array(program.columns.families["sales"][1], dtype=int).reshape(-1, 3)
        faced = np.concatenate([np.arange(len(loads)), load_of_market[keys[:, 1]] * shape[1] + keys[:, 2]])
        rises = steepening.ravel()[faced] * np.concatenate([(consumption - touching).ravel(), values[sales]])
        costs = sp.csr_array((rises, (np.concatenate([loads, sales]), faced)), (len(values), len(loads)))
        reached = curves.price(consumption)
        falls = np.divide(curves.slope(consumption), reached, np.zeros(shape), where=self._curved & (reached > 0))
        prices = sp.diags_array(-falls.ravel()) @ selection(loads, len(values))
        misses = self._misses(consumption).ravel()
        change = move_with_feedback(program, values, duals, costs @ misses, costs @ prices)
        return np.reshape(misses + prices @ change, shape)

    def advance(self, consumption: Floats, newton_moves: Floats | None = None) -> None:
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
        if newton_moves is not None and self._stalled < _NEWTON_PATIENCE and np.isfinite(newton_moves).all():
            moves = np.clip(newton_moves, -1.5, 1.5)
        self._last, self.prices = (moves, misses), self.prices * np.exp(moves)
