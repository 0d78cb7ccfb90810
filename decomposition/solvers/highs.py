"""A HiGHS model that stays hot between solves."""

import tempfile
from enum import Enum
from pathlib import Path
from typing import Any, cast

import highspy
import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, Indices, LinearProgram
from gridhedge.hpc import stopping
from gridhedge.hpc.errors import GridhedgeError


class Ending(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"


class SolverError(GridhedgeError):
    """A solver gave no answer that can be trusted."""


_STATUS = highspy.HighsModelStatus
_ENDINGS = {
    _STATUS.kOptimal: Ending.OPTIMAL,
    _STATUS.kInfeasible: Ending.INFEASIBLE,
    _STATUS.kUnbounded: Ending.UNBOUNDED,
    _STATUS.kTimeLimit: Ending.LIMIT,
    _STATUS.kSolutionLimit: Ending.LIMIT,
    _STATUS.kInterrupt: Ending.LIMIT,
}
#: Tried in turn, each from a clean solver, when a solve ends without a verdict; last first if it ran out of pivots.
_RETRIES: tuple[dict[str, Any], ...] = (
    {"presolve": "on"},
    {"presolve": "off", "solver": "simplex", "simplex_strategy": 4},
    {"presolve": "off", "solver": "ipx"},
)
#: Without a limit, an interior point method that cannot reach its tolerances never ends.
_DEFAULTS = {"output_flag": False, "threads": 1, "small_matrix_value": 1e-12, "ipm_iteration_limit": 1000}
_CALLBACK = highspy.cb.HighsCallbackType
_INTERRUPTS = (_CALLBACK.kCallbackSimplexInterrupt, _CALLBACK.kCallbackIpmInterrupt, _CALLBACK.kCallbackMipInterrupt)


def _interrupt_if_stopping(_kind: int, _message: str, _progress: Any, reply: Any, _data: Any) -> None:
    """Python handles a signal only while it runs code of its own, which this call also lets it do."""
    reply.user_interrupt = stopping.reason() is not None


def _positions(indices: Indices) -> Any:
    return np.asarray(indices, dtype=np.int32)


def _entries(matrix: sp.csr_array | sp.csc_array) -> tuple[Any, ...]:
    return matrix.nnz, _positions(matrix.indptr[:-1]), _positions(matrix.indices), matrix.data


class Highs:
    """`name` says in an error what was being solved. Keyword arguments are HiGHS options."""

    def __init__(self, program: LinearProgram, name: str, **options: Any) -> None:
        self.name = name
        # The base class, because the constructor of highspy.Highs prints a banner before output can be turned off.
        self._solver = solver = cast(Any, highspy._core._Highs())
        self._has_integers = len(program.integers) > 0
        self.set_options(**(_DEFAULTS | options))
        rows, columns = program.matrix.shape
        integrality = np.zeros(columns, dtype=np.int32)
        integrality[program.integers] = 1
        count, *entries = _entries(program.matrix)
        row_wise, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        bounds = (program.lower, program.upper, program.row_lower, program.row_upper)
        self._check(
            solver.passModel(
                columns, rows, count, row_wise, minimise, program.offset, program.cost, *bounds, *entries, integrality
            )
        )

    def _check(self, status: Any) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError(
                f"HiGHS refused the numbers of {self.name}. Look for very large values with `gridhedge check`."
            )

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self._solver.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise SolverError(f"HiGHS refused the option {name} = {value!r}.")

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._check(self._solver.changeColsBounds(len(columns), _positions(columns), lower, upper))

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        self._check(self._solver.changeRowsBounds(len(rows), _positions(rows), lower, upper))

    def set_costs(self, columns: Indices, costs: Floats) -> None:
        self._check(self._solver.changeColsCost(len(columns), _positions(columns), costs))

    def add_rows(self, matrix: sp.csr_array, lower: Floats, upper: Floats) -> None:
        self._check(self._solver.addRows(len(lower), lower, upper, *_entries(matrix)))

    def add_columns(self, matrix: sp.csc_array, costs: Floats, lower: Floats, upper: Floats) -> None:
        self._check(self._solver.addCols(len(costs), costs, lower, upper, *_entries(matrix)))

    def delete_rows(self, rows: Indices) -> None:
        self._check(self._solver.deleteRows(len(rows), _positions(rows)))

    def delete_columns(self, columns: Indices) -> None:
        self._check(self._solver.deleteCols(len(columns), _positions(columns)))

    def basis(self) -> Any:
        """Small beside the solver, and all that a new one needs to go on from here."""
        return self._solver.getBasis()

    def set_basis(self, basis: Any) -> None:
        if basis.valid:
            self._check(self._solver.setBasis(basis))

    def solve(self, seconds: float | None = None, pivots: int | None = None) -> Ending:
        """Given `seconds`, even infinitely many, it ends with LIMIT after them or when the run stops; else never.

        After so many `pivots`, a hot solve is given up for a clean one.
        """
        if seconds is None:
            return self._solve(np.inf, pivots)
        self._solver.setCallback(_interrupt_if_stopping, None)
        for interrupt in _INTERRUPTS:
            self._solver.startCallback(interrupt)
        try:
            return self._solve(seconds, pivots)
        finally:
            self._solver.setCallback(None, None)

    def attempt(self, pivots: int) -> bool:
        """One run of the simplex method, for an optimum that the caller can do without. True if it was found."""
        return self._run_with({"simplex_iteration_limit": pivots}) is Ending.OPTIMAL

    def _solve(self, seconds: float, pivots: int | None) -> Ending:
        # The time limit of an LP counts every earlier run of this model as well.
        spent = 0.0 if self._has_integers else self._solver.getRunTime()
        self.set_options(time_limit=spent + max(float(seconds), 0.0))
        ending = self._run_with({} if pivots is None else {"simplex_iteration_limit": pivots})
        is_stalled = ending is None and self._solver.getModelStatus() == _STATUS.kIterationLimit
        for options in reversed(_RETRIES) if is_stalled else _RETRIES:
            if ending is not None:
                break
            self._solver.clearSolver()
            ending = self._run_with(options)
        if ending is None:
            status = self._solver.modelStatusToString(self._solver.getModelStatus())
            error = SolverError(
                f"HiGHS could not solve {self.name}, also from a clean start (status: {status}). "
                "The usual cause is numbers of very different sizes: `gridhedge check` shows their ranges."
            )
            error.evidence = (f"{self.name}.mps", self._as_mps())
            raise error
        return ending

    def _run_with(self, options: dict[str, Any]) -> Ending | None:
        usual = {name: self._solver.getOptionValue(name)[1] for name in options}
        self.set_options(**options)
        ending = self._run()
        self.set_options(**usual)
        return ending

    def _as_mps(self) -> bytes:
        """As bytes, because the rank that failed need not see the results folder."""
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "failed.mps"
            self._solver.writeModel(str(file))
            return file.read_bytes() if file.exists() else b""

    def _run(self) -> Ending | None:
        if self._solver.run() == highspy.HighsStatus.kError and self._solver.getModelStatus() == _STATUS.kNotset:
            # HiGHS refuses to start if the user's own code has used it with another number of threads.
            self._solver.resetGlobalScheduler(True)
            self._solver.run()
        status = self._solver.getModelStatus()
        if status == _STATUS.kModelEmpty:
            program = self._solver.getLp()
            holds = max(program.row_lower_, default=0) <= 0 <= min(program.row_upper_, default=0)
            return Ending.OPTIMAL if holds else Ending.INFEASIBLE
        if status == _STATUS.kUnboundedOrInfeasible:
            return self._unbounded_or_infeasible()
        return _ENDINGS.get(status)

    def _unbounded_or_infeasible(self) -> Ending | None:
        """Without costs nothing is unbounded, so a solve then tells the two apart."""
        costs = np.array(self._solver.getLp().col_cost_)
        columns = np.arange(len(costs))
        self.set_costs(columns, np.zeros(len(costs)))
        self._solver.run()
        ending = _ENDINGS.get(self._solver.getModelStatus())
        self.set_costs(columns, costs)
        return Ending.UNBOUNDED if ending is Ending.OPTIMAL else ending

    @property
    def has_solution(self) -> bool:
        return bool(self._solver.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible)

    @property
    def objective(self) -> float:
        if self._solver.getNumCol() == 0:
            return float(self._solver.getObjectiveOffset()[1])
        return float(self._solver.getObjectiveValue())

    @property
    def bound(self) -> float:
        """A lower bound on the optimum: of an integer program at any time, of an LP once it is solved."""
        return float(self._solver.getInfo().mip_dual_bound) if self._has_integers else self.objective

    def values(self) -> Floats:
        return np.array(self._solver.getSolution().col_value, dtype=float)

    def duals(self) -> Floats:
        if self._solver.getNumCol() == 0:
            return np.zeros(self._solver.getNumRow())
        return np.array(self._solver.getSolution().row_dual, dtype=float)
