"""A master problem whose first stage has a network, solved with the network substituted out."""

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram, excess, no_indices
from gridhedge.decomposition.program import Block, Hints
from gridhedge.decomposition.reduction import Reduction
from gridhedge.decomposition.solvers.highs import Ending, Highs

_TOLERANCE = 1e-7
_DEVEX = 1
#: In place of a limit's number, for a row that was added later.
_ADDED = -1


class ReducedModel:
    """Stands in for a hot `Highs`, in the positions of the full program.

    The bounds of the dependent columns join as rows once they are broken. Added rows and changed bounds must leave
    those columns out.
    """

    def __init__(self, program: LinearProgram, hints: Hints, name: str) -> None:
        self._program, (count, size) = program, program.matrix.shape
        unshared, no_usage = sp.csr_array((size, 0)), sp.csr_array((0, size))
        block = Block(
            program, no_indices(), sp.csr_array((count, 0)), unshared, unshared, no_indices(), no_usage, hints
        )
        self._reduction = reduction = Reduction(block)
        self._right_hand_side = program.row_upper[reduction.defining]
        self._shifts = reduction.shifts(self._right_hand_side)
        self._lower = np.concatenate([program.row_lower, program.lower[reduction.dependent]])
        self._upper = np.concatenate([program.row_upper, program.upper[reduction.dependent]])
        self._absent = (np.arange(len(self._lower)) >= count) & (np.isfinite(self._lower) | np.isfinite(self._upper))
        #: The limit that each row of the hot model stands for.
        self._limits = np.setdiff1d(np.arange(count), reduction.defining)
        bounds = program.lower[reduction.kept], program.upper[reduction.kept]
        working = LinearProgram(reduction.costs(program.cost), *bounds, *self._rows(self._limits))
        self._highs = Highs(working, name, presolve="off", simplex_dual_edge_weight_strategy=_DEVEX)

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._highs.set_bounds(np.searchsorted(self._reduction.kept, columns), lower, upper)

    def add_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> None:
        self._highs.add_rows(matrix[:, self._reduction.kept], lower, upper)
        self._limits = np.append(self._limits, np.full(len(lower), _ADDED))

    def delete_rows(self, rows: Indices) -> None:
        """Only rows that were added."""
        positions = np.flatnonzero(self._limits == _ADDED)[rows - len(self._program.row_lower)]
        self._highs.delete_rows(positions)
        self._limits = np.delete(self._limits, positions)

    def solve(self, pivots: int) -> Ending:
        while (ending := self._highs.solve(pivots=pivots)) is not Ending.INFEASIBLE:
            limits = np.flatnonzero(self._absent & self._broken() if ending is Ending.OPTIMAL else self._absent)
            if not len(limits):
                break
            self._highs.add_rows(*self._rows(limits))
            self._limits, self._absent[limits] = np.append(self._limits, limits), False
        return ending

    @property
    def objective(self) -> float:
        return self._program.objective(self.values())

    def values(self) -> Floats:
        return self._reduction.values(self._highs.values(), self._right_hand_side)

    def duals(self) -> Floats:
        duals, is_added, of_limits = self._highs.duals(), self._limits == _ADDED, np.zeros(len(self._lower))
        of_limits[self._limits[~is_added]] = duals[~is_added]
        of_rows = self._reduction.duals(of_limits, self._program.cost)[: len(self._program.row_lower)]
        return np.concatenate([of_rows, duals[is_added]])

    def _broken(self) -> Flags:
        return excess(self._reduction.limits @ self.values(), self._lower, self._upper) > _TOLERANCE

    def _rows(self, limits: Indices) -> tuple[sp.csr_array, Floats, Floats]:
        shifts = self._shifts[limits]
        return self._reduction.rows(limits), self._lower[limits] - shifts, self._upper[limits] - shifts
