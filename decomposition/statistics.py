"""A program's sizes and coefficient ranges, to look at before a long solve."""

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program

#: Beyond this ratio of largest to smallest, solvers in double precision start to struggle.
_WIDE = 1e10


def describe_program(program: Program, enough_columns: float = np.inf) -> list[str]:
    """Once blocks drawn at random have `enough_columns`, they stand for the rest, and the lines say so."""
    first, count = program.first_stage, len(program.weights)
    rows = columns = integers = entries = built = 0
    ranges: dict[str, list[float]] = {"matrix": [], "costs": [], "limits": []}

    def note(kind: str, *arrays: Floats) -> None:
        sizes = np.abs(np.concatenate(arrays))
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        ranges[kind] += [sizes.min(), sizes.max()] if len(sizes) else []

    for index in range(count) if np.isinf(enough_columns) else np.random.default_rng(0).permutation(count).tolist():
        if columns >= enough_columns:
            break
        block, built = program.block(index), built + 1
        own, matrices = (
            block.program,
            (block.program.matrix, block.coupling, block.lower_slope, block.upper_slope, block.usage),
        )
        rows, columns, integers = rows + len(own.row_lower), columns + len(own.cost), integers + len(own.integers)
        entries += sum(matrix.nnz for matrix in matrices)
        note("matrix", *(matrix.data for matrix in matrices))
        note("costs", own.cost)
        note("limits", own.lower, own.upper, own.row_lower, own.row_upper)

    rows, columns, integers, entries = (size * count // max(built, 1) for size in (rows, columns, integers, entries))
    sample = f" (from a sample of {built:,} blocks)" * (built < count)
    lines = [
        f"First stage:  {len(first.cost):,} columns ({len(first.integers):,} integer), {len(first.row_lower):,} rows",
        f"Blocks:       {count:,}, with {columns:,} columns ({integers:,} integer), "
        f"{rows:,} rows and {entries:,} entries in all{sample}",
        f"Linking rows: {len(program.links.names):,}",
        f"Coefficient ranges in the blocks{sample}:",
    ]
    for kind, sizes in ranges.items():
        if sizes:
            advice = (
                "  (wide: round tiny values to 0, and leave unlimited ones blank)"
                if max(sizes) > _WIDE * min(sizes)
                else ""
            )
            lines.append(f"  {kind:7} {min(sizes):.0e} to {max(sizes):.0e}{advice}")
    return lines
