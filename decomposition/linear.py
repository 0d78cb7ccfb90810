"""A linear program as sparse matrices, with the names of its rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


def no_indices() -> Indices:
    return np.zeros(0, dtype=np.int64)


@dataclass
class Layout:
    """Names positions: each family (a Pyomo variable or constraint) is a run of positions, one for each key."""

    families: dict[str, tuple[int, Sequence[Any]]] = field(default_factory=dict)
    size: int = 0

    def add(self, family: str, keys: Sequence[Any]) -> None:
        self.families[family] = (self.size, keys)
        self.size += len(keys)

    def __getitem__(self, family: str) -> slice:
        start, keys = self.families[family]
        return slice(start, start + len(keys))

    def name(self, position: int) -> tuple[str, Any]:
        """The family and key at a position."""
        for family, (start, keys) in self.families.items():
            if start <= position < start + len(keys):
                return family, keys[position - start]
        return "", position


@dataclass
class LinearProgram:
    """Minimise cost·v + offset with row_lower ≤ matrix v ≤ row_upper and lower ≤ v ≤ upper.

    A row's dual is the rise in the optimum for each unit by which its active bound rises.
    With a `curvature`, which is never negative, the cost gains ½ Σ curvature × v².
    The arrays may be shared between programs: copy one before changing it.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    integers: Indices = field(default_factory=no_indices)
    offset: float = 0.0
    columns: Layout = field(default_factory=Layout)
    rows: Layout = field(default_factory=Layout)
    curvature: Floats | None = None

    def objective(self, values: Floats) -> float:
        squares = 0.0 if self.curvature is None else self.curvature @ values**2 / 2
        return float(self.cost @ values + squares) + self.offset

    def relaxed(self) -> "LinearProgram":
        return replace(self, integers=no_indices())

    def with_integers_fixed(self, values: Floats) -> "LinearProgram":
        """The continuous program left when each integer column takes its value in the full vector `values`."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.integers] = upper[self.integers] = np.round(values[self.integers])
        return replace(self.relaxed(), lower=lower, upper=upper)

    def with_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> "LinearProgram":
        return replace(
            self,
            matrix=sp.vstack([self.matrix, matrix], format="csr"),
            row_lower=np.concatenate([self.row_lower, lower]),
            row_upper=np.concatenate([self.row_upper, upper]),
        )

    def with_columns(
        self, cost: Floats, lower: Floats | float, upper: Floats | float, matrix: sp.csr_array | None = None
    ) -> "LinearProgram":
        if matrix is None:
            matrix = sp.csr_array((len(self.row_lower), len(cost)))
        return replace(
            self,
            cost=np.concatenate([self.cost, cost]),
            lower=np.concatenate([self.lower, np.broadcast_to(lower, len(cost))]),
            upper=np.concatenate([self.upper, np.broadcast_to(upper, len(cost))]),
            matrix=sp.hstack([self.matrix, matrix], format="csr"),
            curvature=None if self.curvature is None else np.pad(self.curvature, (0, len(cost))),
        )

    def violation(self, values: Floats) -> float:
        """The most by which `values` breaks a row or a bound."""
        rows = excess(self.matrix @ values, self.row_lower, self.row_upper)
        return float(max(rows.max(initial=0.0), excess(values, self.lower, self.upper).max(initial=0.0)))


def excess(values: Floats, lower: Floats, upper: Floats) -> Floats:
    """How far each value lies outside its bounds; negative inside them."""
    return np.maximum(lower - values, values - upper)


def selection(positions: Indices, size: int) -> sp.csr_array:
    """The matrix whose rows pick `positions` out of a vector of `size`."""
    count = len(positions)
    return sp.csr_array((np.ones(count), positions, np.arange(count + 1)), shape=(count, size))


def stack_rows(rows: Sequence[tuple[Indices, Floats]], size: int, places: Indices | None = None) -> sp.csr_array:
    """A matrix from the positions and values of each row. `places` moves each position, or drops it if negative."""
    if not rows:
        return sp.csr_array((0, size))
    starts = np.cumsum([0, *(len(positions) for positions, _ in rows)])
    positions, values = (np.concatenate(parts) for parts in zip(*rows, strict=True))
    if places is not None:
        stay = np.flatnonzero(places[positions] >= 0)
        positions, values, starts = places[positions[stay]], values[stay], np.searchsorted(stay, starts)
    return sp.csr_array((values, positions, starts), shape=(len(rows), size))
