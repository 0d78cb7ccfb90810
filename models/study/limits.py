"""Sizes past which input is refused at once. All are far above real use; docs/input.md lists them."""

from gridhedge.models.study.faults import Place, refusal

FILE_BYTES = 256 * 2**20  # a workbook counts unpacked
SETTINGS_BYTES = 2**20
LINE_CHARACTERS = 1_000_000
COLUMNS = 16_384
CELLS = 30_000_000
TABLE_ROWS = 200_000
SERIES_ROWS = 5_000_000
STEPS = 1_000_000
PERIODS = 200
BLOCKS = 1_000_000

SPLIT = "Split long series over several files, by column, or use fewer steps."


def enforce(count: int, limit: int, what: str, place: Place, remedy: str = SPLIT) -> None:
    if count > limit:
        raise refusal(place, f"there are more {what} than the limit of {limit:,}", remedy)
