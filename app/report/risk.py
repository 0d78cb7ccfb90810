"""The charts of a robust clearing: who holds reserve, what it costs, and how often limits break."""

import pandas as pd

from gridhedge.report.charts import Chart, ranking
from gridhedge.report.source import Source


def risk_charts(source: Source) -> list[Chart | None]:
    if "uncertainty_charge" not in source.quantities:
        return []

    def means(*quantities: str) -> pd.Series:
        parts = [
            pd.Series(source.weights @ source.hourly(name) / source.weights.sum(), source.names(name))
            for name in quantities
            if name in source.quantities
        ]
        return pd.concat(parts).loc[lambda values: values.abs() > 1e-6].sort_values(ascending=False)

    broken = source.table("violations", "name", "limit", "risk_level", "worst_step_rate").dropna()
    rates = 100 * broken.set_index(broken["name"] + ": " + broken["limit"])["worst_step_rate"]
    promise = f"In each limit's worst step. At most {100 * source.figure('risk_level').iloc[0]:g}% is promised."
    return [
        ranking("Limits broken out of sample", "% of samples", rates[rates > 0].sort_values(ascending=False), promise),
        ranking("Mean reserve", "MW", means("reserve", "storage_reserve")),
        ranking("Mean charge for uncertainty", "$/h", means("uncertainty_charge"), "The marginal cost of each error."),
    ]
