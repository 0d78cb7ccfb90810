"""What programs written outside gridhedge share: plain names, a sense, and one block for each scenario."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, Layout, LinearProgram, no_indices
from gridhedge.decomposition.program import Block, Links, Program, Side


def layout_of(names: Sequence[str]) -> Layout:
    return Layout({"": (0, names)}, len(names))


def names_in(layout: Layout) -> Sequence[str]:
    return layout.families[""][1]


def plain_block(program: LinearProgram, coupling: sp.csr_array) -> Block:
    """A block without links or moving bounds. `coupling` spans the first stage; the columns that it uses are shared."""
    shared = np.unique(coupling.indices).astype(np.int64)
    narrow = (coupling.data, np.searchsorted(shared, coupling.indices), coupling.indptr)
    flat, usage = sp.csr_array((len(program.cost), len(shared))), sp.csr_array((0, len(program.cost)))
    return Block(
        program, shared, sp.csr_array(narrow, (coupling.shape[0], len(shared))), flat, flat, no_indices(), usage
    )


@dataclass
class Recourse:
    """One scenario's cost, and its values and duals that are not zero, by name."""

    cost: float
    values: dict[str, float]
    duals: dict[str, float]


def _not_zero(layout: Layout, numbers: Floats) -> dict[str, float]:
    names = names_in(layout)
    return {names[position]: float(numbers[position]) for position in np.flatnonzero(numbers[: len(names)]).tolist()}


class NamedProgram(Program):
    """Its rows and columns are laid out by `layout_of`. If the user's model maximises, this is its negative."""

    maximises = False

    def _set_stages(self, first_stage: LinearProgram, weights: Floats) -> None:
        self.first_stage, self.weights, self.links = first_stage, weights, Links.none(len(first_stage.cost))
        self.start = np.clip(0.0, first_stage.lower, first_stage.upper)

    def scenario_name(self, index: int) -> str:
        return str(index + 1)

    def block_name(self, index: int) -> str:
        return f"scenario {self.scenario_name(index)}"

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> Recourse:
        own = block.program
        return Recourse(own.objective(values), _not_zero(own.columns, values), _not_zero(own.rows, duals))

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        return super().describe(block, str(key), None, side)
