"""Rho, chosen from the model's own costs and adapted as the run goes.

It starts as a column's marginal value over the scenarios' disagreement on it, after Watson and Woodruff (2011). The
marginal value comes from the blocks' duals, because a model may put a decision's cost anywhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhedge.decomposition.hedging.bundle import Reply
from gridhedge.decomposition.hedging.layout import Layout
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.program import Program

#: No column's value or spread is taken to be below this share of the median of its kind.
_FLOOR = 0.5
#: The first price of a link that is missed by its own size makes its usage worth this share of the cost.
_LINK_SHARE = 2.0
_START = 1.0
#: In one iteration rho changes by at most the first factor, and in all by at most the second.
_STEP, _RANGE = 1.5, 300.0
_OWN = 0.5
_BALANCE = 1.0
#: The shortest chord is this share of the usual move, and no shorter than the second share of the first spread.
_FINENESS, _FINEST = 0.1, 1e-6
_REACH = 3.0


@dataclass
class Rho:
    """One entry for each quantity: the hedged columns, then the links across bundles."""

    values: Floats
    first: Floats
    spread: Floats
    #: The usual move in an iteration, as a share of the spread.
    pace: float = 1.0

    @property
    def finest(self) -> Floats:
        return self.spread * np.clip(_FINENESS * self.pace, _FINEST, _FINENESS)

    @property
    def reach(self) -> Floats:
        return _REACH * self.spread

    def adapt(self, disagreement: Floats, drift: Floats) -> None:
        """Raise rho where the scenarios disagree more than their mean moves, and lower it where the reverse holds."""
        apart, moved = disagreement / self.spread, _BALANCE * drift / self.spread
        active = apart + moved > 1e-3 * _FINEST
        if not active.any():
            self.pace /= 3
            return
        usual_apart, usual_moved = (np.sqrt(np.mean(part[active] ** 2)) for part in (apart, moved))
        self.pace = float(max(np.median(np.hypot(apart, moved)[active]), self.pace / 3))
        noise = 0.1 * self.pace
        own, overall = (apart + noise) / (moved + noise), (usual_apart + noise) / (usual_moved + noise)
        factors = np.clip((own**_OWN * overall ** (1 - _OWN)) ** 0.5, 1 / _STEP, _STEP)
        self.values = np.clip(self.values * np.where(active, factors, 1.0), self.first / _RANGE, self.first * _RANGE)

    def loosen(self, fully: Indices) -> None:
        """Go halfway back to the first values, and all the way for the quantities `fully`."""
        self.values, self.pace = np.sqrt(self.values * self.first), max(self.pace, _FINENESS)
        self.values[fully] = self.first[fully]


def first_rho(program: Program, layout: Layout, replies: Sequence[Reply]) -> Rho:
    """`replies` are the bundles' solutions on their own."""
    first, shares, size = program.first_stage, layout.probabilities, len(layout.hedged)
    quantities = np.array([reply.quantities for reply in replies])
    mean = shares @ quantities
    spread = np.sqrt(shares @ (quantities - mean) ** 2)
    kinds = np.zeros(len(first.cost), dtype=np.int64)
    for number, family in enumerate(first.columns.families):
        kinds[first.columns[family]] = 2 * number
    kinds[first.integers] += 1
    kinds = kinds[layout.hedged]
    worth = np.maximum(
        shares @ np.array([reply.marginal_values for reply in replies]), np.abs(first.cost[layout.hedged])
    )
    worth = _floored(worth, kinds, float(np.mean(program.weights)))
    columns = _floored(np.maximum(spread[:size], 0.1 * np.abs(mean[:size])), kinds, 1.0)

    links = layout.priced_links
    limit = np.clip(mean[size:], program.links.lower[links], program.links.upper[links])
    sizes = np.maximum(shares @ np.abs(quantities[:, size:]), program.links.units[links] * np.mean(program.weights))
    usage = np.maximum.reduce([spread[size:], np.abs(mean[size:] - limit), 0.1 * sizes])
    cost = max(float(shares @ np.abs([reply.bound for reply in replies])), 1.0)
    link_worth = _LINK_SHARE * cost / max(sizes.sum(), 1.0)
    spread = np.append(columns, usage)
    values = _START * np.append(worth, np.full(len(links), link_worth)) / spread
    return Rho(values, values, spread)


def _floored(sizes: Floats, kinds: Indices, otherwise: float) -> Floats:
    floored = sizes.copy()
    for kind in np.unique(kinds):
        own = sizes[kinds == kind]
        known = own[own > 1e-6 * max(own.max(), otherwise)]
        floored[kinds == kind] = np.maximum(own, _FLOOR * np.median(known) if len(known) else otherwise)
    return floored
