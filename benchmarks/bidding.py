"""Strategic storage by Lagrangian relaxation, beside the undivided MILP given the same time.

Run as `python -m benchmarks.bidding`, or name other bundled examples.
"""

import argparse
import tempfile
from pathlib import Path

from benchmarks.measure import Measurement, measure_solve
from gridhedge.models.examples import write_example

#: Each example's time limit in seconds.
_CASES = {"storage-bidding-balancing": 600, "storage-bidding-network": 300}


def _row(example: str, measured: Measurement) -> str:
    result = measured.result
    money = ["none" if result[key] is None else f"{result[key]:,.1f}" for key in ("objective", "upper_bound")]
    gap = "unknown" if result["gap"] is None else f"{result['gap']:.2%}"
    cells = [example, result["method"], result["ranks"], *money, gap, f"{measured.seconds:.0f}"]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=list(_CASES))
    parser.add_argument("--ranks", default="2")
    parser.add_argument("--gap", default="0.01")
    parser.add_argument("--time-limit", type=float, help="in seconds, for each relaxation")
    arguments = parser.parse_args()
    print("| study | method | ranks | profit, $ | bound, $ | gap | seconds |\n|---|---|--:|--:|--:|--:|--:|")
    for example in arguments.examples:
        with tempfile.TemporaryDirectory() as folder:
            study, gap = write_example(example, Path(folder)), ("--gap", arguments.gap)
            limit = ("--time-limit", str(arguments.time_limit or _CASES.get(example, 300)))
            split = measure_solve(study, "--method", "lagrangian", "--ranks", arguments.ranks, *gap, *limit)
            print(_row(example, split), flush=True)
            whole = measure_solve(study, "--method", "extensive", *gap, "--time-limit", f"{split.seconds:.1f}")
            print(_row(example, whole), flush=True)


if __name__ == "__main__":
    main()
