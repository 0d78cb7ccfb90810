"""The charts of what was decided, where that is not a plan: a bidder's offers, or the stages of a user's own model."""

import numpy as np
import pandas as pd

from gridhedge.report.charts import Chart, curves, ranking
from gridhedge.report.source import Source

_MOST_OFFERS = 4


def offer_charts(source: Source) -> list[Chart | None]:
    offers = source.table("offers", "name", "product", "step", "offer_price", "price", "award")
    charts = []
    for (name, product), rows in offers.dropna(subset="offer_price").groupby(["name", "product"], sort=False):
        if rows["step"].is_unique:
            rows = rows.set_index("step")
            lines = {"market price": rows["price"], "offer": rows["offer_price"]}
            unit = offers.attrs["units"].get("price", "")
            charts.append((rows["award"].abs().sum(), curves(f"Offers of {name}: {product}", unit, lines, "hour")))
    shown = [chart for _, chart in sorted(charts, key=lambda pair: -pair[0]) if chart][:_MOST_OFFERS]
    for chart in shown:
        chart.traces[-1]["line"]["dash"] = "dot"  # An offer that sets the price would hide it.
    if len(charts) > len(shown) > 0:
        shown[-1].caption = f"The {len(shown)} largest of {len(charts)} by award. results.h5 has them all."
    return [*shown]


def stage_charts(source: Source) -> list[Chart | None]:
    first = source.table("first_stage", "name", "value").set_index("name")["value"].astype(float)
    columns = ["second_stage_objective", "probability"]
    scenarios = source.table("scenarios", *columns)[columns].astype(float).sort_values(columns)
    reached = np.r_[0, 100 * scenarios["probability"].cumsum()].repeat(2)[1:-1]
    spread = pd.Series(scenarios["second_stage_objective"].to_numpy().repeat(2), reached)
    spread = spread.iloc[np.unique(np.linspace(0, len(spread) - 1, min(len(spread), 1000)).astype(int))]
    return [
        ranking("First stage", "", first[first.abs() > 1e-9], "Values of 0 are left out."),
        curves("Second-stage objective", "", {"objective": spread}, "% probability of this value or less"),
    ]
