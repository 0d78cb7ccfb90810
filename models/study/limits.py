"""Sizes past which input is refused at once. All are far above real use; docs/input.md lists them."""

FILE_BYTES = 256 * 2**20  # a workbook counts unpacked
TABLE_ROWS = 1_000_000
SERIES_ROWS = 5_000_000
COLUMNS = 16_384
FILE_CELLS = 50_000_000
STEPS = 1_000_000
BLOCKS = 1_000_000
FAULTS_PER_FILE = 1_000
