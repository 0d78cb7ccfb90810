"""Lagrangian relaxation of the links, with box-stabilised rewards and a repair after every round."""

import logging
import math
from typing import Any

import numpy as np

from gridhedge.decomposition.bilevel import Point, UnboundedPriceError
from gridhedge.decomposition.bilevel.engine import PRECISION
from gridhedge.decomposition.lagrangian.linked import Linked, Result
from gridhedge.decomposition.lagrangian.master import Master
from gridhedge.decomposition.lagrangian.parts import Accuracy, Engines, Parts, Task
from gridhedge.decomposition.lagrangian.undivided import Cut, solve_undivided
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.run import Run, Status
from gridhedge.hpc.progress import doing

log = logging.getLogger(__name__)

METHODS = ("lagrangian", "extensive")
#: Up to this many binaries in all, with payments that are linear, one MILP is quicker than rounds of small ones.
_FEW_BINARIES = 1500
#: The parts may leave open these shares of the gap asked for and of the gap that remains, whichever is more.
_SHARE_OF_TARGET, _SHARE_OF_GAP = 0.4, 0.05
_FIRST_GAP = 0.05
_EARLY_ROUNDS = 10
#: After this many rounds that close under a fiftieth of the gap, the undivided MILP takes over.
_PATIENCE = 4


def choose_method(linked: Linked) -> tuple[str, str]:
    """The method for `auto`, and why."""
    if not linked.usage_size:
        return "lagrangian", "nothing links the steps, so they are solved apart"
    engine = Engines(linked).get(linked.kinds[linked.count // 2], {})
    binaries = linked.count * len(engine.program().integers)
    if linked.count == 1 or (binaries <= _FEW_BINARIES and len(engine.problem.levels) <= 2):
        return "extensive", f"about {binaries:,} binaries are few enough to solve whole"
    return "lagrangian", f"about {binaries:,} binaries in {linked.count:,} parts"


def solve(linked: Linked, method: str, run: Run, start: list[Floats] | None, reward: Floats) -> Result:
    """`start` is each part's values in some solution, if one is known. `reward` is a guess at what usage is worth."""
    search = _Search(linked, run, reward)
    result = search.result
    try:
        if run.resumed is not None:
            search.restore(run.resumed)
        elif start is not None:
            search.begin(start)
        if method == "lagrangian":
            search.relax()
        if result.verdict is None and (method == "extensive" or linked.usage_size):
            solve_undivided(linked, search.parts.engines, run, result, search.cuts, search.record)
    except UnboundedPriceError:
        result.verdict = Status.UNBOUNDED
    if result.verdict is None:
        run.checkpoint(search.snapshot, force=True)
        if not result.is_within(run.gap):
            result.message = run.reason_to_stop() or "the solvers' precision allows no smaller gap"
    return result


class _Search:
    def __init__(self, linked: Linked, run: Run, reward: Floats) -> None:
        self._linked, self._run = linked, run
        self.result = Result()
        self.parts, self._master = Parts(linked, run.team, self.result), Master(linked)
        self.cuts: list[Cut] = []
        #: The rewards with the best bound so far, and how far the next may lie from them.
        self._centre, self._radius = reward, 0.5 * float(np.abs(reward).max(initial=0.0)) + 1.0
        self._idle_rounds = 0

    def record(self, remark: str = "") -> None:
        self._run.record(self.result.profit, self.result.upper, remark)
        self._run.checkpoint(self.snapshot)

    def begin(self, values: list[Floats]) -> None:
        """A price taker's rewards may be zero where a price maker's are not, so prices also size the first step."""
        self.take(values)
        for part, point in enumerate(self.result.points):
            prices = np.abs(point.duals[self._linked.problem(part).levels[0].markets])
            self._radius += 0.25 * float(prices.mean()) / self._linked.count if len(prices) else 0.0

    def take(self, values: list[Floats]) -> None:
        """A solution that satisfies the links."""
        points = self.parts.settle(values)
        self.result.offer(points)
        for kind, point in zip(self._linked.kinds, points, strict=True):
            if point is not None and self._linked.usage_size:
                self._master.add(kind, point)

    def relax(self) -> None:
        result, run, linked = self.result, self._run, self._linked
        while self._idle_rounds < _PATIENCE and not (result.is_within(run.gap) or run.reason_to_stop()):
            reward, promised = self._centre, -math.inf
            if linked.usage_size and math.isfinite(result.bound) and self._master.is_complete:
                reward, promised = self._master.propose(self._centre, self._radius)
            gap_before = result.bound - result.profit
            bound, is_cut_short = self._round(reward)
            if bound == -math.inf:
                result.verdict = Status.INFEASIBLE
                return
            at_edge = bool(np.abs(reward - self._centre).max(initial=0.0) >= 0.999 * self._radius)
            result.bound = min(result.bound, bound)
            if bound < math.inf and promised > -math.inf:
                self._step(reward, promised, at_edge)
            self._repair()
            gap = result.bound - result.profit
            self._idle_rounds = self._idle_rounds + 1 if gap >= 0.98 * gap_before and bound < math.inf else 0
            if not at_edge and result.bound - promised <= 0.1 * gap < math.inf:
                # No rewards can do much better. One more round may still find a piece that the repair lacks.
                self._idle_rounds += _PATIENCE // 2
            if is_cut_short:
                self._idle_rounds = 0
            self.record()

    def _step(self, reward: Floats, promised: float, at_edge: bool) -> None:
        """Judged by the solutions found, since the parts' bounds also hold what they were allowed to leave open."""
        before, after = self._master.worth(self._centre), self._master.worth(reward)
        if after < before:
            self._centre = reward
            self._radius *= 2 if at_edge and before - after >= 0.5 * (before - promised) else 1
        elif at_edge:
            self._radius /= 2

    def _accuracy(self) -> Accuracy:
        result, run, count = self.result, self._run, self._linked.count
        seconds = 0.95 * run.seconds_left  # The rest is for a last repair.
        # A hard part must not hold up the early rounds, whose rewards are still wrong.
        effort = 2 ** (1 + len(run.history)) if self._linked.usage_size and len(run.history) < _EARLY_ROUNDS else None
        if not math.isfinite(result.bound - result.profit):
            return Accuracy(_FIRST_GAP if self._linked.usage_size else run.gap / 10, 0.0, seconds, effort)
        wanted = _SHARE_OF_TARGET * run.gap * abs(result.profit)
        remaining = _SHARE_OF_GAP * (result.bound - result.profit) if self._linked.usage_size else 0.0
        return Accuracy(0.0, max(wanted, remaining, PRECISION) / count, seconds, effort)

    def _round(self, reward: Floats) -> tuple[float, bool]:
        """Solve every part at these rewards. Returns the bound on profit, and whether some part was cut short."""
        linked, result = self._linked, self.result
        tasks: dict[tuple[int, bytes], Task] = {}
        keys = []
        for part, (kind, span) in enumerate(zip(linked.kinds, linked.spans, strict=True)):
            keys.append((kind, (reward[span].round(9) + 0.0).tobytes()))
            if keys[-1] not in tasks:
                held = result.points[part] if result.points else None
                tasks[keys[-1]] = Task(kind, reward[span], self._master.best(kind, reward[span]) or held)
        doing(f"solving {len(tasks):,} MILPs")
        widenings = self.parts.widenings
        answers = dict(zip(tasks, self.parts.solve(list(tasks.values()), self._accuracy()), strict=True))
        if self.parts.widenings != widenings:
            self.cuts.clear()
        if not linked.usage_size:
            held_points: list[Point | None] = [*result.points] or [None] * linked.count
            result.offer([answers[key].best or point for key, point in zip(keys, held_points, strict=True)])
        for task, answer in zip(tasks.values(), answers.values(), strict=True):
            if answer.bound == -math.inf:
                return -math.inf, False
            for point in answer.points if linked.usage_size else ():
                self._master.add(task.kind, point)
            if linked.usage_size and answer.bound < math.inf:
                self.cuts.append(Cut(task.kind, task.reward, answer.bound))
        bound = sum(answers[key].bound for key in keys) + self._master.link_worth(reward)
        return bound, any(answer.is_cut_short for answer in answers.values())

    def _repair(self) -> None:
        if self._linked.usage_size and self._master.is_complete:
            doing("repairing the schedule")
            self._master.propose(self._centre, self._radius)  # For the corners that it finds on the way.
            if (values := self._master.repair(self._run.gap / 10, self._run.seconds_left)) is not None:
                self.take(values)

    def snapshot(self) -> dict[str, Any]:
        result, pieces = self.result, self._master.points()
        return {
            "best": _packed(result.points),
            "bound": result.bound,
            "assumed": sorted(result.assumed),
            "widening": np.array(list(result.widening.items())).reshape(-1, 2),
            "centre": self._centre,
            "radius": self._radius,
            "idle_rounds": self._idle_rounds,
            "piece_kinds": np.array([kind for kind, _ in pieces], dtype=np.int64),
            "pieces": _packed([point for _, point in pieces]),
            "cuts": np.concatenate([np.zeros(0), *([cut.kind, cut.bound, *cut.reward] for cut in self.cuts)]),
        }

    def restore(self, state: dict[str, Any]) -> None:
        result, linked = self.result, self._linked
        result.points = self._unpacked(state["best"], list(range(linked.count)) if len(state["best"]) else [])
        result.bound, result.assumed = state["bound"], set(state["assumed"])
        result.widening.update((int(kind), widening) for kind, widening in state["widening"].tolist())
        self._centre, self._radius, self._idle_rounds = state["centre"], state["radius"], state["idle_rounds"]
        kinds = state["piece_kinds"].tolist()
        for kind, point in zip(kinds, self._unpacked(state["pieces"], kinds), strict=True):
            self._master.add(kind, point)
        cuts = state["cuts"]
        while len(cuts):
            end = 2 + linked.problem(int(cuts[0])).usage.shape[0]
            self.cuts.append(Cut(int(cuts[0]), cuts[2:end], float(cuts[1])))
            cuts = cuts[end:]

    def _unpacked(self, numbers: Floats, parts: list[int]) -> list[Point]:
        points = []
        for problem in map(self._linked.problem, parts):
            rows, columns = problem.program.matrix.shape
            values, duals, numbers = np.split(numbers, [columns, columns + rows])
            points.append(problem.point(values, duals))
        return points


def _packed(points: list[Point]) -> Floats:
    return np.concatenate([np.zeros(0), *(np.append(point.values, point.duals) for point in points)])
