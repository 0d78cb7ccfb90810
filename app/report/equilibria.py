"""The charts of a game: its outcomes side by side, and the path of a search."""

import pandas as pd

from gridhedge.report.charts import MOST_BARS, Chart, columns, curves
from gridhedge.report.source import Source
from gridhedge.report.wording import label

_PRICE, _MONEY = "$/MWh", "$ a year"


def equilibrium_charts(source: Source) -> list[Chart | None]:
    welfare = source.table("welfare", "outcome", "period", "consumer_surplus", "profit", "welfare")
    parts = welfare.melt(["outcome", "period"], ["consumer_surplus", "profit", "welfare"], "part", "amount")
    firms = source.table("firms", "outcome", "period", "firm", "profit", "markup")
    regions = source.table("regions", "outcome", "period", "bus", "mean_price", "volatility", "emissions")
    return [
        *_searches(source),
        _by_outcome("Mean price by place", _PRICE, regions, "bus", "mean_price"),
        _by_outcome("Volatility across days", _PRICE, regions, "bus", "volatility"),
        _by_outcome("Profit by firm", _MONEY, firms, "firm", "profit"),
        _by_outcome("Mark-up by firm", _PRICE, firms, "firm", "markup"),
        _by_outcome("Who gains", _MONEY, parts.assign(part=parts["part"].map(label)), "part", "amount"),
        _by_outcome("Emissions by place", "t CO2 a year", regions, "bus", "emissions"),
        *_policies(source),
    ]


def _by_outcome(title: str, unit: str, table: pd.DataFrame, key: str, figure: str) -> Chart | None:
    if table["outcome"].nunique() < 2:
        return None
    period = table["period"].iloc[0]
    table = table[table["period"] == period]
    sizes = table[figure].abs().groupby(table[key]).max()
    table = table[table[key].isin(sizes.nlargest(MOST_BARS).index)]
    groups = {str(name): rows.set_index(key)[figure].dropna() for name, rows in table.groupby("outcome", sort=False)}
    chart = columns(f"{title} in {period}" if period else title, unit, groups)
    if chart and len(sizes) > MOST_BARS:
        chart.caption = f"The {MOST_BARS} largest of {len(sizes):,}."
    return chart


def _searches(source: Source) -> list[Chart | None]:
    path = source.table("storage_search", "storage", "worst_volatility").set_index("storage")
    worst = path["worst_volatility"].astype(float)
    sweep = source.table("budget_split", "generation_share", "mean_price", "volatility").astype(float)
    lines = {
        label(name): sweep[name].set_axis(100 * sweep["generation_share"]) for name in ("mean_price", "volatility")
    }
    return [
        curves("Worst volatility as storage is added", _PRICE, {"worst": worst}, "MWh of storage"),
        curves("Prices by the split of the budget", _PRICE, lines, "% of the budget for the generator"),
    ]


def _policies(source: Source) -> list[Chart | None]:
    policies = source.table("policies", "period", "scheme", "bus", "price", "taxes")
    fast = policies[policies["scheme"] == "fast_response"].set_index("period")
    paid = {label(str(name)): rows.groupby("period")["taxes"].sum() for name, rows in policies.groupby("scheme")}
    return [
        columns("Price of fast response", _PRICE, {str(bus): rows["price"] for bus, rows in fast.groupby("bus")}),
        columns("Taxes, all paid out as subsidies", _MONEY, paid),
    ]
