"""Raises the Lagrangian bound of MILP bundles by level steps on the weights and the links' prices.

On MILPs hedging's own weights wander, and their bound with them. Every solution that a bundle has found caps its
Lagrangian value at all weights, so the next try is the nearest to the best so far at which those caps allow a gain.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.duality import bound_terms
from gridhedge.decomposition.hedging.bundle import Reply
from gridhedge.decomposition.hedging.proximal import Terms
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.nearest import nearest_point

_PASSES_KEPT = 40
#: A step aims at no more than this share of the gap, and at less after each miss.
_AIM, _AFTER_HIT, _AFTER_MISS, _IF_OUT_OF_REACH = 0.3, 1.5, 0.8, 0.3
_ATTEMPTS = 5


@dataclass
class _Pass:
    """A row for each bundle."""

    costs: Floats
    quantities: Floats


class Ascent:
    """Multipliers have a row for each bundle: its weights, whose expectation is zero, then the common prices."""

    def __init__(self, probabilities: Floats, link_lower: Floats, link_upper: Floats) -> None:
        self._shares, self._limits = probabilities, (link_lower, link_upper)
        self._price_bounds = np.where(np.isinf(link_lower), 0.0, -np.inf), np.where(np.isinf(link_upper), 0.0, np.inf)
        self._passes: list[_Pass] = []
        self._best: Floats | None = None
        self.bound, self._aim = -np.inf, np.inf

    def terms(self, weights: Floats, prices: Floats) -> Terms:
        """The nearest terms that give a valid bound."""
        return Terms(weights - self._shares @ weights, np.clip(prices, *self._price_bounds), np.zeros(0), None)

    def remember(self, replies: Sequence[Reply]) -> None:
        if all(reply.quantities is not None for reply in replies):
            found = _Pass(
                np.array([reply.cost for reply in replies]), np.array([reply.quantities for reply in replies])
            )
            self._passes = [*self._passes[-_PASSES_KEPT:], found]

    def bound_of(self, terms: Terms, replies: Sequence[Reply]) -> float:
        """`replies` are to `terms`. A MILP that was stopped early counts with its dual bound."""
        paid = -bound_terms(-terms.link_prices, *self._limits)[0]
        return float(self._shares @ [reply.bound for reply in replies]) - paid

    def record(self, terms: Terms, replies: Sequence[Reply]) -> None:
        self.remember(replies)
        bound = self.bound_of(terms, replies)
        self._aim *= _AFTER_HIT if bound > self.bound + self._aim / 2 else 1.0 if bound > self.bound else _AFTER_MISS
        if bound > self.bound:
            prices = np.tile(terms.link_prices, (len(replies), 1))
            self.bound, self._best = bound, np.hstack([terms.weights, prices])

    def step(self, rho: Floats, gap: float) -> Terms | None:
        """The next terms to try, if any promise a gain. `gap` is in units of cost; `rho` scales the moves."""
        if self._best is None or not self._passes:
            return None
        self._aim = min(self._aim, _AIM * gap)
        size = len(rho) - len(self._limits[0])
        for _ in range(_ATTEMPTS):
            if (moves := self._moves(self._best, rho, size)) is not None:
                return self.terms((self._best + moves)[:, :size], (self._best + moves)[0, size:])
            self._aim *= _IF_OUT_OF_REACH
        return None

    def _moves(self, best: Floats, rho: Floats, size: int) -> Floats | None:
        """Columns: the moves of each bundle's disputed weights, the prices, each bundle's gain, each link's charge."""
        shares, count, prices = self._shares, len(self._shares), best[0, size:]
        found = np.array([each.quantities for each in self._passes]).transpose(1, 0, 2)
        values = np.array([each.costs for each in self._passes]).T + np.einsum("bkq,bq->bk", found, best)
        slack = (values - values.min(axis=1, keepdims=True)).ravel()
        disputed = np.flatnonzero(np.ptp(found[:, :, :size], axis=(0, 1)) > 1e-6)
        # Measuring from a mean solution changes no sum over bundles, and keeps the numbers small.
        middle = shares @ found[:, -1]
        found = found - middle
        weights, links = count * len(disputed), len(prices)
        gains = sp.kron(sp.eye_array(count), np.ones((len(self._passes), 1)))
        lower, upper = (np.where(np.isinf(a), b, a) for a, b in (self._limits, self._limits[::-1]))
        charges = np.maximum(prices * lower, prices * upper)
        rows = [
            [-sp.block_diag(list(found[:, :, disputed])), -found[:, :, size:].reshape(len(slack), links), gains, None],
            [sp.kron(shares[None, :], sp.eye_array(len(disputed))), None, None, None],
            *([None, sp.diags_array(limit - middle[size:]), None, -sp.eye_array(links)] for limit in (lower, upper)),
            [None, None, -shares[None, :], np.ones((1, links))],
        ]
        ceilings = [slack, np.zeros(len(disputed)), charges - prices * lower, charges - prices * upper, [-self._aim]]
        row_upper = np.concatenate(ceilings)
        row_lower = np.full(len(row_upper), -np.inf)
        row_lower[len(slack) : len(slack) + len(disputed)] = 0.0
        zeros = np.zeros(weights + 2 * links + count)
        region = LinearProgram(zeros, zeros - np.inf, zeros + np.inf, sp.csr_array(sp.bmat(rows)), row_lower, row_upper)
        priced = slice(weights, weights + links)
        region.lower[priced], region.upper[priced] = (side - prices for side in self._price_bounds)
        stiffness = np.append(np.tile(rho[disputed], count), rho[size:])
        steps = np.append(np.sqrt(stiffness * self._aim / max(len(disputed), 1)), np.full(count + links, self._aim))
        metric = np.concatenate([np.repeat(shares, len(disputed)), np.ones(links), np.zeros(count + links)])
        if (nearest := nearest_point(region, zeros, metric, steps)) is None:
            return None
        moves = np.zeros(best.shape)
        moves[:, disputed], moves[:, size:] = nearest[0][:weights].reshape(count, -1), nearest[0][priced]
        return moves

    def snapshot(self) -> dict[str, Any]:
        found = {name: np.array([getattr(each, name) for each in self._passes]) for name in ("costs", "quantities")}
        return {"best": self._best, "bound": self.bound, **found}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._best, self.bound = saved["best"], saved["bound"]
        self._passes = [_Pass(*each) for each in zip(saved["costs"], saved["quantities"], strict=True)]
