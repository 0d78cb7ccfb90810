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
_ROWS_AT_ONCE = 64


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
                self._factors = splu(sp.csc_matrix(matrix[self.defining][:, self.dependent]))
            except RuntimeError:  # Singular, as negative reactances can make it: the block is solved as it stands.
                self.dependent = self.defining = no_indices()
        self.kept = np.setdiff1d(np.arange(size), self.dependent)
        self.limits = sp.vstack([matrix, block.usage, selection(self.dependent, size)], format="csr")
        self._on_kept, self._on_dependent = self.limits[:, self.kept], self.limits[:, self.dependent]
        self._defining_on_kept = self._on_kept[self.defining]
        self._dependent_on_limits = self._on_dependent.T.tocsr()
        self._rows: dict[int, tuple[Indices, Floats]] = {}

    def _solve(self, vector: Floats, transposed: bool = False) -> Floats:
        return self._factors.solve(vector, "T" if transposed else "N") if len(self.dependent) else vector

    def costs(self, costs: Floats) -> Floats:
        return costs[self.kept] - self._solve(costs[self.dependent], transposed=True) @ self._defining_on_kept

    def rows(self, limits: Indices) -> sp.csr_array:
        """The given limits over the kept columns."""
        wanted = limits.tolist()
        missing = [limit for limit in wanted if limit not in self._rows]
        direct = np.diff(self._on_dependent.indptr)[missing] == 0
        self._remember(np.compress(direct, missing), substitute=False)
        through_network = np.compress(~direct, missing)
        for start in range(0, len(through_network), _ROWS_AT_ONCE):
            self._remember(through_network[start : start + _ROWS_AT_ONCE], substitute=True)
        return stack_rows([self._rows[limit] for limit in wanted], len(self.kept))

    def _remember(self, limits: Indices, substitute: bool) -> None:
        if not len(limits):
            return
        rows = self._on_kept[limits]
        if substitute:
            factors = self._solve(self._on_dependent[limits].toarray().T, transposed=True).T
            rows = rows - sp.csr_array(factors) @ self._defining_on_kept
            rows.data[np.abs(rows.data) < _ROUNDING] = 0.0
            rows.eliminate_zeros()
        for limit, start, end in zip(limits.tolist(), rows.indptr[:-1], rows.indptr[1:], strict=True):
            self._rows[limit] = rows.indices[start:end], rows.data[start:end]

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
