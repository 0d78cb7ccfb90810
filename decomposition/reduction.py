"""Substitutes a block's dependent columns out of it, exactly.

On a DC network this turns the angle form into the shift-factor form: flows become dense rows over injections, which
are wanted only for the few lines that bind. Primal values and duals of the full block are recovered afterwards.
"""

from hashlib import blake2b

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridhedge.decomposition.linear import Floats, Indices, no_indices, selection, stack_rows
from gridhedge.decomposition.program import Block

_ROUNDING = 1e-12


def _entries(matrix: sp.csr_array, row: int) -> tuple[Indices, Floats]:
    start, end = matrix.indptr[row : row + 2]
    return matrix.indices[start:end], matrix.data[start:end]


class Reduction:
    """Depends only on a block's matrices, so blocks that differ in costs and bounds share one.

    Its *limits* are the block's rows, then its usage rows, then one row for the bounds of each dependent column.
    """

    def __init__(self, block: Block) -> None:
        matrix = block.program.matrix
        size = matrix.shape[1]
        self.dependent, self.defining = block.hints.dependent_columns, block.hints.defining_rows
        if len(self.dependent):
            try:
                # Supernodes do not pay in a network's factors: without them a solve is a third quicker.
                self._factors = splu(sp.csc_matrix(matrix[self.defining][:, self.dependent]), relax=1)
            except RuntimeError:  # Singular, as negative reactances can make it: the block is solved as it stands.
                self.dependent = self.defining = no_indices()
        self.kept = np.setdiff1d(np.arange(size), self.dependent)
        self.limits = sp.vstack([matrix, block.usage, selection(self.dependent, size)], format="csr")
        self._on_kept, self._on_dependent = self.limits[:, self.kept], self.limits[:, self.dependent]
        self._defining_on_kept = self._on_kept[self.defining]
        self._kept_on_defining = self._defining_on_kept.T
        self._dependent_on_limits = self._on_dependent.T.tocsr()
        self._rows: dict[int, tuple[Indices, Floats]] = {}

    def _solve(self, vector: Floats, transposed: bool = False) -> Floats:
        return self._factors.solve(vector, "T" if transposed else "N") if len(self.dependent) else vector

    def costs(self, costs: Floats) -> Floats:
        return costs[self.kept] - self._kept_on_defining @ self._solve(costs[self.dependent], transposed=True)

    def rows(self, limits: Indices, columns: Indices | None = None, first: int = 0) -> sp.csr_array:
        """The given limits over the kept columns, or over `first` empty columns and then those chosen of the kept."""
        rows = [self._row(limit) for limit in limits.tolist()]
        if columns is None:
            return stack_rows(rows, len(self.kept))
        places = np.full(len(self.kept), -1)
        places[columns] = first + np.arange(len(columns))
        return stack_rows(rows, first + len(columns), places)

    def _row(self, limit: int) -> tuple[Indices, Floats]:
        if limit not in self._rows:
            direct, through_network = (_entries(matrix, limit) for matrix in (self._on_kept, self._on_dependent))
            self._rows[limit] = self._substituted(direct, through_network) if len(through_network[0]) else direct
        return self._rows[limit]

    def _substituted(
        self, direct: tuple[Indices, Floats], through_network: tuple[Indices, Floats]
    ) -> tuple[Indices, Floats]:
        factors = self._solve(np.bincount(*through_network, len(self.dependent)).astype(float), transposed=True)
        row = np.bincount(*direct, len(self.kept)) - self._kept_on_defining @ factors
        places = np.flatnonzero(np.abs(row) >= _ROUNDING)
        return places.astype(np.int32), row[places]

    def shifts(self, right_hand_side: Floats) -> Floats:
        """Each limit's activity when all kept columns are zero, given the defining rows' right-hand side."""
        return self._on_dependent @ self._solve(right_hand_side)

    def values(self, kept: Floats, right_hand_side: Floats) -> Floats:
        values = np.empty(self.limits.shape[1])
        values[self.kept] = kept
        values[self.dependent] = self._solve(right_hand_side - self._defining_on_kept @ kept)
        return values

    def duals(self, limit_duals: Floats, costs: Floats | None) -> Floats:
        """Add the defining rows' duals to those of the other limits. A ray has no costs."""
        uncovered = -(self._dependent_on_limits @ limit_duals)
        if costs is not None:
            uncovered += costs[self.dependent]
        duals = limit_duals.copy()
        duals[self.defining] = self._solve(uncovered, transposed=True)
        return duals


class Reductions:
    """The reductions of one rank, one for each distinct set of matrices."""

    def __init__(self) -> None:
        self._known: dict[bytes, Reduction] = {}

    def of(self, block: Block) -> Reduction:
        digest = blake2b(repr((block.program.matrix.shape, block.usage.shape)).encode(), digest_size=16)
        for matrix in (block.program.matrix, block.usage):
            for part in (matrix.data, matrix.indices, matrix.indptr):
                digest.update(part.tobytes())
        digest.update(block.hints.dependent_columns.tobytes() + block.hints.defining_rows.tobytes())
        key = digest.digest()
        if key not in self._known:
            self._known[key] = Reduction(block)
        return self._known[key]
