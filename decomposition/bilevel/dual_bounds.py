"""Bounds on the multipliers: proven where a follower is a transport network, assumed elsewhere.

In a transport network every column either joins two prices at no cost or compares one price with its cost. Clipping
all prices to the range of those costs then keeps each comparison as it was, so the clipped prices are optimal too.
A price outside that range is one that the market leaves open without limit, and it is held to the range.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.decomposition.bilevel.conditions import Conditions
from gridhedge.decomposition.linear import Flags, Floats, Indices

_ZERO = 1e-9


class DualBounds:
    """Conditions in one `group` always have the same multiplier. The group is -1 for a limit, or if it is zero."""

    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        program, size = conditions.problem.program, len(conditions)
        #: The range of each follower column's cost, over all offers.
        self.cheapest, self.dearest = np.zeros(len(program.cost)), np.zeros(len(program.cost))
        for level in conditions.problem.levels:
            rising, falling = level.offers.maximum(0), level.offers.minimum(0)
            self.cheapest[level.columns] = (level.cost + rising @ program.lower + falling @ program.upper)[
                level.columns
            ]
            self.dearest[level.columns] = (level.cost + rising @ program.upper + falling @ program.lower)[level.columns]
        if not np.isfinite([self.cheapest, self.dearest]).all():
            raise TypeError("every offered price needs a finite floor and cap")
        self.group: Indices = np.full(size, -1)
        #: Conditions with the same `network` are joined by columns that cost nothing, such as flows.
        self.network: Indices = np.full(size, -1)
        self.assumed: Flags = np.zeros(size, dtype=bool)
        self._lowest, self._highest, self._reach = np.zeros(size), np.zeros(size), np.zeros(size)
        for number, level in enumerate(conditions.problem.levels):
            self._bound_level(np.flatnonzero((conditions.level == number) & ~conditions.is_limit), number, level.margin)

    def _bound_level(self, rows: Indices, number: int, margin: float) -> None:
        conditions = self._conditions
        columns = np.flatnonzero(conditions.column_level == number)
        limited = np.isin(columns, conditions.own[np.flatnonzero(conditions.is_limit)].indices)
        costless = (self.cheapest[columns] == 0) & (self.dearest[columns] == 0)
        matrix = conditions.own[rows][:, columns]
        free = ~limited & costless
        groups, spanned = _equal_multipliers(matrix[:, np.flatnonzero(free)])
        live = np.flatnonzero(groups >= 0)
        if not len(live):
            return
        self.group[rows[live]] = groups[live] + self.group.max() + 1
        members = sp.csr_array((np.ones(len(live)), (groups[live], live)), shape=(groups.max() + 1, len(rows)))
        merged = sp.csc_array(members @ matrix)
        merged.data[np.abs(merged.data) < _ZERO] = 0
        merged.eliminate_zeros()
        counts = np.diff(merged.indptr)
        joins = (counts == 2) & costless & (np.abs(merged.sum(axis=0)) < _ZERO)
        _, parts = connected_components(abs(merged) @ abs(merged).T, directed=False)
        carriers = abs(merged[:, np.flatnonzero(costless)])
        networks = connected_components(carriers @ carriers.T, directed=False)[1]
        self.network[rows[live]] = networks[groups[live]] + self.network.max() + 1
        entries = merged.tocoo()
        for part in np.unique(parts):
            inside, here = live[parts[groups[live]] == part], parts[entries.row] == part
            proven = spanned and bool(((counts == 1) | joins)[entries.col[here]].all())
            compared = here & ((counts == 1) | ~costless)[entries.col]
            costs = np.array([self.cheapest, self.dearest])[:, columns[entries.col[compared]]]
            anchors = (costs / entries.data[compared]).ravel()
            if not (proven and len(anchors) and conditions.equality[rows[inside]].all()):
                anchors = np.append(anchors, 0.0)
            self._lowest[rows[inside]], self._highest[rows[inside]] = anchors.min(), anchors.max()
            if not proven:
                self.assumed[rows[inside]] = True
                smallest = [np.abs(matrix[[row]].data).min(initial=1.0) for row in inside]
                self._reach[rows[inside]] = margin * max(np.ptp(anchors), 1.0) / np.array(smallest)

    def box(self, widening: float) -> tuple[Floats, Floats]:
        """The least and greatest multipliers, with the assumed margins multiplied by `widening`."""
        conditions = self._conditions
        lower, upper = self._lowest - widening * self._reach, self._highest + widening * self._reach
        lower[~conditions.equality] = 0
        rising, falling = conditions.own.maximum(0), conditions.own.minimum(0)
        # What is left of a column's cost falls on one of its limits.
        most = self.dearest - lower @ rising - upper @ falling
        least = self.cheapest - upper @ rising - lower @ falling
        limits = conditions.own[np.flatnonzero(conditions.is_limit)]
        left = np.where(limits.data > 0, most[limits.indices], least[limits.indices])
        upper[conditions.is_limit] = np.maximum(left / limits.data, 0)
        return lower, upper


def _equal_multipliers(free: sp.csr_array) -> tuple[Indices, bool]:
    """Group the rows whose multipliers these free, costless columns force to be equal; -1 if forced to zero.

    Also returns whether those equalities are all that the columns force.
    """
    size = free.shape[0]
    touched = np.diff(free.indptr) > 0
    groups = np.full(size, -1)
    groups[~touched] = np.arange(np.count_nonzero(~touched))
    if not touched.any():
        return groups, True
    basis = scipy.linalg.null_space(free[np.flatnonzero(touched)].toarray().T)
    distinct = np.zeros((0, basis.shape[1]))
    for row, direction in zip(np.flatnonzero(touched), basis, strict=True):
        if np.abs(direction).max(initial=0.0) < _ZERO:
            continue
        same = np.flatnonzero(np.abs(distinct - direction).max(axis=1) < _ZERO)
        groups[row] = np.count_nonzero(~touched) + (same[0] if len(same) else len(distinct))
        if not len(same):
            distinct = np.vstack([distinct, direction])
    return groups, len(distinct) == basis.shape[1]
