"""Solves one continuous block with a quadratic cost, and answers as `BlockSolver` does. It ignores all hints."""

from dataclasses import replace

import numpy as np

from gridhedge.decomposition.block_solver import Answer, SparseDuals
from gridhedge.decomposition.duality import dual_bound, reduced_costs
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Block, Links
from gridhedge.decomposition.solvers.highs import Ending
from gridhedge.decomposition.solvers.quadratic import Quadratic


class QuadraticSolver:
    """Its *limits* are the block's rows, then its usage rows."""

    def __init__(self, block: Block, links: Links, name: str) -> None:
        self.block, self._name = block, name
        self._row_count = len(block.program.row_lower)
        self._has_floor, self._has_ceiling = (np.isfinite(side[block.links]) for side in (links.lower, links.upper))
        self._values: Floats | None = None

    def solve(self, shared: Floats, budgets: Floats, prices: Floats) -> Answer:
        """Each link is held to its budget where its price is NaN, and is otherwise free at that price."""
        block, budgeted, charged = self.block, np.isnan(prices), np.nan_to_num(prices)
        program = block.at(shared).with_rows(
            block.usage,
            np.where(budgeted & self._has_floor, budgets, -np.inf),
            np.where(budgeted & self._has_ceiling, budgets, np.inf),
        )
        solver = Quadratic(replace(program, cost=program.cost + charged @ block.usage), self._name)
        ending = solver.solve()
        if ending is Ending.UNBOUNDED:
            return replace(self.floor(), ending=ending)
        duals = solver.duals().copy()
        if ending is not Ending.OPTIMAL:
            return self._answer(ending, duals)
        duals[self._row_count :] -= charged
        values = self._values = solver.values()
        return replace(self._answer(ending, duals), cost=block.program.objective(values), usage=block.usage @ values)

    def floor(self) -> Answer:
        """The bound that needs no solve: that of zero duals. Its residual says whether it is finite."""
        return self._answer(Ending.OPTIMAL, np.zeros(self._row_count + len(self.block.links)))

    def values(self) -> Floats:
        """The full solution of the last optimal solve."""
        assert self._values is not None
        return self._values

    def row_duals(self, duals: SparseDuals, with_costs: bool = True) -> tuple[Floats, Floats]:
        """The duals of all the block's rows, and its links' prices."""
        dense = np.bincount(duals.limits, duals.values, self._row_count + len(self.block.links)).astype(float)
        return dense[: self._row_count], -dense[self._row_count :]

    def _answer(self, ending: Ending, limit_duals: Floats) -> Answer:
        with_costs, used = ending is Ending.OPTIMAL, np.flatnonzero(limit_duals)
        sparse = SparseDuals(used.astype(np.int32), limit_duals[used])
        duals, prices = self.row_duals(sparse)
        bound = dual_bound(self.block, duals, reduced_costs(self.block, duals, prices, with_costs), with_costs)
        return Answer(ending, np.inf, np.full(len(prices), np.nan), bound, prices, sparse)
