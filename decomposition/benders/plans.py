"""The plans tried so far, and what they say about the upper bound and the links' prices.

A plan operated at a price may overrun a priced link. By convexity any mix of plans can be operated at no more than
the mix of their costs, so the cheapest mix that keeps to the links is an upper bound.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.decomposition.solvers.nearest import nearest_point

_TOLERANCE = 1e-9
#: The first ceiling on prices makes the links' usage worth this share of the first plan's cost.
_FIRST_CEILING_SHARE = 0.3
#: A ceiling stays this many times above the master's price. Tying it to the prices tried lets both run away.
_HEADROOM = 2.5


@dataclass(eq=False)
class Plan:
    """A point at which all blocks can be operated, for at most `cost` in all."""

    point: Floats
    cost: float

    def stored(self) -> Floats:
        return np.append(self.point, self.cost)

    @classmethod
    def from_stored(cls, stored: Floats) -> "Plan":
        return cls(stored[:-1], float(stored[-1]))


class Plans:
    """Plans with the same integer values, or all from the relaxation: only those can be mixed.

    `best` keeps to the links. `guide` may overrun them at the `ceilings` on their prices, and counts that in its cost.
    Steps start from the guide, since the first mixes that keep to the links are poor or do not exist.
    """

    def __init__(self, space: Space, priced: Indices) -> None:
        self._matrix, self._limits = space.link_matrix[priced], space.link_limits[priced]
        self._units = space.mean_weight * space.program.links.units[priced]
        self.tried: list[Plan] = []
        self.best: Plan | None = None
        self.guide: Plan | None = None
        self.ceilings = np.zeros(len(priced))

    def snapshot(self) -> dict[str, Any]:
        ends = {"best": self.best and self.best.stored(), "guide": self.guide and self.guide.stored()}
        return ends | {"tried": np.array([plan.stored() for plan in self.tried]), "ceilings": self.ceilings}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.tried, self.ceilings = [Plan.from_stored(row) for row in saved["tried"]], saved["ceilings"]
        self.best, self.guide = (
            None if saved[end] is None else Plan.from_stored(saved[end]) for end in ("best", "guide")
        )

    def _overruns(self) -> tuple[Floats, Floats]:
        """Weighted usage beyond each priced link's limit, by link and plan; and the usual size of each link."""
        points = np.array([plan.point for plan in self.tried]).T
        sizes = np.maximum(np.maximum(abs(self._matrix) @ np.abs(points[:, -1]), np.abs(self._limits)), 1.0)
        return self._units[:, None] * (self._matrix @ points - self._limits[:, None]), self._units * sizes

    def add(self, plan: Plan, prices: Floats) -> None:
        self.tried.append(plan)
        overruns, sizes = self._overruns()
        if (overruns[:, -1] <= _TOLERANCE * sizes).all() and (self.best is None or plan.cost <= self.best.cost):
            self.best = plan
        self.guide = self.best
        if not len(self.ceilings):
            return
        mix = self._cheapest_mix(may_overrun=False)
        if mix is not None and (self.best is None or mix.cost < self.best.cost - 0.01 * _TOLERANCE * abs(mix.cost)):
            self.best = self.guide = mix
        if not np.isnan(prices).any():
            if not self.ceilings.any():
                least = _FIRST_CEILING_SHARE * max(abs(plan.cost), 1.0) / sizes.sum()
                self.ceilings = np.maximum(least, _HEADROOM * prices)
            self.guide = self._cheapest_mix(may_overrun=True) or self.best

    def raise_ceilings(self, prices: Floats) -> None:
        self.ceilings = np.maximum(self.ceilings, _HEADROOM * prices)
        self.guide = self._cheapest_mix(may_overrun=True) or self.best

    def _cheapest_mix(self, may_overrun: bool) -> Plan | None:
        overruns, sizes = self._overruns()
        costs = np.array([plan.cost for plan in self.tried])
        count, links = len(costs), len(sizes)
        # In these units the solver's tolerances are far below any gap.
        cost_unit, link_units = 1e-4 * abs(costs.min()) or 1.0, 1e-3 * sizes
        program = LinearProgram(
            (costs - costs.min()) / cost_unit,
            np.zeros(count),
            np.ones(count),
            sp.csr_array(np.vstack([overruns / link_units[:, None], np.ones(count)])),
            np.append(np.full(links, -np.inf), 1.0),
            np.append(np.zeros(links), 1.0),
        )
        if may_overrun:
            penalties = self.ceilings * link_units / cost_unit
            program = program.with_columns(penalties, 0.0, np.inf, -sp.eye_array(links + 1, links, format="csr"))
        solver = Highs(program, "the mix of plans", presolve="off")
        if solver.solve() is not Ending.OPTIMAL:
            return None
        shares = np.maximum(solver.values()[:count], 0.0)
        shares /= shares.sum()
        overrun = np.maximum(overruns @ shares, 0.0)
        if not may_overrun and (overrun > _TOLERANCE * sizes).any():
            return None
        penalty = self.ceilings @ overrun if may_overrun else 0.0
        return Plan(shares @ np.array([plan.point for plan in self.tried]), float(shares @ costs + penalty))

    def next_prices(self, prices: Floats, level: float) -> Floats:
        """The prices nearest to the last ones at which every plan tried costs at least `level`, overruns included."""
        overruns, sizes = self._overruns()
        needed = level - np.array([plan.cost for plan in self.tried])
        shortfalls = needed - prices @ overruns
        if shortfalls.max() <= 0:
            return prices
        zeros, unlimited = np.zeros(len(prices)), np.full(len(needed), np.inf)
        region = LinearProgram(zeros, zeros, self.ceilings, sp.csr_array(overruns.T), needed, unlimited)
        step = shortfalls.max() / (np.linalg.norm(overruns[:, np.argmax(shortfalls)]) or 1.0)
        found = nearest_point(region, prices, sizes / sizes.max(), np.full(len(prices), step))
        return prices if found is None else found[0]
