"""Time a year of NEM days as a Cournot game under exponential demand, verified and with its competitive outcome.

    python -m benchmarks.nem_year DATA [--days 365] [--ranks 2]

There are real prices for 83 days only, so the year repeats them under each day's own wind and sun: a stand-in.
Each coal station enters as two halves, which makes about 100 units.
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import measure_solve
from benchmarks.studies.days import DAYS_A_YEAR
from benchmarks.studies.isp import REGIONS
from benchmarks.studies.market_power import open_market
from gridhedge.models.study import read_study


def _halve_coal_stations(generators: Path) -> None:
    table = pd.read_csv(generators)
    is_coal = table["technology"].str.endswith("coal")
    table["capacity"] /= 1 + is_coal
    pd.concat([table, table[is_coal].assign(name=table["name"] + "_2")]).to_csv(generators, index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--days", type=int, default=DAYS_A_YEAR, choices=range(1, DAYS_A_YEAR + 1), metavar="N")
    parser.add_argument("--ranks", type=int, default=2)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        open_market(parser, options.data).study(REGIONS, range(options.days)).write(folder := Path(name))
        _halve_coal_stations(folder / "generators.csv")
        study = read_study(folder)
        measured = measure_solve(folder, "--ranks", str(options.ranks), "--gap", "1e-6")
    result = measured.result
    units, gain = len(study["generators"]) + len(study["storage"]), result["audit"].get("relative_best_response_gain")
    print("| days | units | ranks | status | seconds | peak GB | largest gain, of payoff |\n" + "|---" * 7 + "|")
    print(
        f"| {options.days} | {units} | {result['ranks']} | {result['status']} | {measured.seconds:.0f} "
        f"| {measured.peak_gigabytes:.2f} | {'unknown' if gain is None else f'{gain:.0e}'} |"
    )
    print(*filter(None, [result["message"], *result["notes"][:-1]]), sep="\n")


if __name__ == "__main__":
    main()
