"""Times a full day of coupled local and central markets: 96 rolls of balancing in each of 10 scenarios.

python -m benchmarks.local_market [--ranks 2] [--comparison]
python -m benchmarks.local_market --draw RESULTS PICTURE.svg     (the manual's picture of the example)
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import gridhedge
from benchmarks.line_charts import draw
from benchmarks.measure import measure_solve
from benchmarks.studies.local_market import write


def _time(ranks: list[int], scenarios: int, hours: int, comparison: bool) -> None:
    print("| rolls × scenarios | variants | ranks | seconds | GB | gap of the bids | cone gap | settlement error |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        study = write(Path(folder), scenarios, hours, sensitivities=False, comparison=comparison)
        for count in ranks:
            run = measure_solve(study, "--ranks", str(count))
            gap, audit = run.result["gap"], run.result["audit"]
            cells = [f"{4 * hours} × {scenarios}", 4 if comparison else 1, count, f"{run.seconds:.0f}"]
            cells += [f"{run.peak_gigabytes:.2f}", f"{gap:.3%}"]
            cells += [f"{audit[name]:.0e}" for name in ("cone_gap", "settlement_error")]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _draw(folder: Path, picture: Path) -> None:
    results = gridhedge.load_results(folder)
    prices = results["power_price"].xs("", level="scenario").droplevel(["period", "slice"])
    prices = prices[["f19", "north"]].set_axis(["at the plant", "at the substation"], axis=1).rename_axis("hour")
    alone = results["comparison"].query("storage == 0")

    def over(scale: str, other: str, column: str) -> pd.DataFrame:
        rows = alone[alone[other] == 1]
        table = rows.pivot(index=scale, columns="design", values=column)[["coupled", "central"]]
        return table.rename(index="{:.0%}".format).rename_axis(scale.removesuffix("_scale"))

    panels = {
        "Day-ahead price, $/MWh": prices,
        "Wind alone: day-ahead revenue, $": over("load_scale", "resistance_scale", "day_ahead_revenue"),
        "Wind alone: deliverable, MWh": over("resistance_scale", "load_scale", "wind_deliverable"),
    }
    draw(picture, panels)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--ranks", type=int, nargs="+", default=[2])
    parser.add_argument("--scenarios", type=int, default=10)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--comparison", action="store_true", help="also the central design, and both without storage")
    parser.add_argument("--draw", type=Path, nargs=2, metavar=("RESULTS", "PICTURE"))
    arguments = parser.parse_args()
    if arguments.draw:
        _draw(*arguments.draw)
    else:
        _time(arguments.ranks, arguments.scenarios, arguments.hours, arguments.comparison)
