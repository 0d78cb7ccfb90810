"""The followers' rows and bounds as one-sided conditions, each with a multiplier, and how slack each can be."""

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.bilevel.problem import Problem
from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram, selection
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.hpc.errors import InputError

#: A condition with no more slack than this holds with equality.
TIGHT = 1e-7


class Ranger:
    """Finds the range of linear expressions over a polytope."""

    def __init__(self, program: LinearProgram) -> None:
        self._columns = np.arange(len(program.cost))
        self.solver = Highs(program, "the range of a market's quantities", presolve="off")
        self.solver.set_costs(self._columns, np.zeros(len(self._columns)))

    def least(self, expression: Floats) -> float:
        """Infinite, and positive, over an empty polytope."""
        self.solver.set_costs(self._columns, expression)
        ending = self.solver.solve()
        if ending is Ending.OPTIMAL:
            return self.solver.objective
        return np.inf if ending is Ending.INFEASIBLE else -np.inf

    def span(self, expression: Floats) -> tuple[float, float]:
        return self.least(expression), -self.least(-expression)


class Conditions:
    """`matrix @ values ≥ floor`, or = for an `equality`. Only conditions whose multiplier can matter are kept.

    `own` is the part of `matrix` on each condition's own follower. A limit bounds just one such column.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        program = problem.program
        height, width = program.matrix.shape
        self.column_level, row_level = np.full(width, -1), np.full(height, -1)
        priced, owned = np.zeros(height + width, dtype=bool), np.zeros(width, dtype=bool)
        for number, level in enumerate(problem.levels):
            self.column_level[level.columns], row_level[level.rows], priced[level.markets] = number, number, True
            owned |= level.owned
        self.leader_rows = np.flatnonzero(row_level < 0)
        fixed = program.lower == program.upper
        self.column_level[fixed] = -1
        # What the leader sells stays in its row even if fixed, since it is paid for.
        constant = fixed & ~(owned & (program.lower != 0))

        # Bounds follow the rows, so that one position names either.
        stacked = sp.vstack([program.matrix, sp.eye_array(width)], format="csr")
        levels = np.concatenate([row_level, self.column_level])
        lower, upper = np.append(program.row_lower, program.lower), np.append(program.row_upper, program.upper)
        floors = np.flatnonzero((levels >= 0) & np.isfinite(lower))
        ceilings = np.flatnonzero((levels >= 0) & np.isfinite(upper) & (lower != upper))
        self.source: Indices = np.concatenate([floors, ceilings])
        self.sign = np.concatenate([np.ones(len(floors)), -np.ones(len(ceilings))])
        signed = sp.diags_array(self.sign) @ stacked[self.source]
        self.floor = np.concatenate([lower[floors], -upper[ceilings]]) - signed @ np.where(constant, program.lower, 0)
        self.matrix = sp.csr_array(signed @ sp.diags_array((~constant).astype(float)))
        self.matrix.eliminate_zeros()
        self.level, self.equality = levels[self.source], (lower == upper)[self.source]
        self.priced: Flags = priced[self.source]
        self._find_own()

        self._keep(self.priced | (np.diff(self.own.indptr) > 0))
        self._keep(~self._implied())
        ranger = Ranger(program.relaxed())
        self.feasible = ranger.least(np.zeros(width)) < np.inf
        least, self.most_slack = self._slacks(ranger)
        kept = ~(least > 10 * TIGHT)
        self._keep(kept)
        self.most_slack = self.most_slack[kept]
        self.is_limit: Flags = (np.diff(self.own.indptr) == 1) & ~self.equality & ~self.priced

    def __len__(self) -> int:
        return len(self.floor)

    def _find_own(self) -> None:
        entries = self.matrix.tocoo()
        own = self.level[entries.row] == self.column_level[entries.col]
        self.own = sp.csr_array((entries.data[own], (entries.row[own], entries.col[own])), shape=self.matrix.shape)

    def _keep(self, kept: Flags) -> None:
        for name in ("source", "sign", "floor", "level", "equality", "priced"):
            setattr(self, name, getattr(self, name)[kept])
        self.matrix, self.own = self.matrix[np.flatnonzero(kept)], self.own[np.flatnonzero(kept)]

    def _implied(self) -> Flags:
        """Conditions that their follower's other, unpriced ones imply: to drop them changes no award and no price."""
        program, implied = self.problem.program, np.zeros(len(self), dtype=bool)
        leader = program.matrix[self.leader_rows]
        for number in range(len(self.problem.levels)):
            undecided = self.column_level >= number
            decided = self.leader_rows[abs(leader) @ undecided.astype(float) == 0]
            rows = np.flatnonzero((self.level < number) | ((self.level == number) & ~self.priced))
            floor, ceiling = self.floor[rows], np.where(self.equality[rows], self.floor[rows], np.inf)
            lower, upper = np.where(undecided, -np.inf, program.lower), np.where(undecided, np.inf, program.upper)
            polytope = LinearProgram(program.cost, lower, upper, self.matrix[rows], floor, ceiling).with_rows(
                program.matrix[decided], program.row_lower[decided], program.row_upper[decided]
            )
            ranger = Ranger(polytope)
            for position in np.flatnonzero((self.level[rows] == number) & ~self.equality[rows]):
                row, unlimited = np.array([position]), np.array([np.inf])
                ranger.solver.set_row_bounds(row, floor[row] - 1, unlimited)
                implied[rows[position]] = ranger.least(self.expression(rows[position])) >= floor[position] - 1e-9
                ranger.solver.set_row_bounds(row, -unlimited if implied[rows[position]] else floor[row], unlimited)
        return implied

    def _slacks(self, ranger: Ranger) -> tuple[Floats, Floats]:
        least, most = np.zeros(len(self)), np.zeros(len(self))
        seen_tight = self.equality.copy()
        for condition in np.flatnonzero(~self.equality & self.feasible).tolist():
            expression = self.expression(condition)
            most[condition] = -ranger.least(-expression) - self.floor[condition]
            if np.isfinite(most[condition]):
                seen_tight |= self.tight(ranger.solver.values())
            if not seen_tight[condition]:
                least[condition] = ranger.least(expression) - self.floor[condition]
        return least, most

    def expression(self, condition: int) -> Floats:
        dense, entries = np.zeros(self.matrix.shape[1]), slice(*self.matrix.indptr[condition : condition + 2])
        dense[self.matrix.indices[entries]] = self.matrix.data[entries]
        return dense

    def unlimited(self, condition: int) -> InputError:
        program, source = self.problem.program, int(self.source[condition])
        height = len(program.row_lower)
        family, key = program.rows.name(source) if source < height else program.columns.name(source - height)
        return InputError(f"Nothing limits {family}[{key}], so no offer can be proven best. Give it a finite capacity.")

    def tight(self, values: Floats) -> Flags:
        return self.equality | (self.matrix @ values - self.floor <= TIGHT * np.maximum(1, np.abs(self.floor)))

    def to_duals(self) -> sp.csr_array:
        """The matrix that turns multipliers into the duals of the problem's rows."""
        height, width = self.problem.program.matrix.shape
        return sp.csr_array((sp.diags_array(self.sign) @ selection(self.source, height + width)).T)[:height]

    def stationarity(self) -> tuple[sp.csr_array, Floats]:
        """Equations over the columns and then the multipliers: each follower's costs are paid for by its conditions."""
        levels, columns = self.problem.levels, np.flatnonzero(self.column_level >= 0)
        offers = sum((level.offers for level in levels[1:]), levels[0].offers)
        costs = np.array([levels[self.column_level[column]].cost[column] for column in columns])
        return sp.hstack([-offers[columns], sp.csr_array(self.own.T)[columns]], format="csr"), costs
