"""The plans tried so far, and what they say about the upper bound and the links' prices.

A plan operated at a price may overrun a priced link, so the upper bound is the cheapest mix that keeps to the links.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.mixes import TOLERANCE, Mixes, Overruns, Plan
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram
from gridhedge.decomposition.solvers.nearest import nearest_point

#: The first ceiling on prices makes the links' usage worth this share of the first plan's cost.
_FIRST_CEILING_SHARE = 0.3
#: A ceiling stays this many times above the master's price. Tying it to the prices tried lets both run away.
_HEADROOM = 2.5
#: A step in prices looks at up to this many mixes, and may miss its level by this share of the way to the guide.
_PRICE_ROUNDS = 12
_PRICE_MISS = 0.2


class Plans:
    """Plans with the same integer values, or all from the relaxation: only those can be mixed.

    `best` keeps to the links. `guide` may overrun them at the `ceilings` on their prices, and counts that in its cost.
    Steps start from the guide, since the first mixes that keep to the links are poor or do not exist.
    """

    def __init__(self, space: Space, region: LinearProgram, priced: Indices) -> None:
        self._space, self._region, self._overruns = space, region, Overruns(space, priced)
        self.tried: list[Plan] = []
        self.best: Plan | None = None
        self.guide: Plan | None = None
        self.ceilings = np.zeros(len(priced))

    def snapshot(self) -> dict[str, Any]:
        ends = {"best": self.best and self.best.stored(), "guide": self.guide and self.guide.stored()}
        return ends | {"tried": np.array([plan.stored() for plan in self.tried]), "ceilings": self.ceilings}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.tried, self.ceilings = [Plan.from_stored(row, self._space) for row in saved["tried"]], saved["ceilings"]
        self.best, self.guide = (
            None if saved[end] is None else Plan.from_stored(saved[end], self._space) for end in ("best", "guide")
        )

    @cached_property
    def _mixes(self) -> Mixes:
        return Mixes(self._space, self._region, self._overruns, self.tried)

    def add(self, plan: Plan, prices: Floats) -> None:
        self.tried.append(plan)
        self.__dict__.pop("_mixes", None)
        sizes = self._overruns.sizes(plan)
        if (self._overruns.of(plan) <= TOLERANCE * sizes).all() and (self.best is None or plan.cost <= self.best.cost):
            self.best = plan
        self.guide = self.best
        if not len(self.ceilings) and len(plan.operation) == 1:
            return
        mix = self._mixes.keeping_to_links()
        if mix is not None and (self.best is None or mix.cost < self.best.cost - 0.01 * TOLERANCE * abs(mix.cost)):
            self.best = self.guide = mix
        if len(prices) and not np.isnan(prices).any():
            if not self.ceilings.any():
                least = _FIRST_CEILING_SHARE * max(abs(plan.cost), 1.0) / sizes.sum()
                self.ceilings = np.maximum(least, _HEADROOM * prices)
            self.guide = self._mixes.with_penalties(self.ceilings) or self.best

    def raise_ceilings(self, prices: Floats) -> None:
        self.ceilings = np.maximum(self.ceilings, _HEADROOM * prices)
        self.guide = self._mixes.with_penalties(self.ceilings) or self.best

    def next_prices(self, prices: Floats, level: float) -> Floats:
        """The prices nearest to the last ones at which every mix costs at least `level`, overruns included."""
        assert self.guide is not None
        plans, found, allowed_miss = list(self.tried), prices, _PRICE_MISS * (self.guide.cost - level)
        for _ in range(_PRICE_ROUNDS):
            if (nearest := self._nearest_prices(plans, prices, level)) is None:
                break
            found = nearest
            mix = self._mixes.at_prices(found)
            if mix is None or level - mix.cost - found @ self._overruns.of(mix) <= allowed_miss:
                break
            plans.append(mix)
        return found

    def _nearest_prices(self, plans: list[Plan], prices: Floats, level: float) -> Floats | None:
        overruns, sizes = np.array([self._overruns.of(plan) for plan in plans]), self._overruns.sizes(self.tried[-1])
        needed = level - np.array([plan.cost for plan in plans])
        shortfalls = needed - overruns @ prices
        if shortfalls.max() <= 0:
            return prices
        zeros, unlimited = np.zeros(len(prices)), np.full(len(needed), np.inf)
        region = LinearProgram(zeros, zeros, self.ceilings, sp.csr_array(overruns), needed, unlimited)
        worst = overruns[np.argmax(shortfalls)]
        # A slack link whose price is already near zero can make up none of the shortfall.
        helps = (worst > 0) | (-worst * prices > TOLERANCE * shortfalls.max())
        step = shortfalls.max() / (np.linalg.norm(worst[helps]) or 1.0)
        found = nearest_point(region, prices, sizes / sizes.max(), np.full(len(prices), step))
        return None if found is None else found[0]
