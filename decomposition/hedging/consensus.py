"""The iterates of progressive hedging: the mean, the weights, the links' prices and rho.

A link across bundles is the sharing problem of Boyd and others (2011, section 7.3). Each bundle pays a common price
for its usage and is drawn to a target of its own. Only the expectation of the targets keeps to the link.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridhedge.decomposition.hedging.bundle import Reply
from gridhedge.decomposition.hedging.bundle_pool import BundlePool
from gridhedge.decomposition.hedging.layout import Layout
from gridhedge.decomposition.hedging.proximal import Proximal, Terms
from gridhedge.decomposition.hedging.rho import Rho, first_rho
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program


class Consensus:
    def __init__(self, program: Program, layout: Layout) -> None:
        self._program, self.layout, self.probabilities = program, layout, layout.probabilities
        count, self._size, links = len(layout.bundles), len(layout.hedged), layout.priced_links
        self.limits = program.links.lower[links], program.links.upper[links]
        #: The mean of the whole first stage.
        self.mean = np.clip(program.start, program.first_stage.lower, program.first_stage.upper)
        self.weights = np.zeros((count, self._size))
        self.link_prices: Floats = np.where(program.links.priced[links], program.links.first_price, 0.0)
        self.link_targets = np.zeros((count, len(links)))
        #: None until the scenarios have been solved once, each on its own.
        self.rho: Rho | None = None

    def terms(self) -> Terms:
        proximal = None
        if (rho := self.rho) is not None:
            proximal = Proximal(self.mean[self.layout.hedged], rho.values, rho.finest, rho.reach)
        return Terms(self.weights, self.link_prices, self.link_targets, proximal)

    def adopt(self, weights: Floats, all_link_prices: Floats) -> None:
        self.weights, self.link_prices = weights, all_link_prices[self.layout.priced_links]

    def all_link_prices(self, replies: Sequence[Reply]) -> Floats:
        """The common price of each link across bundles, and what its holder paid for any other."""
        prices = np.array([replies[holder].link_prices[link] for link, holder in enumerate(self.layout.holders)])
        prices[self.layout.priced_links] = self.link_prices
        return prices

    def update(self, replies: Sequence[Reply], pool: BundlePool) -> None:
        """Every reply must have a solution."""
        shares, size = self.probabilities, self._size
        quantities = np.array([reply.quantities for reply in replies])
        before = self._centres()
        self.mean = shares @ np.array([reply.first_stage for reply in replies])
        is_first = self.rho is None
        rho = self.rho = self.rho or first_rho(self._program, self.layout, replies)
        self.weights = pool.next_weights(rho.values[:size])

        usage, link_rho = quantities[:, size:], rho.values[size:]
        expected = shares @ usage
        overrun = expected - np.clip(expected + self.link_prices / link_rho, *self.limits)
        self.link_prices, self.link_targets = self.link_prices + link_rho * overrun, usage - overrun
        if not is_first:
            after = self._centres()
            rho.adapt(np.sqrt(shares @ (quantities - after) ** 2), np.sqrt(shares @ (after - before) ** 2))

    def estimate(self, replies: Sequence[Reply]) -> float:
        """The bundles' expected cost, with the links' overruns at their prices. It is no bound."""
        usage = self.probabilities @ np.array([reply.quantities for reply in replies])[:, self._size :]
        overrun = usage - self.probabilities @ self.link_targets
        return float(self.probabilities @ [reply.cost for reply in replies] + self.link_prices @ overrun)

    def worth(self) -> Floats:
        """The size of each first-stage column's effect on the cost."""
        worth = np.abs(self._program.first_stage.cost)
        if self.rho is not None:
            worth[self.layout.hedged] = (self.rho.first * self.rho.spread)[: self._size]
        return worth

    def limit_to(self, lower: Floats, upper: Floats) -> None:
        """If that moves the mean, rho is loosened: it had grown to suit scenarios that nearly agreed."""
        before, self.mean = self.mean, np.clip(self.mean, lower, upper)
        if self.rho is not None and not np.allclose(before, self.mean):
            is_free = np.isin(
                self.layout.hedged, np.intersect1d(self._program.first_stage.integers, np.flatnonzero(lower < upper))
            )
            self.rho.loosen(np.flatnonzero(is_free))

    def _centres(self) -> Floats:
        return np.hstack([np.tile(self.mean[self.layout.hedged], (len(self.weights), 1)), self.link_targets])

    def snapshot(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        return arrays | {"rho": self.rho and vars(self.rho)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name in _ARRAYS:
            setattr(self, name, saved[name])
        self.rho = saved["rho"] and Rho(**saved["rho"])


_ARRAYS = ("mean", "weights", "link_prices", "link_targets")
