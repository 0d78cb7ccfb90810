"""Finds the plant's bids on all ranks, takes them through the markets, and then does so for each variant."""

import logging
import math
from collections.abc import Callable
from typing import Any

from gridhedge.decomposition import lagrangian
from gridhedge.decomposition.run import Run, Status, relative_gap
from gridhedge.decomposition.solvers.highs import SolverError
from gridhedge.hpc import stopping
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.progress import doing
from gridhedge.models.local.accounts import Accounts, Done, failure
from gridhedge.models.local.results import QUANTITIES, outcome
from gridhedge.models.local.system import System, variants
from gridhedge.models.study import Study
from gridhedge.options import Options
from gridhedge.workflows.local import days
from gridhedge.workflows.local.markets import CannotClearError
from gridhedge.workflows.local.tasks import Tasks
from gridhedge.writer import Conclusion, ResultWriter

log = logging.getLogger(__name__)

#: No results are reported whose payments miss each other by more than this share.
_LARGEST_ERROR = 1e-5


class _BidRun(Run):
    """The search for the bids. Its iterations are the whole run's, and its state is part of that run's checkpoint."""

    def __init__(self, outer: Run, state: dict[str, Any]) -> None:
        super().__init__(outer.team, outer.gap, outer.time_limit, began=outer.began)
        self._outer, self._state, self.resumed = outer, state, state["search"]

    def reason_to_stop(self) -> str | None:
        return self._outer.reason_to_stop()

    def record(self, lower: float, upper: float, remark: str = "") -> None:
        self._outer.record(lower, upper, remark)

    def checkpoint(self, snapshot: Callable[[], dict[str, Any]], force: bool = False) -> None:
        self._state["search"] = snapshot()
        self._outer.checkpoint(lambda: self._state)


def describe(study: Study) -> list[str]:
    all_variants = variants(study)
    system, balanced = System(study, all_variants[0]), sum(variant.balancing for variant in all_variants)
    feeders = zip(study["feeders"].names, system.trees, system.sizes, strict=True)
    return [
        *(f"Feeder {name}: radial, {len(tree.buses):,} buses, up to {size:,.4g} MW." for name, tree, size in feeders),
        f"{system.steps:,} day-ahead steps, and {system.steps * len(system.parts):,} rolls of balancing in each of "
        f"{len(system.probabilities):,} scenarios.",
        f"{len(all_variants):,} variants, of which {balanced:,} go through balancing.",
    ]


def solve(study: Study, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    if options.method not in ("auto", *lagrangian.METHODS):
        choices = " or ".join(lagrangian.METHODS)
        raise InputError(f"The method {options.method!r} cannot solve a local market. Choose auto, {choices}.")
    run.use_method(method := "lagrangian" if options.method == "auto" else options.method)
    run.maximises = True
    log.info("Method: %s (for the plant's bids)", method)
    state = run.resumed or {"search": None, "done": {"0": {}}}
    done: Done = state["done"]
    if "bids" in done["0"] and _gap(done["0"]["bids"]) > run.gap:  # Resumed to a smaller gap: all rests on the bids.
        state["done"] = done = {"0": {}}

    def progress(remark: str) -> None:
        run.record(done["0"]["bids"]["profit"], done["0"]["bids"]["bound"], remark)
        run.checkpoint(lambda: state)

    tasks, stop = Tasks(study, run, done, progress), ""
    try:
        if "bids" not in done["0"]:
            done["0"]["bids"] = days.strategic_plan(days.plant_problem(tasks.markets(0)), method, _BidRun(run, state))
        doing("clearing the markets")
        tasks.finish([0])
        if why := failure(done, 0):
            raise CannotClearError(why)
        doing("running the comparison")
        tasks.finish(range(1, len(variants(study))))
    except CannotClearError as error:
        return Conclusion(Status.INFEASIBLE, method, -math.inf, math.inf, message=str(error))
    except stopping.StoppedError as stopped:
        stop = str(stopped)
    run.checkpoint(lambda: state, force=True)
    return _conclusion(Accounts(study, done), run, writer, stop)


def _gap(bids: dict[str, Any]) -> float:
    return relative_gap(bids["profit"], bids["bound"], maximises=True)


def _conclusion(accounts: Accounts, run: Run, writer: ResultWriter, stop: str) -> Conclusion:
    if not accounts.is_complete(0):
        lower, upper = (run.history[-1].lower, run.history[-1].upper) if run.history else (-math.inf, math.inf)
        return Conclusion(Status.STOPPED, run.method, lower, upper, message=stop)
    audit, bids = accounts.audit(), accounts.plan(0)
    if not audit["settlement_error"] <= _LARGEST_ERROR:
        raise SolverError(
            f"The audit failed: payments miss each other by {audit['settlement_error']:.2g} of their sum. "
            "No results were written. Numbers of very different sizes can cause this."
        )
    if not stop and _gap(bids) > run.gap:
        stop = "the solvers' precision allows no smaller gap"
    writer.declare(QUANTITIES, lambda table: accounts.study[table].names)
    status = Status.STOPPED if stop else Status.OPTIMAL
    return Conclusion(status, run.method, bids["profit"], bids["bound"], bids["profit"], stop, outcome(accounts), audit)
