"""The blocks of a program, each built and kept hot on the one rank that owns it."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from gridhedge.decomposition.audit import BlockReport, report_block
from gridhedge.decomposition.block_solver import Answer, BlockSolver, SparseDuals
from gridhedge.decomposition.conflicts import block_conflict
from gridhedge.decomposition.duality import dual_bound
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.program import Block, Program
from gridhedge.decomposition.quadratic_solver import QuadraticSolver
from gridhedge.decomposition.reduction import Reductions
from gridhedge.hpc.dealing import owners
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.progress import doing
from gridhedge.hpc.team import Rank, Team

T = TypeVar("T")

#: Each rank sends this many solved blocks at a time, so the leader never holds them all.
_REPORTS_A_RANK = 4
#: A rank keeps hot solvers for blocks with this many columns in all, about 0.5 GB, and only a basis for the rest.
_HOT_COLUMNS = 600_000


@dataclass
class Outline:
    """What the leader must know of a block that it has not built."""

    shared: Indices
    links: Indices
    least_usage: Floats
    most_usage: Floats
    floor: Answer


@dataclass
class _Owned:
    program: Program
    solvers: dict[int, BlockSolver | QuadraticSolver]


def owned_blocks(program: Program, rank: Rank) -> list[int]:
    return np.flatnonzero(owners(len(program.weights), rank.size) == rank.number).tolist()


class IntegerBlockError(InputError):
    """A pool holds continuous blocks only, so that nothing is relaxed in silence."""


class BlockPool:
    """The leader's handle on all blocks."""

    def __init__(self, program: Program, team: Team) -> None:
        self._team = team
        self.outlines = in_order(team.call(_build, program))
        self._blocks: Sequence[int] = range(len(self.outlines))

    def part(self, blocks: Sequence[int]) -> "BlockPool":
        """A pool that solves only these blocks, in rising order, with the same hot solvers."""
        part = copy(self)
        part._blocks, part.outlines = blocks, [self.outlines[block] for block in blocks]
        return part

    def solve(self, first_stage: Floats, budgets: Sequence[Floats], prices: Floats) -> list[Answer]:
        """`budgets` has one array for each block. `prices` has one entry for each link: NaN to use the budgets."""
        return in_order(self._team.call(_solve, first_stage, dict(zip(self._blocks, budgets, strict=True)), prices))

    def reports(self, first_stage: Floats, duals: Sequence[SparseDuals], prices: Floats) -> Iterator[BlockReport]:
        """The values of the last solve, with the given duals as prices."""
        step = _REPORTS_A_RANK * self._team.size
        for start in range(0, len(duals), step):
            batch = dict(enumerate(duals[start : start + step], start))
            yield from in_order(self._team.call(_report, first_stage, batch, prices))

    def conflicts(self, rays: Mapping[int, SparseDuals]) -> list[tuple[int, list[str]]]:
        return list(zip(sorted(rays), in_order(self._team.call(_name_conflicts, rays)), strict=True))


def in_order(shares: list[dict[int, T]]) -> list[T]:
    merged = {index: answer for share in shares for index, answer in share.items()}
    return [merged[index] for index in sorted(merged)]


def _least_usage(block: Block, sign: float) -> Floats:
    """The least of sign × usage that the block's bounds allow, whatever the first stage."""
    no_duals = np.zeros(len(block.program.row_lower))
    bounds = [dual_bound(block, no_duals, sign * row, with_costs=False) for row in block.usage.toarray()]
    return np.array([-np.inf if bound.residual or bound.slope.any() else bound.constant for bound in bounds])


def _build(rank: Rank, program: Program) -> dict[int, Outline]:
    mine = owned_blocks(program, rank)
    owned = rank.kept["blocks"] = _Owned(program, {})
    reductions, hot_columns = Reductions(), 0
    outlines: dict[int, Outline] = {}
    for index in rank.each(mine):
        doing(f"building blocks: {len(outlines)} of this rank's {len(mine)}")
        block, name = program.block(index), program.block_name(index)
        if len(block.program.integers):
            raise IntegerBlockError(f"{name} has integer variables, which this method would relax.")
        hot_columns += len(block.program.cost) - len(block.hints.dependent_columns)
        solver = owned.solvers[index] = (
            BlockSolver(block, program.links, reductions.of(block), name, stays_hot=hot_columns <= _HOT_COLUMNS)
            if block.program.curvature is None
            else QuadraticSolver(block, program.links, name)
        )
        least, most = _least_usage(block, 1.0), -_least_usage(block, -1.0)
        outlines[index] = Outline(block.shared, block.links, least, most, solver.floor())
    return outlines


def _solve(rank: Rank, first_stage: Floats, budgets: Mapping[int, Floats], prices: Floats) -> dict[int, Answer]:
    owned: _Owned = rank.kept["blocks"]
    answers: dict[int, Answer] = {}
    mine = [index for index in owned.solvers if index in budgets]
    for index in rank.each(mine):
        doing(f"solving blocks: {len(answers)} of this rank's {len(mine)}")
        solver = owned.solvers[index]
        answers[index] = solver.solve(first_stage[solver.block.shared], budgets[index], prices[solver.block.links])
    return answers


def _report(
    rank: Rank, first_stage: Floats, duals: Mapping[int, SparseDuals], prices: Floats
) -> dict[int, BlockReport]:
    owned: _Owned = rank.kept["blocks"]
    reports = {}
    for index in rank.each(duals.keys() & owned.solvers.keys(), stoppable=False):
        solver = owned.solvers[index]
        row_duals, _ = solver.row_duals(duals[index])
        reports[index] = report_block(
            owned.program, index, solver.block, first_stage, solver.values(), row_duals, prices
        )
    return reports


def _name_conflicts(rank: Rank, rays: Mapping[int, SparseDuals]) -> dict[int, list[str]]:
    owned: _Owned = rank.kept["blocks"]
    names = {}
    for index in rays.keys() & owned.solvers.keys():
        solver = owned.solvers[index]
        names[index] = block_conflict(
            owned.program, index, solver.block, *solver.row_duals(rays[index], with_costs=False)
        )
    return names
