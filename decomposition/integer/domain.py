"""What the first stage's own limits say about the columns that a block shares."""

from dataclasses import replace

import numpy as np

from gridhedge.decomposition.linear import Flags, Indices, LinearProgram
from gridhedge.decomposition.program import Block

_PASSES = 4
_TOLERANCE = 1e-9


def with_implied_bounds(first: LinearProgram) -> LinearProgram:
    """The same program, with infinite bounds replaced by those that single rows imply."""
    entries = first.matrix.tocoo()
    used = entries.data != 0
    rows, columns, factors = entries.row[used], entries.col[used], entries.data[used]
    lower, upper = first.lower.copy(), first.upper.copy()
    for sign, limits in [(1.0, first.row_upper), (-1.0, -first.row_lower)] * _PASSES:
        signed = sign * factors
        least = signed * np.where(signed > 0, lower[columns], upper[columns])
        endless = np.isinf(least)
        least[endless] = 0.0
        others = np.bincount(rows, least, len(limits))[rows] - least
        known = np.bincount(rows, endless, len(limits))[rows] == endless
        implied = (limits[rows] - others) / signed
        ceilings = known & (signed > 0) & np.isinf(first.upper[columns])
        floors = known & (signed < 0) & np.isinf(first.lower[columns])
        np.minimum.at(upper, columns[ceilings], implied[ceilings])
        np.maximum.at(lower, columns[floors], implied[floors])
    whole = first.integers
    lower[whole], upper[whole] = np.ceil(lower[whole] - _TOLERANCE), np.floor(upper[whole] + _TOLERANCE)
    return replace(first, lower=np.minimum(lower, upper), upper=upper)


def shares_only_binaries(first: LinearProgram, block: Block) -> bool:
    """Whether nothing but binary columns ties the block to the rest. Then exact cuts are valid for it."""
    return bool(two_valued(with_implied_bounds(first))[block.shared].all()) and not len(block.links)


def two_valued(first: LinearProgram) -> Flags:
    """The columns that can lie only at one of their bounds: binaries, and those that are fixed."""
    widths = first.upper - first.lower
    flags = widths == 0
    flags[first.integers] = widths[first.integers] <= 1
    return flags


def shared_part(first: LinearProgram, shared: Indices) -> LinearProgram:
    """The shared columns with their bounds and integrality, and the rows that involve nothing else."""
    elsewhere = np.ones(len(first.cost))
    elsewhere[shared] = 0.0
    rows = np.flatnonzero(abs(first.matrix) @ elsewhere == 0)
    return LinearProgram(
        np.zeros(len(shared)),
        first.lower[shared],
        first.upper[shared],
        first.matrix[rows][:, shared],
        first.row_lower[rows],
        first.row_upper[rows],
        np.flatnonzero(np.isin(shared, first.integers)),
    )
