"""Programs that are another program with something changed. Their blocks are still built on demand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, Indices, LinearProgram, selection
from gridhedge.decomposition.program import Block, Hints, Program, Side


class View(Program):
    """The same program as `base`, for subclasses to change."""

    def __init__(self, base: Program) -> None:
        self.base = base
        self.first_stage, self.weights, self.links = base.first_stage, base.weights, base.links
        self.start, self.markets = base.start, base.markets
        self.first_stage_hints = base.first_stage_hints

    def block(self, index: int) -> Block:
        return self.base.block(index)

    def block_name(self, index: int) -> str:
        return self.base.block_name(index)

    def scenario_groups(self) -> list[Indices]:
        return self.base.scenario_groups()

    def block_size(self) -> int:
        return self.base.block_size()

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> Any:
        return self.base.read_block(index, block, shared, values, duals)

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        return self.base.describe(block, family, key, side)


class RelaxedRecourse(View):
    """Blocks may take fractions. The first stage keeps its integers."""

    def block(self, index: int) -> Block:
        block = self.base.block(index)
        return replace(block, program=block.program.relaxed())


class Costless(View):
    """Every feasible solution is optimal, which tells an unbounded program from an infeasible one."""

    def __init__(self, base: Program) -> None:
        super().__init__(base)
        self.first_stage = replace(base.first_stage, cost=np.zeros(len(base.first_stage.cost)))

    def block(self, index: int) -> Block:
        block = self.base.block(index)
        return replace(block, program=replace(block.program, cost=np.zeros(len(block.program.cost))))


class FixedIntegers(View):
    """The continuous program left by the integers of `first_stage` and, in each block, the values in `choices`."""

    def __init__(self, base: Program, first_stage: Floats, choices: Sequence[Floats]) -> None:
        super().__init__(base)
        self.first_stage, self.start = base.first_stage.with_integers_fixed(first_stage), first_stage
        self._choices = choices

    def block(self, index: int) -> Block:
        block = self.base.block(index)
        integers = block.program.integers
        block = _with_bounds_as_rows(block, integers)
        values = np.zeros(len(block.program.cost))
        values[integers] = self._choices[index]
        hints = replace(block.hints, lazy_columns=np.setdiff1d(block.hints.lazy_columns, integers))
        return replace(block, program=block.program.with_integers_fixed(values), hints=hints)


def _with_bounds_as_rows(block: Block, columns: Indices) -> Block:
    """Where these columns' bounds move with the first stage, they must go on limiting it once the columns are fixed."""
    own, size = block.program, len(block.program.cost)
    floors, ceilings = (columns[np.diff(slope.indptr)[columns] > 0] for slope in (block.lower_slope, block.upper_slope))
    if not len(floors) + len(ceilings):
        return block
    program = own.with_rows(
        selection(np.concatenate([floors, ceilings]), size),
        np.concatenate([own.lower[floors], np.full(len(ceilings), -np.inf)]),
        np.concatenate([np.full(len(floors), np.inf), own.upper[ceilings]]),
    )
    coupling = sp.vstack([block.coupling, -block.lower_slope[floors], -block.upper_slope[ceilings]], format="csr")
    others = selection(np.setdiff1d(np.arange(size), columns), size)
    lower_slope, upper_slope = ((others.T @ (others @ s)).tocsr() for s in (block.lower_slope, block.upper_slope))
    return replace(block, program=program, coupling=coupling, lower_slope=lower_slope, upper_slope=upper_slope)


class Derived(View):
    """Solved for its bounds alone, so it keeps no readings and names no conflicts."""

    def __init__(self, base: Program) -> None:
        super().__init__(base)
        self.markets = ()

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> None:
        return None

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> None:
        return None


class FixedFirstStage(Derived):
    """Only the operation is left to choose. `values` must keep to the first stage's rows, which are dropped."""

    def __init__(self, base: Program, values: Floats) -> None:
        super().__init__(base)
        first, none = base.first_stage, np.zeros(0)
        values = self.start = np.clip(values, first.lower, first.upper)
        values[first.integers] = np.round(values[first.integers])
        no_rows = sp.csr_array((0, len(values)))
        self.first_stage = LinearProgram(first.cost, values, values, no_rows, none, none, offset=first.offset)
        self.first_stage_hints = Hints()
