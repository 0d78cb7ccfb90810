"""Which blocks are solved together, and what the bundles must be brought to agree on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhedge.decomposition.block_pool import Outline
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.program import Program

#: Unless asked, scenarios are bundled down to this many bundles, or one a rank, of at most this many columns.
_FEWEST_BUNDLES = 8
_MOST_COLUMNS, _MOST_INTEGER_COLUMNS = 60_000, 2_000
#: A scenario larger than a bundle may be is split, if it can be, into pieces of about this many columns.
_PIECE_COLUMNS = 30_000
#: In `Layout.holders`: the link runs across bundles.
ACROSS = -1


@dataclass
class Layout:
    #: The blocks of each bundle, and its share of all the weight.
    bundles: list[Indices]
    probabilities: Floats
    #: The first-stage columns that blocks or links see. Any mean of the others is as good as they are.
    hedged: Indices
    #: For each link, the one bundle that holds all of it as a plain row, or ACROSS.
    holders: Indices

    @property
    def priced_links(self) -> Indices:
        return np.flatnonzero(self.holders == ACROSS)


def _scenario_columns(program: Program) -> float:
    return max(program.block_size(), 1) * len(program.weights) / len(program.scenario_groups())


def has_large_milps(program: Program) -> bool:
    """Whether even one scenario is too large to solve as a MILP in every iteration."""
    return _scenario_columns(program) > _MOST_INTEGER_COLUMNS


def has_large_scenarios(program: Program) -> bool:
    return _scenario_columns(program) > _MOST_COLUMNS


def _alike(blocks: Indices, outlines: Sequence[Outline]) -> list[list[int]]:
    """The blocks that see the same decisions, such as the slices of a period."""
    groups: dict[bytes, list[int]] = {}
    for block in blocks.tolist():
        groups.setdefault(outlines[block].shared.tobytes(), []).append(block)
    return list(groups.values())


def _split(blocks: Indices, outlines: Sequence[Outline], count: int) -> list[Indices]:
    """Each piece sees every decision, so it can stand for a scenario: any grouping of blocks gives the same optimum."""
    groups = _alike(blocks, outlines)
    return [np.sort(np.concatenate([group[first::count] for group in groups])) for first in range(count)]


def bundle_count(program: Program, outlines: Sequence[Outline], scenarios_per_bundle: int | None, ranks: int) -> int:
    """Bundles agree sooner than scenarios and share one first stage, but a large one is slow, as a MILP above all."""
    scenarios, columns = len(program.scenario_groups()), _scenario_columns(program)
    if scenarios_per_bundle is not None:
        return math.ceil(scenarios / scenarios_per_bundle)
    most = _MOST_INTEGER_COLUMNS if len(program.block(0).program.integers) else _MOST_COLUMNS
    if has_large_scenarios(program):
        most_pieces = min(len(group) for blocks in program.scenario_groups() for group in _alike(blocks, outlines))
        return scenarios * min(most_pieces, math.ceil(columns / _PIECE_COLUMNS))
    size = max(min(scenarios // max(_FEWEST_BUNDLES, ranks), int(most / columns)), 1)
    return math.ceil(scenarios / size)


def lay_out(program: Program, outlines: Sequence[Outline], count: int) -> Layout:
    scenarios, links = program.scenario_groups(), program.links
    if count > len(scenarios):
        scenarios = [piece for blocks in scenarios for piece in _split(blocks, outlines, count // len(scenarios))]
    # Dealing in turn mixes unlike scenarios, which makes the bundles alike and so quick to agree.
    bundles = [np.concatenate(scenarios[first::count]) for first in range(count)]
    probabilities = np.array([program.weights[blocks].sum() for blocks in bundles]) / program.weights.sum()

    enters = np.zeros((count, len(links.names)), dtype=bool)
    enters[:, np.diff(links.first_stage.indptr) > 0] = True
    for bundle, blocks in enumerate(bundles):
        enters[bundle, np.concatenate([outlines[block].links for block in blocks])] = True
    holders = np.where(enters.sum(axis=0) > 1, ACROSS, enters.argmax(axis=0))
    hedged = np.unique(np.concatenate([links.first_stage.indices, *(outline.shared for outline in outlines)]))
    return Layout(bundles, probabilities, hedged.astype(np.int64), holders)
