"""The work of a study as independent tasks, dealt out over the ranks and kept for checkpoints once done."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.run import Run
from gridhedge.hpc import stopping
from gridhedge.hpc.team import Rank, Team
from gridhedge.models.local.accounts import Done, day_figures, failure, key
from gridhedge.models.local.feeder import Plan, Request
from gridhedge.models.local.system import System, Variant, variants
from gridhedge.models.study import Study
from gridhedge.workflows.local import days
from gridhedge.workflows.local.markets import CannotClearError, Markets, Order

_KEPT = "local markets"
#: Between two chances of a checkpoint, each rank does up to this many tasks.
_BATCH = 5


class Task(NamedTuple):
    stage: str
    variant: int
    scenario: int | None = None


class _RankRun(InnerRun):
    """On any rank, where the time limit is known only to `stopping`."""

    def reason_to_stop(self) -> str | None:
        return stopping.hear()


class Tasks:
    """`done` holds each finished task's result, or under "failure" why a market could not clear."""

    def __init__(self, study: Study, run: Run, done: Done, progress: Callable[[str], None]) -> None:
        self._study, self._run, self.done, self._progress = study, run, done, progress
        run.team.call(_adopt, study)

    def markets(self, variant: int) -> Markets:
        """The leader's own."""
        markets: Markets = self._run.team.rank.kept[_KEPT](variant)
        return markets

    def finish(self, numbers: Sequence[int]) -> None:
        """Take these variants through all markets. Raises StoppedError once the run stops."""
        all_variants, scenarios = variants(self._study), range(len(self._study["scenarios"]))
        self._do([Task("day_ahead", number) for number in numbers])
        balanced = [number for number in numbers if all_variants[number].balancing]
        storing = [number for number in balanced if all_variants[number].storage and len(self._study["storage"])]
        for stage, chosen in (("forecast", storing), ("balancing", balanced)):
            chosen = [number for number in chosen if not failure(self.done, number)]
            self._do([Task(stage, number, scenario) for number in chosen for scenario in scenarios])

    def _do(self, tasks: list[Task]) -> None:
        run, team = self._run, self._run.team
        left = [task for task in tasks if key(task.stage, task.scenario) not in self.done.get(str(task.variant), {})]
        size = team.size * _BATCH
        for batch in (left[start : start + size] for start in range(0, len(left), size)):
            if reason := run.reason_to_stop():
                raise stopping.StoppedError(reason)
            known = {task.variant: _inputs(self.done.get(str(task.variant), {})) for task in batch}
            if len(batch) == 1 and team.size > 1 and len(self._study["feeders"]) > 1:
                shares = [self._with_feeders_across_ranks(batch[0], known)]
            else:
                shares = team.call(_work, batch, known, run.gap)
            for share in shares:
                for task, result in share.items():
                    self.done.setdefault(str(task.variant), {})[key(task.stage, task.scenario)] = result
            if sum(map(len, shares)) < len(batch):
                raise stopping.StoppedError(run.reason_to_stop() or "a rank was told to stop")
            self._progress(f"{batch[0].stage.replace('_', '-')}: {left.index(batch[-1]) + 1} of {len(left)}")

    def _with_feeders_across_ranks(self, task: Task, known: dict[int, Any]) -> dict[Task, Any]:
        markets, team = self.markets(task.variant), self._run.team
        markets.clear_feeders = partial(_clear_across, team, task.variant)
        try:
            return _work(team.rank, [task], known, self._run.gap)
        finally:
            markets.clear_feeders = markets.clear_feeders_here


def _inputs(done: dict[str, Any]) -> dict[str, Any]:
    return {name: result for name, result in done.items() if not name.startswith("balancing")}


def _adopt(rank: Rank, study: Study) -> None:
    all_variants: list[Variant] = variants(study)
    rank.kept[_KEPT] = lru_cache(maxsize=4)(lambda number: Markets(System(study, all_variants[number])))


def _clear_across(team: Team, variant: int, request: Request, orders: list[Order]) -> list[Plan]:
    shares = team.call(_clear_share, variant, request, orders) if orders else []
    return [shares[position % team.size][position // team.size] for position in range(len(orders))]


def _clear_share(rank: Rank, variant: int, request: Request, orders: list[Order]) -> list[Plan]:
    markets: Markets = rank.kept[_KEPT](variant)
    return markets.clear_feeders_here(request, orders[rank.number :: rank.size])


def _work(rank: Rank, tasks: list[Task], known: dict[int, Any], gap: float) -> dict[Task, Any]:
    """A stop ends it early, but keeps the tasks that were finished."""
    results: dict[Task, Any] = {}
    for position in rank.each(range(rank.number, len(tasks), rank.size), stoppable=False):
        task = tasks[position]
        try:
            results[task] = _result(rank.kept[_KEPT](task.variant), task, known[task.variant], gap)
        except CannotClearError as error:
            results[task] = {"failure": str(error)}
        except stopping.StoppedError:
            break
    return results


def _result(markets: Markets, task: Task, known: dict[str, Any], gap: float) -> dict[str, Any]:
    system = markets.system
    if task.scenario is None:
        plan = known.get("bids") or _plan(markets, gap)
        return {"plan": plan, "readings": days.clear_day_ahead(markets, plan)}
    day_ahead = known["day_ahead"]["readings"]
    if task.stage == "forecast":
        return {"prices": days.forecast_prices(markets, day_ahead, task.scenario)}
    forecasts = [known.get(key("forecast", scenario)) for scenario in range(len(system.probabilities))]
    prices = np.array([forecast["prices"] for forecast in forecasts if forecast])
    real_time = days.balance(markets, day_ahead, prices if len(prices) else None, task.scenario)
    return day_figures(system, day_ahead, real_time, task.scenario) | ({} if task.variant else {"readings": real_time})


def _plan(markets: Markets, gap: float) -> dict[str, Any]:
    bids = days.plant_problem(markets)
    if not markets.system.variant.coupled:
        return days.price_taking_plan(bids)
    return days.strategic_plan(bids, "lagrangian", _RankRun(Run(), gap))
