"""A convex program with a diagonal quadratic cost, by Clarabel. It answers as `Highs` does, but starts cold."""

from dataclasses import dataclass, replace
from typing import Any

import clarabel
import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.duality import least_violation, program_bound
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram, no_indices, selection
from gridhedge.decomposition.solvers.highs import Ending, SolverError
from gridhedge.hpc import stopping

_STATUS = clarabel.SolverStatus
#: An answer stands at once if its violation and its proven gap are below the first figure, and at last the second.
_PRECISE, _PASSABLE = 2e-10, 1e-6
#: A program that misses feasibility by less than this in all is solved with its rows loosened by as much.
MARGINAL_VIOLATION = 1e-6
#: Tried in turn: a factor on the unit of the columns, and Clarabel's settings.
ATTEMPTS: tuple[tuple[float, dict[str, Any]], ...] = (
    (1.0, {}),
    (0.03, {"static_regularization_constant": 1e-10, "max_step_fraction": 0.9}),
    (10.0, {"equilibrate_enable": False, "max_step_fraction": 0.8}),
)
_QUICK_ATTEMPT = 1.0, {"iterative_refinement_enable": False, "equilibrate_enable": False}


@dataclass
class Cones:
    """Second-order cones. `matrix` v + `offset` falls into runs of the given `sizes`, each (t, u) with t ≥ ‖u‖."""

    matrix: sp.csr_array
    offset: Floats
    sizes: Indices

    def slack(self, values: Floats) -> Floats:
        """t − ‖u‖ for each cone."""
        entries, starts = self.matrix @ values + self.offset, np.cumsum(self.sizes) - self.sizes
        heads = entries[starts]
        entries[starts] = 0.0
        return heads - np.sqrt(np.add.reduceat(entries**2, starts))


class Quadratic:
    """`name` says in an error what was being solved. Each answer is checked by weak duality before it stands.

    With `quick` the first attempt goes without Clarabel's safeguards, which saves a third on a well-scaled program.
    """

    def __init__(self, program: LinearProgram, name: str, quick: bool = False) -> None:
        if len(program.integers):
            raise SolverError(f"Clarabel cannot keep the whole numbers of {name}.")
        self._program, self.name = program, name
        self._attempts = (_QUICK_ATTEMPT, *ATTEMPTS) if quick else ATTEMPTS
        self.objective, self.bound = np.inf, -np.inf
        self._values, self._duals = np.zeros(len(program.cost)), np.zeros(len(program.row_lower))

    def values(self) -> Floats:
        return self._values

    def duals(self) -> Floats:
        """After an infeasible solve they are a Farkas ray."""
        return self._duals

    def solve(self, seconds: float | None = None) -> Ending:
        """Given `seconds`, even infinitely many, it ends with LIMIT after them or when the run stops; else never."""
        program = self._program
        ending = self._attempt(program, seconds)
        if ending is None:
            violation, self._duals = least_violation(program, self.name)
            if violation > MARGINAL_VIOLATION / 2:
                return Ending.INFEASIBLE
            lower, upper = program.row_lower - MARGINAL_VIOLATION, program.row_upper + MARGINAL_VIOLATION
            ending = self._attempt(replace(program, row_lower=lower, row_upper=upper), seconds)
        if ending is None:
            raise SolverError(
                f"Clarabel could not solve {self.name}, also when rescaled. "
                "The usual cause is numbers of very different sizes: `gridhedge check` shows their ranges."
            )
        return ending

    def _attempt(self, program: LinearProgram, seconds: float | None) -> Ending | None:
        form, least_error, unbounded = ConicForm(program), _PASSABLE, False
        found = None
        for factor, settings in self._attempts:
            status, values, duals, spent = form.solve(factor, settings, seconds)
            seconds = None if seconds is None else seconds - spent
            if status in (_STATUS.MaxTime, _STATUS.CallbackTerminated):
                return found or Ending.LIMIT
            if status == _STATUS.PrimalInfeasible and found is None and factor != 1.0:
                return None
            unbounded |= status == _STATUS.DualInfeasible
            if not (np.isfinite(values).all() and np.isfinite(duals).all()):
                continue
            objective, bound = program.objective(values), program_bound(program, duals)
            error = form.error(values, bound)
            if error <= least_error:
                least_error, found = error, Ending.OPTIMAL
                self._values, self._duals, self.objective, self.bound = values, duals, objective, min(bound, objective)
            if error <= _PRECISE:
                break
        if found is None and unbounded and least_violation(program, self.name)[0] <= MARGINAL_VIOLATION:
            return Ending.UNBOUNDED
        return found


class ConicForm:
    """Fixed columns and the rows that they leave empty are taken out: an interior-point method needs an interior."""

    def __init__(self, program: LinearProgram, cones: Cones | None = None) -> None:
        self._program = program
        self._cones = cones or Cones(sp.csr_array((0, len(program.cost))), np.zeros(0), no_indices())
        #: Of the last solve, one for each row of the cones' matrix.
        self.cone_duals = np.zeros(len(self._cones.offset))
        self._free = free = np.flatnonzero(program.lower < program.upper)
        self._fixed = np.where(program.lower < program.upper, 0.0, program.lower)
        taken = program.matrix @ self._fixed
        matrix = sp.vstack([program.matrix[:, free], selection(np.arange(len(free)), len(free))], format="csr")
        lower = np.concatenate([program.row_lower - taken, program.lower[free]])
        upper = np.concatenate([program.row_upper - taken, program.upper[free]])
        used, equal = np.diff(matrix.indptr) > 0, lower == upper
        groups = [
            np.flatnonzero(used & kind) for kind in (equal, ~equal & (upper < np.inf), ~equal & (lower > -np.inf))
        ]
        self._rows, self._equalities = np.concatenate(groups), len(groups[0])
        self._signs = np.repeat([1.0, 1.0, -1.0], [len(group) for group in groups])
        self._matrix = matrix[self._rows]
        self._limits = np.where(self._signs > 0, upper[self._rows], -lower[self._rows])
        self._curvature = np.zeros(len(free)) if program.curvature is None else program.curvature[free]
        curved = self._curvature > 0
        sizes = np.abs(np.concatenate([self._limits, program.cost[free][curved] / self._curvature[curved]]))
        self._unit = float(np.median(sizes[sizes > 1e-3])) if (sizes > 1e-3).any() else 1.0
        costs = np.abs(program.cost[free])
        self._cost_unit = float(costs[costs > 0].mean()) if costs.any() else 1.0
        #: What a column of ordinary size and cost adds to the objective, or 1 if that is more.
        self.typical_cost = max(self._unit * self._cost_unit, 1.0)

    def error(self, values: Floats, bound: float) -> float:
        """The larger of the relative violation of `values` and their relative distance from `bound`."""
        program = self._program
        objective, turnover = program.objective(values), float(np.abs(program.cost) @ np.abs(values))
        violation = max(program.violation(values), -self._cones.slack(values).min(initial=0.0))
        gap = abs(objective - bound) / max(abs(objective), 0.1 * turnover, self.typical_cost)
        return float(max(violation / np.abs(values).max(initial=1.0), gap))

    def solve(self, factor: float, options: dict[str, Any], seconds: float | None) -> tuple[Any, Floats, Floats, float]:
        """Clarabel's status, the values, the row duals and the seconds spent."""
        program, unit = self._program, factor * self._unit
        values, count = self._fixed.copy(), len(program.row_lower)
        if not len(self._free):
            return _STATUS.Solved, values, np.zeros(count), 0.0
        # Tolerances are relative to the largest limit, so a huge and slack one must not stay huge.
        scales = 1 / np.maximum(np.abs(self._limits) / (100 * unit), 1.0)
        matrix = self._matrix.copy()
        matrix.data *= np.repeat(self._signs * scales, np.diff(matrix.indptr))
        costs, cost_unit = program.cost[self._free], self._cost_unit
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.time_limit = np.inf if seconds is None else max(seconds, 0.0)
        settings.direct_solve_method = "qdldl"
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        for name, value in options.items():
            setattr(settings, name, value)
        cones = self._cones
        kinds = [clarabel.ZeroConeT(self._equalities), clarabel.NonnegativeConeT(len(self._rows) - self._equalities)]
        solver = clarabel.DefaultSolver(
            sp.diags_array(self._curvature * unit / cost_unit, format="csc"),
            costs / cost_unit,
            sp.vstack([matrix, -cones.matrix[:, self._free]], format="csr").tocsc(),
            np.concatenate([self._limits * scales, cones.matrix @ self._fixed + cones.offset]) / unit,
            kinds + [clarabel.SecondOrderConeT(size) for size in cones.sizes.tolist()],
            settings,
        )
        if seconds is not None:
            solver.set_termination_callback(lambda _: stopping.reason() is not None)
        solution = solver.solve()
        values[self._free] = unit * np.array(solution.x)
        multipliers, self.cone_duals = np.split(cost_unit * np.array(solution.z), [len(self._rows)])
        duals = np.bincount(self._rows, -self._signs * scales * multipliers, count)[:count]
        return solution.status, np.clip(values, program.lower, program.upper), duals.astype(float), solution.solve_time
