"""The wait-and-see programs, in which the first stage is chosen knowing the scenario. Nothing else changes."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, Indices, LinearProgram
from gridhedge.decomposition.program import Block, Hints, Program
from gridhedge.decomposition.views import Derived


def probabilities(program: Program) -> Floats:
    totals = np.array([program.weights[blocks].sum() for blocks in program.scenario_groups()])
    return totals / totals.sum()


class OneScenario(Derived):
    """A scenario of a program without links, as if it were certain."""

    def __init__(self, base: Program, blocks: Indices, probability: float) -> None:
        super().__init__(base)
        self._blocks, self.weights = blocks, base.weights[blocks] / probability

    def block(self, index: int) -> Block:
        return self.base.block(int(self._blocks[index]))

    def block_name(self, index: int) -> str:
        return self.base.block_name(int(self._blocks[index]))

    def scenario_groups(self) -> list[Indices]:
        return [np.arange(len(self._blocks))]


class Foresight(Derived):
    """One copy of the first stage for each scenario. Links still hold in expectation, so scenarios stay tied."""

    def __init__(self, base: Program, block_links: list[Indices]) -> None:
        super().__init__(base)
        first, groups, chances = base.first_stage, base.scenario_groups(), probabilities(base)
        count, self._size = len(groups), len(first.cost)
        self._scenarios = np.zeros(len(base.weights), dtype=np.int64)
        enters = np.zeros((count, len(base.links.names)))
        for scenario, blocks in enumerate(groups):
            self._scenarios[blocks] = scenario
            enters[scenario, np.concatenate([block_links[block] for block in blocks])] = 1.0
        # A link's first-stage terms are averaged over the scenarios whose blocks enter it.
        enters[:, ~enters.any(axis=0)] = 1.0
        shares = chances[:, None] * enters / (chances @ enters)
        on_copies = sp.hstack([base.links.first_stage.multiply(share[:, None]) for share in shares], format="csr")
        self.links = replace(base.links, first_stage=on_copies)
        self.first_stage = LinearProgram(
            np.outer(chances, first.cost).ravel(),
            np.tile(first.lower, count),
            np.tile(first.upper, count),
            sp.block_diag([first.matrix] * count, format="csr"),
            np.tile(first.row_lower, count),
            np.tile(first.row_upper, count),
            np.add.outer(self._size * np.arange(count), first.integers).ravel(),
            first.offset,
        )
        self.start, self.first_stage_hints = np.tile(base.start, count), Hints()

    def block(self, index: int) -> Block:
        block = self.base.block(index)
        return replace(block, shared=block.shared + self._size * self._scenarios[index])
