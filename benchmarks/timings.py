"""The runs of `compare.py`, kept in timings.csv. As a command: their table, and time and memory against size.

python -m benchmarks.timings [STUDY_NAME ...] [--picture docs/images/time-against-size.svg]

The table has the latest run of each kind. The picture has each solver's best run of the named studies, or of all.
"""

import argparse
import csv
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.line_charts import draw_logarithmic

DATA = Path(__file__).with_name("timings.csv")
US = "gridhedge"
_CASE = ["study", "cores", "asked_gap"]


class UnableError(Exception):
    """A peer cannot state this study, or is not installed."""


@dataclass
class Timing:
    #: reached, stalled (`seconds` is when progress ended), cut off, failed or yardstick.
    outcome: str
    seconds: float = 0.0
    #: Spent before a peer's solver began, and not held against it.
    setup_seconds: float = 0.0
    peak_gigabytes: float = 0.0
    lower_bound: float | None = None
    upper_bound: float | None = None
    gap: float | None = None
    note: str = ""
    versions: str = ""


def append(path: Path, about: Mapping[str, Any], timing: Timing) -> None:
    row = {**about, **asdict(timing)}
    for name, value in row.items():
        if isinstance(value, float):
            row[name] = f"{value:.{10 if name.endswith('bound') else 4}g}"
    with path.open("a", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(row), lineterminator="\n")
        if not stream.tell():
            writer.writeheader()
        writer.writerow(row)


def latest(path: Path, studies: list[str]) -> pd.DataFrame:
    runs = pd.read_csv(path, dtype={"study": str}).fillna({"setting": "", "note": ""})
    runs = runs.drop_duplicates([*_CASE, "solver", "setting"], keep="last")
    runs = runs[runs["study"].isin(studies)] if studies else runs
    runs = runs.assign(is_peer=runs["solver"] != US)
    return runs.sort_values(["columns", *_CASE, "is_peer"], kind="stable")


def table(runs: pd.DataFrame) -> str:
    lines = [
        "| study | columns | cores | solver | seconds | × ours | peak GB | gap | outcome |",
        "|---|--:|--:|---|--:|--:|--:|--:|---|",
    ]
    for _, case in runs.groupby(_CASE, sort=False):
        ours = case[~case["is_peer"] & (case["outcome"] == "reached")].head(1).to_dict("records")
        for run in case.to_dict("records"):
            more = "> " * (run["outcome"] in ("stalled", "cut off"))
            ratio = f"{more}{run['seconds'] / ours[0]['seconds']:.1f}" if ours and run["outcome"] != "failed" else ""
            remarks = [run["outcome"], run["note"], "OBJECTIVE DIFFERS FROM OURS" * any(_differ(run, o) for o in ours)]
            cells = [
                *(run["study"], f"{run['columns']:,}", run["cores"], f"{run['solver']} {run['setting']}".strip()),
                *(f"{more}{run['seconds']:,.1f}", ratio),
                f"{run['peak_gigabytes']:.2f}" if run["peak_gigabytes"] else "",
                "" if pd.isna(run["gap"]) else f"{run['gap']:.3%}",
                "; ".join(filter(None, remarks)),
            ]
            lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def _differ(run: Mapping[Any, Any], ours: Mapping[Any, Any]) -> bool:
    """Two objectives within the gap of one optimum, from either side, are within twice the gap of each other."""
    apart = abs(run["upper_bound"] - ours["upper_bound"])
    return bool(run["outcome"] == "reached" and apart > 2 * run["asked_gap"] * abs(ours["upper_bound"]))


def best(runs: pd.DataFrame) -> pd.DataFrame:
    """Of each solver on each study: the quickest to reach the gap or, if none did, the shortest run."""
    runs = runs[runs["outcome"].isin(("reached", "stalled", "cut off"))]
    runs = runs.assign(hollow=runs["outcome"] != "reached").sort_values(["hollow", "seconds"])
    return runs.drop_duplicates(["study", "solver"]).sort_values(["is_peer", "solver"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("studies", nargs="*", metavar="STUDY_NAME")
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--picture", type=Path, help="the SVG file to write")
    options = parser.parse_args()
    if not options.data.exists() or (runs := latest(options.data, options.studies)).empty:
        raise SystemExit(f"{options.data} has no such runs. Make them with `python -m benchmarks.compare STUDY`.")
    print(table(runs))
    if options.picture:
        points = best(runs).rename(columns={"columns": "x", "solver": "line"})
        panels = {"Seconds to the gap": "seconds", "Peak memory, GB": "peak_gigabytes"}
        draw_logarithmic(
            options.picture,
            {title: points.assign(y=points[column])[points[column] > 0] for title, column in panels.items()},
            "columns" + " (hollow: ended short of the gap)" * bool(points["hollow"].any()),
        )


if __name__ == "__main__":
    main()
