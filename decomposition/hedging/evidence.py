"""What the solves so far prove of the program with fractions allowed in its blocks: a bound, plans and prices.

Every solve of a block, alone or in a bundle, leaves duals. The cheapest first stage under all their cuts is the
Lagrangian bound at the best weights that those duals can make, and the duals so blended are the prices. That is the
bookkeeping of Benders decomposition, so it is taken from there.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.decomposition.benders.descent import Descent
from gridhedge.decomposition.benders.method import Benders
from gridhedge.decomposition.benders.rounding import nearest_integer_point
from gridhedge.decomposition.block_pool import Outline
from gridhedge.decomposition.hedging.bundle import Reply
from gridhedge.decomposition.hedging.layout import Layout
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.run import Candidate
from gridhedge.hpc.progress import doing


class Evidence(Benders):
    """A *point* is a first stage, then the blocks' budgets."""

    def begin(self, saved: Mapping[str, Any] | None) -> None:
        if saved is None:
            self._begin(None, self._space.start, self._descent.prices)
        else:
            self._restore(saved)

    def snapshot(self) -> dict[str, Any]:
        return self._snapshot()

    def candidate(self) -> Candidate | None:
        return self._candidate()

    @property
    def outlines(self) -> list[Outline]:
        return self._pool.outlines

    @property
    def bounds(self) -> tuple[float, float]:
        return self._lower, self._upper

    @property
    def descent(self) -> Descent:
        """The plans with fractions in the first stage or, after `hold`, those with one choice of its integers."""
        return self._descent

    def learn(self, replies: Sequence[Reply]) -> None:
        self._cuts.add({block: cut for reply in replies for block, cut in reply.cuts.items()})

    def bound(self) -> None:
        self._master.age(forget=self._descent.integers is None)
        self._bound()

    def bound_within(self, lower: Floats, upper: Floats) -> float:
        """The cuts' bound on the first stages within these limits."""
        doing("bounding a branch")
        space, region = self._space, self._space.region
        budgets = slice(space.first_size, None)
        lower, upper = np.append(lower, region.lower[budgets]), np.append(upper, region.upper[budgets])
        self._master.age(forget=True)
        space.region = replace(region, lower=lower, upper=upper)
        try:
            self._master.solve(None)
        finally:
            space.region = region
        return self._master.value

    def point(self, first_stage: Floats, replies: Sequence[Reply], prices: Floats) -> Floats:
        """Budgets are the bundles' usage, scaled to keep to each link, and to use it up if it has a price."""
        space, region = self._space, self._space.region
        usage = {block: used for reply in replies for block, used in reply.usage.items()}
        budgets = np.concatenate([usage[block] for block in sorted(usage)]) / space.budget_units
        point = np.clip(np.append(first_stage, budgets), region.lower, region.upper)
        lower, upper = region.row_lower[space.link_rows], region.row_upper[space.link_rows]
        used, sizes = space.link_matrix @ point, np.append(np.zeros(space.first_size), np.abs(budgets))
        wanted = np.where((prices > 0) & np.isfinite(upper), upper, np.clip(used, lower, upper))
        totals = space.link_matrix @ sizes
        shares = (wanted - used) / np.where(totals > 0, totals, np.inf)
        point[space.first_size :] += shares[space.budget_links] * np.abs(budgets)
        return np.clip(point, region.lower, region.upper)

    def evaluate(self, point: Floats, prices: Floats, at_prices: bool) -> None:
        """Operate every block at the nearest point not known to be infeasible: within its budgets, or at the prices."""
        descent = self._descent
        descent.prices = np.where(np.isnan(descent.prices), np.nan, np.maximum(prices, 0.0))
        if (nearest := self._projection.nearest_feasible(descent.region, point, self._space.metric)) is not None:
            descent.point = nearest
            self._try(nearest, descent.prices if at_prices else np.full(len(prices), np.nan))

    def descend(self) -> None:
        """One level step from the best plan."""
        if self._descent.trials or self._descent.plans.tried:
            self._descent.advance(self._master, self._projection)
        self._iterate()

    def step(self) -> str:
        """One iteration of Benders decomposition, integers included, or why there is none."""
        if not (reason := self._choose_trial()) and not self._is_closed():
            self._iterate()
        return reason

    def multipliers(self, layout: Layout) -> tuple[Floats, Floats] | None:
        """The weights and the links' prices at which the Lagrangian bound is at least that of the cuts."""
        if not np.isfinite(self._master.value):
            return None
        slopes, values = self._master.slopes(), np.zeros((len(layout.bundles), self._space.first_size))
        for bundle, blocks in enumerate(layout.bundles):
            for block in blocks:
                shared = self.outlines[block].shared
                values[bundle, shared] += self._program.weights[block] * slopes[block][: len(shared)]
        values = values[:, layout.hedged]
        return values.sum(axis=0) - values / layout.probabilities[:, None], self.link_prices()

    def link_prices(self) -> Floats:
        is_known = np.isfinite(self._master.value)
        return self._master.link_prices() if is_known else np.nan_to_num(self._descent.prices)

    def rounded(self, point: Floats) -> Floats | None:
        return nearest_integer_point(self._space, self._cuts, point)

    def integer_optimum(self, gap: float, seconds: float) -> tuple[float, Floats | None]:
        """The cuts' bound with whole numbers in the first stage, and the best point found."""
        return self._master.solve_integer(gap, seconds)

    def hold(self, point: Floats) -> None:
        """Fix the first stage's integers at those of `point`, and start from there."""
        self._begin(self._choice(point), point, self._descent.prices)
