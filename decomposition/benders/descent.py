"""The level method on one continuous problem: the relaxation, or the program with its integers fixed."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridhedge.decomposition.benders.master import Master
from gridhedge.decomposition.benders.mixes import Plan
from gridhedge.decomposition.benders.plans import Plans
from gridhedge.decomposition.benders.projection import Aim, Projection
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.run import relative_gap

#: The next trial must promise a cost this share of the way from the lower bound to the upper.
_LEVEL = 0.5
#: At the next prices every mix of plans must cost this share of the way. It is higher while decisions move too,
#: since plans that are not yet the best overstate the cost at any price.
_PRICE_LEVEL, _LONE_PRICE_LEVEL = 0.9, 0.75
#: A descent at whole numbers has few plans but inherits good prices, so a step changes them by at most this factor.
_PRICE_FACTOR = 1.15
#: Below this gap every other trial is the master's own optimum, which ends an LP exactly.
_ENDGAME_GAP = 1e-5
#: Prices give way to budgets, which always converge, after this many iterations without progress.
_PATIENCE_WITH_PRICES = 10
_PATIENCE = 100
_PROGRESS = 0.97
#: A guide this near the lower bound ought to keep to the links.
_NEAR = 0.01
#: A step begun before the master is solved expects it to leave this share of the gap. It is used if its level
#: turns out to be within the second figure of the one wanted, as a share of the descent.
_EXPECTED_GAP = 0.92
_NEAR_ENOUGH = 0.25


class Descent:
    """`point` and `prices` are the next trial, or the last until `advance` is called. A NaN price means budgets."""

    def __init__(self, space: Space, integers: Floats | None, point: Floats, prices: Floats) -> None:
        self._space, self.integers = space, integers
        self.region = space.restricted(integers)
        self.point, self.prices = point, prices.copy()
        links = space.program.links
        self._priced = np.flatnonzero(links.priced & np.isinf(links.lower))
        self.plans = Plans(space, self.region, self._priced)
        self.lower = -np.inf
        self.trials = 0
        self._length: float | None = None
        self._best_spread, self._stalled = np.inf, 0
        self._early: tuple[Aim, Callable[[], Floats | None]] | None = None

    @classmethod
    def first(cls, space: Space) -> "Descent":
        links = space.program.links
        return cls(space, None, space.start, np.where(links.priced & np.isinf(links.lower), links.first_price, np.nan))

    def snapshot(self) -> dict[str, Any]:
        names = ("integers", "point", "prices", "lower", "trials")
        # Prices must give way even if a run comes in short stretches. A descent on budgets gets fresh patience.
        progress = np.array([self._best_spread, self._stalled if self.uses_prices else 0])
        own = {"length": self._length, "progress": progress, "plans": self.plans.snapshot()}
        return {name: getattr(self, name) for name in names} | own

    @classmethod
    def restored(cls, space: Space, saved: Mapping[str, Any]) -> "Descent":
        descent = cls(space, saved["integers"], saved["point"], saved["prices"])
        descent.lower, descent.trials, descent._length = saved["lower"], saved["trials"], saved["length"]
        descent._best_spread, descent._stalled = float(saved["progress"][0]), int(saved["progress"][1])
        descent.plans.restore(saved["plans"])
        return descent

    @property
    def upper(self) -> float:
        return np.inf if self.plans.best is None else self.plans.best.cost

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper)

    @property
    def is_stuck(self) -> bool:
        return self._stalled >= _PATIENCE

    @property
    def uses_prices(self) -> bool:
        return not np.isnan(self.prices).all()

    def use_budgets(self) -> None:
        self.prices = np.full(len(self.prices), np.nan)
        self.plans.guide = self.plans.best

    def metric(self) -> Floats:
        """A priced link's budgets are not sent to the blocks, so moving them costs nothing."""
        metric = self._space.metric.copy()
        metric[self._space.first_size :] *= np.isnan(self.prices[self._space.budget_links])
        return metric

    def add(self, plan: Plan) -> None:
        self.plans.add(plan, self.prices[self._priced])

    def anticipate(self, projection: Projection, in_background: bool) -> None:
        """Begin the next step on the old lower bound, so that it can be worked out while the master is solved."""
        guide = self.plans.guide
        if guide is not None and self.metric().any() and 0 < guide.cost - self.lower < np.inf:
            aim = self._aim(guide, _EXPECTED_GAP * (1 - _LEVEL) * (guide.cost - self.lower))
            self._early = aim, projection.step_later(aim, in_background)

    def drop_anticipation(self) -> None:
        self._early = None

    def advance(self, master: Master, projection: Projection) -> None:
        """Choose the next trial. The master must have been solved for this descent's integers."""
        early, self._early = self._early, None
        if self.uses_prices and self.plans.tried and np.isfinite(master.value):
            self.plans.raise_ceilings(master.link_prices()[self._priced])
        self._watch_progress()
        guide = self.plans.guide
        if guide is None:
            self.point = self._seek_feasibility(master, projection)
            return
        # Without a lower bound, aim ever further down until the cuts give one.
        spread = guide.cost - self.lower if np.isfinite(self.lower) else 4 * max(abs(guide.cost), 1.0)
        if self.uses_prices:
            self.prices[self._priced] = self._next_prices(master, guide.cost, spread)
        in_endgame = self.gap < _ENDGAME_GAP or self._stalled > _PATIENCE_WITH_PRICES
        if in_endgame and self.trials % 2 and np.isfinite(master.value):
            self.point = master.point
        elif not self.metric().any():
            self.point = guide.point
        else:
            aim = self._aim(guide, (1 - _LEVEL) * spread)
            point = early[1]() if early and _is_like(early[0], aim) else projection.step(aim)
            # By convexity the second point, too, promises the level.
            self.point = guide.point + (1 - _LEVEL) * (master.point - guide.point) if point is None else point
            self._length = max(_spread_of(self.point - guide.point, aim.metric), 0.1 * aim.length)

    def _next_prices(self, master: Master, cost: float, spread: float) -> Floats:
        level = cost - (1 - (_PRICE_LEVEL if self.metric().any() else _LONE_PRICE_LEVEL)) * spread
        last = self.prices[self._priced]
        proposed = master.link_prices()[self._priced] if np.isfinite(master.value) else last
        prices = self.plans.next_prices((last + proposed) / 2, level)
        if self.integers is None:
            return prices
        most = _PRICE_FACTOR * np.maximum(last, proposed)
        return np.clip(prices, np.minimum(last, proposed) / _PRICE_FACTOR, np.where(most > 0, most, np.inf))

    def _watch_progress(self) -> None:
        guide = self.plans.guide
        spread = np.inf if guide is None else guide.cost - self.lower
        if spread < _PROGRESS * self._best_spread:
            self._best_spread, self._stalled = spread, 0
        elif np.isfinite(spread) or self.uses_prices:
            self._stalled += 1
        if self.uses_prices and (
            self._stalled >= _PATIENCE_WITH_PRICES or self.gap < _ENDGAME_GAP or not self._charge_overruns()
        ):
            self._best_spread, self._stalled = np.inf, 0
            self.use_budgets()

    def _charge_overruns(self) -> bool:
        """A guide that nears the lower bound ahead of the best plan overruns too cheaply. False if no price helps."""
        for _ in range(_PATIENCE_WITH_PRICES):
            guide = self.plans.guide
            if guide is None or relative_gap(self.lower, guide.cost) >= min(0.1 * self.gap, _NEAR):
                return True
            self.plans.raise_ceilings(self.plans.ceilings)
        return False

    def _seek_feasibility(self, master: Master, projection: Projection) -> Floats:
        """Stay near the generous start, but now and then ask the master, which proves infeasibility in the end."""
        nearest = projection.nearest_feasible(self.region, self.point, self.metric())
        if nearest is None or (np.isfinite(master.value) and self.trials % 8 == 7):
            return master.point
        return nearest

    def _aim(self, guide: Plan, descent: float) -> Aim:
        metric = self.metric()
        length = self._length or 0.1 * max(_spread_of(guide.point, metric), 1.0)
        return Aim(self.region, guide.point, metric, guide.cost, descent, length)


def _is_like(early: Aim, wanted: Aim) -> bool:
    miss = abs(early.cost - wanted.cost) + abs(early.descent - wanted.descent)
    return miss <= _NEAR_ENOUGH * wanted.descent and np.array_equal(early.metric, wanted.metric)


def _spread_of(moves: Floats, metric: Floats) -> float:
    return float(np.sqrt(metric @ moves**2 / metric.sum()))
