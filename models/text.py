"""Small tables of numbers as aligned text."""

import math
from collections.abc import Iterable, Sequence


def aligned(headings: Sequence[str], rows: Iterable[tuple[str, Iterable[float], int]]) -> list[str]:
    """Each row is a label, its numbers and how many decimals to show. A number that is not finite shows as a dash."""
    cells = [["", *headings]] if any(headings) else []
    for label, numbers, decimals in rows:
        cells.append([label, *(f"{number:z,.{decimals}f}" if math.isfinite(number) else "-" for number in numbers)])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([label.ljust(widths[0]), *(cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))])
        for label, *rest in cells
    ]
