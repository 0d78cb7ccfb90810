"""The blocks of a program as MILPs, each on the rank that owns it."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from gridhedge.decomposition.block_pool import in_order, owned_blocks
from gridhedge.decomposition.integer.block import Effort, IntegerBlock, Solved
from gridhedge.decomposition.integer.domain import with_implied_bounds
from gridhedge.decomposition.integer.envelope import Envelope, Plane
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.hpc.progress import doing
from gridhedge.hpc.team import Rank, Team

T = TypeVar("T")

_KEPT = "integer blocks"


class IntegerPool:
    """The leader's handle. An effort's seconds are for the whole call."""

    def __init__(self, program: Program, team: Team) -> None:
        self._team, self._count = team, len(program.weights)
        team.call(_build, program)

    def evaluate(self, first_stage: Floats, prices: Floats, effort: Effort) -> list[Solved]:
        """Every block at this first stage, paying `prices` for its use of the links."""
        return self._each(_evaluate, dict.fromkeys(range(self._count), ()), effort, first_stage, prices)

    def nearest_choices(self, blocks: Sequence[int], first_stage: Floats, effort: Effort) -> list[Floats | None]:
        return self._each(_nearest_choice, dict.fromkeys(blocks, ()), effort, first_stage)

    def favourite(self, block: int, position: int) -> Floats | None:
        return self._each(_favourite, {block: ()}, Effort(), position)[0]

    def cuts(
        self, points: Sequence[Floats], slopes: Sequence[Floats], reach: float, solves: int, effort: Effort
    ) -> list[Plane]:
        """A Lagrangian cut for each block, from its (shared, usage) and the slopes to start from."""
        return self._each(_cut, dict(enumerate(zip(points, slopes, strict=True))), effort, reach, solves)

    def _each(
        self, task: Callable[..., T], own: Mapping[int, tuple[Any, ...]], effort: Effort, *common: Any
    ) -> list[T]:
        return in_order(self._team.call(_work, task, own, effort, common))


def _build(rank: Rank, program: Program) -> None:
    first_stage = with_implied_bounds(program.first_stage)
    kept = rank.kept[_KEPT] = {}
    for index in rank.each(owned_blocks(program, rank)):
        doing(f"building integer blocks: {len(kept)} on this rank")
        solver = IntegerBlock(program.block(index), first_stage, program.block_name(index))
        kept[index] = solver, Envelope(solver, program.links)


def _work(
    rank: Rank, task: Callable[..., T], own: Mapping[int, tuple[Any, ...]], effort: Effort, common: tuple[Any, ...]
) -> dict[int, T]:
    began, mine = time.monotonic(), sorted(own.keys() & rank.kept[_KEPT].keys())
    answers: dict[int, T] = {}
    for index in rank.each(mine):
        doing(f"solving integer blocks: {len(answers)} of this rank's {len(mine)}")
        share = effort.after(began, len(mine) - len(answers))
        answers[index] = task(*rank.kept[_KEPT][index], share, *own[index], *common)
    return answers


def _evaluate(solver: IntegerBlock, envelope: Envelope, effort: Effort, first_stage: Floats, prices: Floats) -> Solved:
    solved = solver.evaluate(first_stage[solver.block.shared], prices[solver.block.links], effort)
    envelope.remember(solved)
    return solved


def _nearest_choice(solver: IntegerBlock, _: Envelope, effort: Effort, first_stage: Floats) -> Floats | None:
    return solver.nearest_choice(first_stage[solver.block.shared], effort)


def _favourite(_: IntegerBlock, envelope: Envelope, effort: Effort, position: int) -> Floats | None:
    return envelope.favourite(position)


def _cut(
    _: IntegerBlock, envelope: Envelope, effort: Effort, point: Floats, slopes: Floats, reach: float, solves: int
) -> Plane:
    return envelope.cut(point, slopes, reach, solves, effort)
