"""Draws a bidding result for the manual: `python -m benchmarks.bidding_picture RESULTS PICTURE.svg`."""

import argparse
from pathlib import Path

import pandas as pd

import gridhedge
from benchmarks.line_charts import draw

_PRICES = {"best offers": "power_price", "offers at cost": "power_price_at_cost"}


def panels(results: gridhedge.Results) -> dict[str, pd.DataFrame]:
    offers = results["offers"].rename(columns={"step": "hour"})
    offers["product"] = offers["product"].str.replace(r".*(up|down)_", r"\1 ", regex=True)
    awards = offers.pivot_table(index="hour", columns="product", values="award", aggfunc="sum").clip(lower=0)
    day_ahead = {name: results[table].iloc[: len(awards)].mean(axis=1).to_numpy() for name, table in _PRICES.items()}
    unit = "MW or certificates" if "certificates" in awards else "MW"
    return {
        "Day-ahead price, mean over buses, $/MWh": pd.DataFrame(day_ahead, awards.index),
        f"The firm's awards, {unit}": awards,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    parser.add_argument("picture", type=Path)
    arguments = parser.parse_args()
    draw(arguments.picture, panels(gridhedge.load_results(arguments.results)))
