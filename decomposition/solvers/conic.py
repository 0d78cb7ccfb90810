"""A continuous program with second-order cones, by Clarabel. It answers as `Quadratic` does."""

from dataclasses import replace

import clarabel
import numpy as np

from gridhedge.decomposition.duality import program_bound
from gridhedge.decomposition.linear import LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, SolverError
from gridhedge.decomposition.solvers.quadratic import ATTEMPTS, Cones, ConicForm, Quadratic

__all__ = ["Cones", "Conic"]

_STATUS = clarabel.SolverStatus
#: An answer with an error below the precision stands at once, and one below ten times that at last.
_PRECISE = 1e-7
_TOLERANCES = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
_VERDICTS = {"PrimalInfeasible": Ending.INFEASIBLE, "DualInfeasible": Ending.UNBOUNDED}


class Conic(Quadratic):
    """An optimum is checked by weak duality before it stands. Other verdicts rest on Clarabel's own certificate."""

    def __init__(self, program: LinearProgram, cones: Cones, name: str, precision: float = _PRECISE) -> None:
        super().__init__(program, name)
        self._cones, self._precision = cones, precision
        self.cone_duals = np.zeros(len(cones.offset))

    def solve(self, seconds: float | None = None) -> Ending:
        program, cones = self._program, self._cones
        form, least_error, found = ConicForm(program, cones), 10 * self._precision, None
        tolerances = dict.fromkeys(_TOLERANCES, self._precision / 100)
        for factor, settings in ATTEMPTS:
            status, values, duals, spent = form.solve(factor, tolerances | settings, seconds)
            seconds = None if seconds is None else seconds - spent
            if status in (_STATUS.MaxTime, _STATUS.CallbackTerminated):
                return found or Ending.LIMIT
            if found is None and (verdict := _VERDICTS.get(str(status))):
                self._duals, self.cone_duals = duals, form.cone_duals
                return verdict
            if not (np.isfinite(values).all() and np.isfinite(duals).all()):
                continue
            # Interior-point multipliers lie within the cones, so pricing the cones at them gives a lower bound.
            priced = replace(program, cost=program.cost - form.cone_duals @ cones.matrix)
            bound = program_bound(priced, duals) - float(form.cone_duals @ cones.offset)
            if (error := form.error(values, bound)) <= least_error:
                least_error, found, self.objective = error, Ending.OPTIMAL, program.objective(values)
                self._values, self._duals, self.cone_duals = values, duals, form.cone_duals
                self.bound = min(bound, self.objective)
            if error <= self._precision:
                break
        if found is None:
            raise SolverError(
                f"Clarabel could not solve {self.name}, also when rescaled. Look for numbers of very different sizes."
            )
        return found
