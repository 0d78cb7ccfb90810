"""One rank's part of mpi-sppy's hub, and the solver plug-in through which it reaches the hot bundles.

mpi-sppy deals out the bundles, solves them, takes the mean and updates the weights. Its scenario models hold only the
hedged columns. The names that begin with `_mpisppy` are private to it, which is why its version is pinned.
"""

import contextlib
import io
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolutionStatus, SolverFactory, SolverResults, TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from gridhedge.decomposition.hedging.bundle import Bundle, Reply
from gridhedge.decomposition.hedging.layout import Layout
from gridhedge.decomposition.hedging.proximal import Terms
from gridhedge.decomposition.integer.block import Effort
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.reduction import Reductions
from gridhedge.decomposition.solvers.highs import Ending
from gridhedge.hpc.errors import GridhedgeError
from gridhedge.hpc.progress import doing
from gridhedge.hpc.team import Rank

with contextlib.redirect_stdout(io.StringIO()):  # It announces itself, and then each of its steps.
    import mpisppy
    from mpisppy.opt.ph import PH
    from mpisppy.utils.sputils import attach_root_node

mpisppy.tt_timer.toc = lambda *_, **__: None

_SOLVER = "gridhedge_hot_bundle"


def _read(parts: Iterable[Any]) -> Floats:
    return np.array([part._value for part in parts], dtype=float)


def _write(parts: Iterable[Any], values: Floats) -> None:
    for part, value in zip(parts, values.tolist(), strict=True):
        part._value = value


@SolverFactory.register(_SOLVER, doc="Solves a gridhedge bundle in a hot HiGHS model")
class HotBundle(PersistentSolver):
    bundle: Bundle
    effort: Effort | None
    reply: Reply
    failure: GridhedgeError | None = None

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, Any] = {}

    def set_instance(self, scenario: Any, **_: Any) -> None:
        terms = self._switches = scenario._mpisppy_model
        keys = scenario._mpisppy_data.nonant_indices
        self._columns = list(keys.values())
        self.weights, self.mean, self.rho = (
            [family[key] for key in keys] for family in (terms.W, terms.xbars, terms.rho)
        )

    def set_objective(self, objective: Any) -> None:
        """The bundle has the costs, and `solve` reads the terms."""

    def take(self, terms: Terms, number: int) -> None:
        """The leader has the last word on the terms, since it adapts rho and restores checkpoints."""
        self._terms, self._number = terms, number
        _write(self.weights, terms.weights[number])
        if terms.proximal is not None:
            _write(self.mean, terms.proximal.centre)
            _write(self.rho, terms.proximal.rho[: len(self.rho)])

    def solve(self, *_: Any, **__: Any) -> SolverResults:
        terms, proximal = self._terms, None
        if self._switches.prox_on.value and terms.proximal is not None:
            centre = np.append(_read(self.mean), terms.link_targets[self._number])
            rho = np.append(_read(self.rho), terms.proximal.rho[len(self.rho) :])
            proximal = replace(terms.proximal, centre=centre, rho=rho)
        weights = np.append(_read(self.weights), terms.link_prices)
        try:
            self.reply = self.bundle.solve(weights, proximal, terms.limits, self.effort)
        except GridhedgeError as error:  # mpi-sppy would print it.
            self.reply, self.failure = Reply(Ending.LIMIT, -np.inf), error
        # The leader reads the true ending from the reply: mpi-sppy would raise on one rank and leave the rest waiting.
        results = SolverResults()
        results.solver.termination_condition = TerminationCondition.other
        results.solution.add().status = SolutionStatus.feasible
        results.problem.lower_bound = self.reply.bound
        return results

    def load_vars(self, *_: Any) -> None:
        if self.reply.quantities is not None:
            _write(self._columns, self.reply.quantities[: len(self._columns)])


class _Hedging(PH):
    def _check_staleness(self, scenario: Any) -> None:
        """The plug-in loads every column, so this pass over them would find nothing."""


class Hub:
    """`communicator` joins the ranks that have bundles. Only `__init__` and `average` are collective."""

    def __init__(self, layout: Layout, communicator: Any) -> None:
        def scenario(name: str) -> Any:
            model = pyo.ConcreteModel(name)
            model.hedged = pyo.Var(range(len(layout.hedged)), initialize=0.0)
            model.cost = pyo.Objective(expr=0.0)
            model._mpisppy_probability = float(layout.probabilities[int(name)])
            attach_root_node(model, model.cost, [model.hedged])
            return model

        options = {"solver_name": _SOLVER, "defaultPHrho": 1.0, "PHIterLimit": 0, "convthresh": 0.0}
        options |= {"verbose": False, "display_progress": False, "turn_off_names_check": True}
        names = [str(number) for number in range(len(layout.bundles))]
        self._ph = _Hedging(options, names, scenario, mpicomm=communicator or mpisppy.MPI.COMM_SELF)
        self._ph.PH_Prep()
        self._ph._create_solvers()
        self._layout = layout
        self._plugins: dict[int, HotBundle] = {
            int(name): model._solver_plugin for name, model in self._ph.local_scenarios.items()
        }

    def build(self, rank: Rank, program: Program) -> None:
        reductions = Reductions()
        for number in rank.each(self._plugins):
            self._plugins[number].bundle = Bundle(program, self._layout, number, reductions)

    def solve(self, rank: Rank, terms: Terms, effort: Effort | None) -> dict[int, Reply]:
        """The effort's seconds are for the whole pass."""
        ph, began, replies = self._ph, time.monotonic(), dict[int, Reply]()
        ph.reenable_W_and_prox()
        if terms.proximal is None:
            ph._disable_prox()
        for number in rank.each(self._plugins):
            doing(f"solving scenarios: {len(replies)} of this rank's {len(self._plugins)} bundles")
            plugin = self._plugins[number]
            plugin.take(terms, number)
            plugin.effort = effort and effort.after(began, len(self._plugins) - len(replies))
            ph.solve_one(None, str(number), ph.local_scenarios[str(number)])
            failure, plugin.failure = plugin.failure, None
            if failure is not None:
                raise failure
            replies[number] = plugin.reply
        return replies

    def average(self, rho: Floats) -> dict[int, Floats]:
        """Take the mean of the last solutions and move the weights by rho × each one's distance from it."""
        for plugin in self._plugins.values():
            _write(plugin.rho, rho)
        self._ph.Compute_Xbar()
        self._ph.Update_W(verbose=False)
        return {number: _read(plugin.weights) for number, plugin in self._plugins.items()}
