"""Extends a linear program by a few columns and rows at a time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, LinearProgram

#: Columns with their coefficients. A column may come more than once.
Terms = Iterable[tuple[int, float]]


def terms(expression: Floats, factor: float = 1.0) -> list[tuple[int, float]]:
    return [(column, factor * expression[column]) for column in np.flatnonzero(expression).tolist()]


class Builder:
    def __init__(self, base: LinearProgram) -> None:
        self._base = base
        self.cost, self._lower, self._upper = base.cost.tolist(), base.lower.tolist(), base.upper.tolist()
        self._integers = base.integers.tolist()
        self._entries: list[tuple[int, int, float]] = []
        self._row_bounds: list[tuple[float, float]] = []

    def column(self, lower: float = -np.inf, upper: float = np.inf, cost: float = 0.0) -> int:
        self.cost.append(cost)
        self._lower.append(lower)
        self._upper.append(upper)
        return len(self.cost) - 1

    def binary(self) -> int:
        self._integers.append(self.column(0, 1))
        return len(self.cost) - 1

    def row(self, entries: Terms, lower: float = -np.inf, upper: float = np.inf) -> None:
        self._entries += [(len(self._row_bounds), column, value) for column, value in entries]
        self._row_bounds.append((lower, upper))

    def program(self) -> LinearProgram:
        base, known = self._base, len(self._base.cost)
        wider = base.with_columns(
            np.array(self.cost[known:]), np.array(self._lower[known:]), np.array(self._upper[known:])
        )
        rows, columns, values = np.array(self._entries).reshape(-1, 3).T
        shape = (len(self._row_bounds), len(self.cost))
        matrix = sp.csr_array((values, (rows.astype(int), columns.astype(int))), shape=shape)
        matrix.eliminate_zeros()
        whole = wider.with_rows(matrix, *np.array(self._row_bounds).reshape(-1, 2).T)
        return replace(whole, cost=np.array(self.cost), integers=np.array(self._integers, dtype=np.int64))
