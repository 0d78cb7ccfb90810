"""The mean-value program: one certain scenario, in which every number is its mean over the scenarios."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.decomposition.linear import Indices, selection
from gridhedge.decomposition.program import Block, Links, Program
from gridhedge.decomposition.views import Derived
from gridhedge.hpc.team import Team

_VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper", "offset")
_ON_SHARED = ("coupling", "lower_slope", "upper_slope")


class MeanValue(Derived):
    """Its blocks are the means of those that stand at the same place in their scenarios."""

    def __init__(self, base: Program, alike: Indices, means: list[Block], block_links: list[Indices]) -> None:
        super().__init__(base)
        self.weights, self._alike = base.weights[alike].sum(axis=1), alike
        merged = _merged_links(len(base.links.names), alike, block_links)
        self._means = [replace(block, links=merged[block.links]) for block in means]
        self.links = _summed(base.links, merged)

    def block(self, index: int) -> Block:
        return self._means[index]

    def block_name(self, index: int) -> str:
        return f"the mean of {self.base.block_name(int(self._alike[index, 0]))} and its like"

    def scenario_groups(self) -> list[Indices]:
        return [np.arange(len(self.weights))]


def mean_value(program: Program, block_links: list[Indices], team: Team) -> MeanValue | None:
    """None if scenarios differ in more than their numbers."""
    groups = program.scenario_groups()
    if len({len(blocks) for blocks in groups}) > 1:
        return None
    alike = np.array(groups).T
    means = team.map(_mean_block, list(alike), program, stoppable=True)
    if any(block is None for block in means):
        return None
    return MeanValue(program, alike, [block for block in means if block is not None], block_links)


def _shape(block: Block) -> tuple[Any, ...]:
    own = block.program
    return own.matrix.shape, own.columns, own.rows, own.integers.tolist(), len(block.links)


def _mean_block(indices: Indices, program: Program) -> Block | None:
    model, width = program.block(int(indices[0])), len(program.first_stage.cost)
    shared, sums = model.shared, dict[str, Any]()
    for index, share in zip(indices.tolist(), program.weights[indices] / program.weights[indices].sum(), strict=True):
        block = program.block(index)
        if _shape(block) != _shape(model):
            return None
        own, shared = block.program, np.union1d(shared, block.shared)
        parts = {name: getattr(own, name) for name in (*_VECTORS, "matrix")} | {"usage": block.usage}
        parts |= {name: getattr(block, name) @ selection(block.shared, width) for name in _ON_SHARED}
        parts["curvature"] = np.zeros(len(own.cost)) if own.curvature is None else own.curvature
        sums = {name: sums[name] + share * part if sums else share * part for name, part in parts.items()}
    own = replace(model.program, **{name: sums[name] for name in (*_VECTORS, "matrix")})
    own.curvature = sums["curvature"] if sums["curvature"].any() else None
    on_shared = {name: sums[name][:, shared] for name in _ON_SHARED}
    return replace(model, program=own, shared=shared, usage=sums["usage"], **on_shared)


def _merged_links(count: int, alike: Indices, block_links: list[Indices]) -> Indices:
    """Links that play one part in different scenarios, such as each scenario's water budget, get one number."""
    sources = np.concatenate([block_links[blocks[0]] for blocks in alike for _ in blocks])
    targets = np.concatenate([block_links[block] for blocks in alike for block in blocks])
    pairs = sp.csr_array((np.ones(len(sources)), (sources, targets)), (count, count))
    return connected_components(pairs, directed=False)[1]


def _summed(links: Links, merged: Indices) -> Links:
    """Limits carry their scenarios' weights, so their sum is the mean limit."""
    _, firsts = np.unique(merged, return_index=True)
    sums = selection(merged, len(firsts)).T.tocsr()
    return replace(
        links,
        names=[links.names[link] for link in firsts],
        lower=sums @ links.lower,
        upper=sums @ links.upper,
        first_stage=sums @ links.first_stage,
        units=links.units[firsts],
        priced=links.priced[firsts],
    )
