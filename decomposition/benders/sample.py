"""A few scenarios standing in for all. Their rough solution is a cheap start; no bound is ever taken from them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.block_pool import Outline
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.program import Block, Program
from gridhedge.decomposition.views import View

#: One scenario in this many is sampled. It pays from eight scenarios, in programs of this many columns.
_ONE_IN = 10
_FEWEST_SCENARIOS = 8
_FEWEST_COLUMNS = 300_000


class Sample(View):
    """The sampled blocks share the whole weight, and each link keeps the share of its limit that they stand for."""

    def __init__(self, base: Program, outlines: Sequence[Outline], groups: Sequence[Indices]) -> None:
        super().__init__(base)
        self._model_group = groups[0]
        self.blocks: list[int] = np.sort(np.concatenate(groups)).tolist()
        self.first_stage = base.first_stage.relaxed()
        self.weights = base.weights[self.blocks] * base.weights.sum() / base.weights[self.blocks].sum()
        links = base.links
        whole, sampled = np.zeros((2, len(links.names)))
        for outline, weight in zip(outlines, base.weights, strict=True):
            whole[outline.links] += weight
        for block, weight in zip(self.blocks, self.weights, strict=True):
            sampled[outlines[block].links] += weight
        absent = sampled == 0
        shares = np.divide(sampled, whole, out=np.ones(len(whole)), where=~absent)
        self.links = replace(
            links,
            lower=np.where(absent, -np.inf, shares * links.lower),
            upper=np.where(absent, np.inf, shares * links.upper),
            first_stage=sp.csr_array(links.first_stage.multiply(shares[:, None])),
            priced=links.priced & ~absent,
        )

    @classmethod
    def if_worthwhile(cls, program: Program, outlines: Sequence[Outline]) -> "Sample | None":
        groups = program.scenario_groups()
        has_choices = any(len(outline.shared) for outline in outlines)
        if len(groups) < _FEWEST_SCENARIOS or not has_choices or len(outlines) * program.block_size() < _FEWEST_COLUMNS:
            return None
        count = -(-len(groups) // _ONE_IN)
        # Evenly spaced and away from the ends, since scenarios are often listed from one extreme to the other.
        return cls(program, outlines, [groups[(2 * k + 1) * len(groups) // (2 * count)] for k in range(count)])

    def block(self, index: int) -> Block:
        return self.base.block(self.blocks[index])

    def extend(self, point: Floats, own: Space, whole: Space) -> Floats:
        """A point of the whole program: every scenario copies the budgets of the first one sampled."""
        extended = whole.start.copy()
        extended[: whole.first_size] = point[: own.first_size]
        budgets = [point[own.budget_columns(self.blocks.index(block))] for block in self._model_group]
        for group in self.base.scenario_groups():
            for block, copied in zip(group, budgets, strict=False):
                if len(columns := whole.budget_columns(block)) == len(copied):
                    extended[columns] = copied
        return extended
