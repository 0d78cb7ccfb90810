"""What each rank does with the parts that it owns."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from gridhedge.decomposition.bilevel import Answer, Bilevel, Point
from gridhedge.decomposition.lagrangian.linked import Linked, Result
from gridhedge.decomposition.linear import Floats
from gridhedge.hpc.team import Rank, Team

_KEPT = "bilevel engines"


class Engines:
    """One engine for each kind of part, built when first needed."""

    def __init__(self, linked: Linked) -> None:
        self._linked = linked
        self.built: dict[int, Bilevel] = {}

    def get(self, kind: int, widening: dict[int, float]) -> Bilevel:
        if kind not in self.built:
            self.built[kind] = Bilevel(self._linked.problem(kind))
        engine = self.built[kind]
        while engine.widening < widening.get(kind, 1.0) and engine.widen():
            pass
        return engine

    def state(self) -> dict[int, tuple[float, list[str]]]:
        return {kind: (engine.widening, engine.assumed) for kind, engine in self.built.items()}


def note_assumptions(result: Result, state: dict[int, tuple[float, list[str]]]) -> bool:
    """Returns whether any assumed bound was widened, which voids the bound on profit."""
    widened = False
    for kind, (widening, assumed) in state.items():
        result.assumed.update(assumed)
        if widening > result.widening.get(kind, 1.0):
            result.widening[kind], result.bound, widened = widening, math.inf, True
    return widened


@dataclass
class Task:
    kind: int
    reward: Floats
    known: Point | None


@dataclass
class Accuracy:
    """For each task: a share and an amount of profit, either of which is near enough. `seconds` is for all of them."""

    gap: float
    tolerance: float
    seconds: float
    effort: int | None


class Parts:
    """The leader's handle. Each kind of part stays with one rank, which keeps its engine."""

    def __init__(self, linked: Linked, team: Team, result: Result) -> None:
        self._linked, self._team, self._result = linked, team, result
        self._owners = {kind: place % team.size for place, kind in enumerate(sorted(set(linked.kinds)))}
        #: How often assumed bounds have been widened.
        self.widenings = 0
        team.call(_adopt, linked)

    @property
    def engines(self) -> Engines:
        """The leader's own."""
        engines: Engines = self._team.rank.kept[_KEPT]
        return engines

    def _deal(self, function: Callable[..., Any], kinds: Sequence[int], *arguments: Any) -> list[Any]:
        owners = [self._owners[kind] for kind in kinds]
        answers = {}
        for share, state in self._team.call(function, owners, self._result.widening, *arguments):
            answers.update(share)
            self.widenings += note_assumptions(self._result, state)
        return [answers[position] for position in range(len(kinds))]

    def solve(self, tasks: list[Task], accuracy: Accuracy) -> list[Answer]:
        return self._deal(_solve, [task.kind for task in tasks], tasks, accuracy)

    def settle(self, values: list[Floats]) -> list[Point | None]:
        """The best prices for each part's quantities."""
        return self._deal(_settle, self._linked.kinds, self._linked.kinds, values)


def _adopt(rank: Rank, linked: Linked) -> None:
    rank.kept[_KEPT] = Engines(linked)


def _own(rank: Rank, owners: list[int]) -> list[int]:
    return [position for position, owner in enumerate(owners) if owner == rank.number]


def _solve(rank: Rank, owners: list[int], widening: dict[int, float], tasks: list[Task], accuracy: Accuracy) -> Any:
    """A stop ends the round early but loses nothing: an unsolved task has an infinite bound."""
    engines, own, answers = rank.kept[_KEPT], _own(rank, owners), dict[int, Answer]()
    deadline = time.monotonic() + accuracy.seconds
    for position in rank.each(own, stoppable=False):
        task, left = tasks[position], deadline - time.monotonic()
        if rank.reason_to_stop():
            answers[position] = Answer(math.inf, [])
            continue
        # Most tasks need less than their even share of the time, so a hard one may take several shares.
        seconds = left * 4 / (len(own) - len(answers) + 3)
        engine = engines.get(task.kind, widening)
        answers[position] = engine.solve(
            accuracy.gap, seconds, task.reward, accuracy.tolerance, task.known, accuracy.effort
        )
    return answers, engines.state()


def _settle(rank: Rank, owners: list[int], widening: dict[int, float], kinds: list[int], values: list[Floats]) -> Any:
    engines = rank.kept[_KEPT]
    points = {part: engines.get(kinds[part], widening).settle(values[part]) for part in _own(rank, owners)}
    return points, engines.state()
