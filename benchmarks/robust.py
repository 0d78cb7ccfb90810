"""Robust clearing of the 118-bus grid over many days of real wind, which share the sizes of four batteries.

python -m benchmarks.robust DATA        DATA is a folder with pglib/ and rts_gmlc/, as for benchmarks.studies.robust
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import measure_solve
from benchmarks.studies.robust import ieee118


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--ranks", default="2", help="such as 1,2")
    options = parser.parse_args()
    print("| days | ranks | status | gap | iterations | seconds | peak GB |\n|--:|--:|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        ieee118(options.data, Path(folder), options.days)
        for ranks in options.ranks.split(","):
            run = measure_solve(Path(folder), "--ranks", ranks, "--method", "benders", "--time-limit", "600")
            gap = "-" if run.result["gap"] is None else f"{run.result['gap']:.3%}"
            cells = (options.days, ranks, run.result["status"], gap, run.result["iterations"])
            print(f"| {' | '.join(map(str, cells))} | {run.seconds:.0f} | {run.peak_gigabytes:.2f} |", flush=True)


if __name__ == "__main__":
    main()
