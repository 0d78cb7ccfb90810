"""Turns a proof of infeasibility into the list of rows and bounds that take part in it."""

from collections.abc import Iterable, Iterator

import numpy as np

from gridhedge.decomposition.duality import reduced_costs
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.program import Block, Program, Side

_NEGLIGIBLE = 1e-7
_MOST_BLOCKS = 3
_MOST_LINES = 12

NO_WHOLE_NUMBERS = "The model is feasible with fractions, but no choice of its whole-number decisions fits the limits."


def _named(program: Program, block: int | None, part: LinearProgram, duals: Floats, reduced: Floats) -> list[str]:
    scale = _NEGLIGIBLE * max(np.abs(duals).max(initial=0.0), np.abs(reduced).max(initial=0.0))

    def describe() -> Iterator[str | None]:
        for row in np.flatnonzero(np.abs(duals) > scale):
            yield program.describe(block, *part.rows.name(int(row)), "row")
        for column in np.flatnonzero(np.abs(reduced) > scale):
            side: Side = "lower" if reduced[column] > 0 else "upper"
            yield program.describe(block, *part.columns.name(int(column)), side)

    return [text for text in dict.fromkeys(describe()) if text]


def block_conflict(program: Program, index: int, block: Block, ray: Floats, link_ray: Floats) -> list[str]:
    return _named(program, index, block.program, ray, reduced_costs(block, ray, link_ray, with_costs=False))


def explain(
    program: Program, ray: Floats, reduced: Floats, link_ray: Floats, blocks: Iterable[tuple[int, list[str]]]
) -> str:
    """`ray` and `reduced` are the proof's multipliers on the first stage's rows and bounds."""
    linked = np.flatnonzero(np.abs(link_ray) > _NEGLIGIBLE * np.abs(link_ray).max(initial=0.0))
    overall = [program.links.names[link] for link in linked] + _named(program, None, program.first_stage, ray, reduced)
    involved = [(index, names) for index, names in blocks if names]
    lines = ["These limits cannot all hold. Relax one of them:", *_listed(overall, "  ")]
    for index, names in involved[:_MOST_BLOCKS]:
        lines += [f"  in {program.block_name(index)}:", *_listed(names, "    ")]
    if len(involved) > _MOST_BLOCKS:
        lines.append(f"  and likewise in {len(involved) - _MOST_BLOCKS} more blocks")
    return "\n".join(lines)


def _listed(names: list[str], indent: str) -> list[str]:
    more = [f"and {len(names) - _MOST_LINES} more"] if len(names) > _MOST_LINES else []
    return [indent + name for name in names[:_MOST_LINES] + more]
