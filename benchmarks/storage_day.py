"""Clear the storage-technologies example with and without its stores, for the picture and tables of its page.

python -m benchmarks.storage_day docs/examples/storage-technologies.svg
"""

import argparse
import tempfile
from pathlib import Path

import pandas as pd

import gridhedge
from benchmarks.line_charts import draw
from gridhedge.models.examples import write_example
from gridhedge.results import Results

_ACCOUNTS = ["day_ahead_revenue", "balancing_revenue", "operating_cost", "gas_cost", "profit"]


def _day_ahead(results: Results, quantity: str) -> pd.DataFrame:
    return results[quantity].sort_index().loc[("", "", "")].rename_axis("hour")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", type=Path)
    picture = parser.parse_args().picture
    with tempfile.TemporaryDirectory() as folder:
        study = write_example("storage-technologies", Path(folder))
        runs = {"with storage": gridhedge.solve(study, quiet=True)}
        (study / "storage.csv").unlink()
        runs["without"] = gridhedge.solve(study, quiet=True)
    prices = pd.DataFrame({name: _day_ahead(run, "power_price").mean(axis=1) for name, run in runs.items()})
    levels = _day_ahead(runs["with storage"], "storage_level").rename(columns=lambda name: name.split("_")[0])
    draw(picture, {"Day-ahead price, mean of buses, $/MWh": prices, "Scheduled level, MWh": levels})
    for name, run in runs.items():
        print(f"{name}: {run.objective:,.0f} $, gap {run.gap:.3%}, lost load {run['totals']['lost_load'].item():.1f}")
        print(f"  prices from {prices[name].min():.0f} to {prices[name].max():.0f} $/MWh")
    print(runs["with storage"]["profits"].query("table == 'storage'").set_index("name")[_ACCOUNTS].round().to_string())


if __name__ == "__main__":
    main()
