"""The proven gap on a market with commitment, beside that of HiGHS on the extensive form in the same time.

python -m benchmarks.commitment STUDY [--gap 0.01] [--ranks 2] [--time-limit 1800] [--method auto]
"""

import argparse
from pathlib import Path

from benchmarks.measure import Measurement, measure_solve

BOUNDS_HEAD = "| solver | seconds | lower bound | upper bound | gap | status | peak GB |\n|---|--:|--:|--:|--:|---|--:|"


def bounds_row(label: str, measured: Measurement) -> str:
    result = measured.result
    forms = {"lower_bound": ",.0f", "upper_bound": ",.0f", "gap": ".3%"}
    figures = " | ".join("none" if result[key] is None else format(result[key], form) for key, form in forms.items())
    return f"| {label} | {measured.seconds:.0f} | {figures} | {result['status']} | {measured.peak_gigabytes:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--gap", default="0.01")
    parser.add_argument("--ranks", default="2")
    parser.add_argument("--time-limit", default="1800")
    parser.add_argument("--method", default="auto")
    options = parser.parse_args()
    print(BOUNDS_HEAD)
    common = (options.study, "--gap", options.gap, "--time-limit")
    ours = measure_solve(*common, options.time_limit, "--method", options.method, "--ranks", options.ranks)
    print(bounds_row(f"gridhedge by {ours.result['method']}, {options.ranks} ranks", ours), flush=True)
    whole = measure_solve(*common, f"{ours.seconds:.1f}", "--method", "extensive")
    print(bounds_row("HiGHS on the extensive form", whole))


if __name__ == "__main__":
    main()
