"""The charts of a study of local markets: its designs compared, and its feeders."""

import numpy as np
import pandas as pd

from gridhedge.report.charts import Chart, columns, curves
from gridhedge.report.source import Source
from gridhedge.report.wording import label

_REVENUES = ("expected_revenue", "day_ahead_revenue", "settled_revenue")


def local_market_charts(source: Source) -> list[Chart | None]:
    table = source.table("comparison", "point", "design", "storage", *_REVENUES)
    if table.empty:
        return []
    alone = (table["storage"] == 0) & (table["storage"].max() > 0)
    table = table.assign(variant=table["design"] + np.where(alone, ", wind alone", ""))
    designs = table[table["point"] == ""].set_index("variant")
    charts = [columns("The plant's revenue", "$", {label(name): designs[name].dropna() for name in _REVENUES})]
    for scale, other in ("load", "resistance"), ("resistance", "load"):
        rows = table[table[f"{other}_scale"] == 1]
        for column, unit in ("day_ahead_revenue", "$"), ("wind_deliverable", "MWh"):
            lines = {str(name): own.groupby(f"{scale}_scale")[column].first() for name, own in rows.groupby("variant")}
            lines = {name: line for name, line in lines.items() if len(line) > 1}
            charts.append(curves(f"{label(column)} by feeder {scale}", unit, lines, f"times the study's {scale}"))
    voltages = pd.DataFrame(source.hourly("voltage")[: source.runs["steps"].iloc[0]]).rename(lambda step: step + 1)
    ends = {"highest": voltages.max(axis=1), "lowest": voltages.min(axis=1)}
    return [*charts, curves("Voltages on the feeders", "per unit", ends, "step", "As cleared a day ahead.")]
