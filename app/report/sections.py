"""The charts of one run. Each appears if the results hold what it needs, whatever the model."""

import numpy as np
import pandas as pd

from gridhedge.report.charts import MOST_BARS, Chart, by_technology, columns, curves, ranking
from gridhedge.report.decisions import offer_charts, stage_charts
from gridhedge.report.equilibria import equilibrium_charts
from gridhedge.report.local_markets import local_market_charts
from gridhedge.report.risk import risk_charts
from gridhedge.report.source import Source
from gridhedge.report.wording import label, scale

_DURATION_POINTS = 201
#: A flow within this share of its limit is at the limit.
_AT_LIMIT = 1e-4
_PROFIT_TITLES = {
    "investments": "Profit of builds, present value",
    "profits": "Profit by asset",
    "strategies": "The firm's profit by strategy",
}


def sections(source: Source) -> dict[str, list[Chart | None]]:
    expected = "The mean over the scenarios." * (source.runs["scenario"].nunique() > 1)
    return {
        "Decisions": [*offer_charts(source), *stage_charts(source)],
        "Equilibrium": equilibrium_charts(source),
        "Local markets": local_market_charts(source),
        "Supply": [
            by_technology("Built", "MW", source.built),
            by_technology("Capacity", "MW", source.capacity),
            by_technology("Generation", f"MWh{source.span}", source.generation, expected),
            columns("Lost load", f"MWh{source.span}", {"lost load": source.figure("lost_load")}),
        ],
        "Carbon": [_emissions(source), carbon_prices({"carbon price": source})],
        "Prices": [chart for market in ("power", "gas") for chart in _prices(source, market)],
        "Risk": risk_charts(source),
        "Congestion": [
            _congestion(source, "flow", "Lines at their limit"),
            _congestion(source, "gas_flow", "Pipelines at their limit"),
        ],
        "Profits": [_profits(source, table) for table in source.tables],
    }


def _emissions(source: Source) -> Chart | None:
    emissions, cap = source.figure("emissions"), source.figure("carbon_cap")
    title = "Emissions against the cap" if len(cap) else "Emissions"
    return columns(title, f"t CO2{source.span}", {"emissions": emissions}, cap)


def carbon_prices(sources: dict[str, Source]) -> Chart | None:
    prices = {name: pd.Series(source.carbon_price, dtype=float) for name, source in sources.items()}
    return columns("Carbon price, tax included", "$/t", prices)


def _prices(source: Source, market: str) -> list[Chart | None]:
    quantity = f"{market}_price"
    if quantity not in source.quantities:
        return []
    unit, prices = source.unit(quantity), source.hourly(quantity)
    weights = source.weights * np.isfinite(prices).all(axis=1)
    if not weights.any():
        return []
    means = {
        label(column).removesuffix(f" {market} price"): source.figure(column)
        for column in source.totals
        if column.endswith(f"_{quantity}")
    }
    by_node = pd.Series(weights @ np.nan_to_num(prices) / weights.sum(), source.names(quantity))
    return [
        columns(f"Mean {market} price, weighted by demand", unit, means),
        _duration(source, f"{label(market)} price duration", unit, prices.mean(axis=1), weights),
        _by_place(f"Mean {market} price by place", unit, by_node.sort_values(ascending=False)),
    ]


def _by_place(title: str, unit: str, prices: pd.Series) -> Chart | None:
    if np.ptp(prices.to_numpy()) <= _AT_LIMIT * prices.abs().max():
        return None
    if len(prices) <= MOST_BARS:
        return ranking(title, unit, prices, "Over all hours.")
    each = MOST_BARS // 2
    caption = f"Over all hours. The {each} dearest and {each} cheapest of {len(prices):,}."
    return ranking(title, unit, pd.concat([prices.head(each), prices.tail(each)]), caption)


def _duration(source: Source, title: str, unit: str, prices: np.ndarray, weights: np.ndarray) -> Chart | None:
    shares, lines = np.linspace(0, 1, _DURATION_POINTS), {}
    for position, period in enumerate(source.periods):
        steps = np.flatnonzero((source.period_of_step == position) & (weights > 0))
        if len(steps) > 1:
            steps = steps[np.argsort(-prices[steps])]
            reached = np.searchsorted(np.cumsum(weights[steps]) / weights[steps].sum(), shares)
            lines[period or "price"] = pd.Series(prices[steps[reached.clip(max=len(steps) - 1)]], 100 * shares)
    chart = curves(title, unit, lines, "% of hours at or above this price", "The mean over all places.")
    if chart:
        usual, highest = (max(line.iloc[at] for line in lines.values()) for at in (_DURATION_POINTS // 20, 0))
        if 0 < 4 * usual < highest:
            chart.layout["yaxis"] = {"range": [min(0, *(line.min() for line in lines.values())), 2 * usual]}
            chart.caption += f" Spikes reach {highest:,.0f} {unit}: double-click to see them."
    return chart


def _congestion(source: Source, quantity: str, title: str) -> Chart | None:
    if quantity not in source.quantities or source.given(quantity, "capacity") is None or not source.weights.any():
        return None
    names, flows = source.names(quantity), source.hourly(quantity)
    assets = source.table("assets", "table", "name", "period", "added")
    added = assets[(assets["table"] == "lines") & (quantity == "flow")].pivot(
        index="name", columns="period", values="added"
    )
    added = added.reindex(index=names, columns=source.periods).to_numpy(float, na_value=0.0)
    full, unknown = np.zeros(flows.shape, dtype=bool), np.zeros(len(names), dtype=bool)
    # A line is also full when the margin kept for forecast error, which may be 0.5% too wide, takes the rest.
    margins = 1.005 * source.hourly(f"{quantity}_margin") if f"{quantity}_margin" in source.quantities else 0.0
    for way, sign in ("", 1), ("reverse_", -1):
        share = source.given(quantity, f"{way}availability")
        limits = (source.given(quantity, f"{way}capacity") + added) * (1.0 if share is None else share)
        unknown |= np.isnan(limits).any(axis=1)
        hourly = limits.T[source.period_of_step]
        full |= (hourly > _AT_LIMIT) & (sign * flows + margins >= hourly * (1 - _AT_LIMIT))
    shares = pd.Series(100 * source.weights @ full / source.weights.sum(), names)
    caption = f"Limits that vary within a period are not counted ({unknown.sum()})." if unknown.any() else ""
    return ranking(title, "% of hours", shares[shares > 0].sort_values(ascending=False), caption)


def _profits(source: Source, name: str) -> Chart | None:
    table = source.table(name, "profit")
    key = next((column for column in ("name", "firm", "owner") if column in table), None)
    if key is None or table.empty or ("period" in table and table[key].duplicated().any()):
        return None
    profits = table.groupby(table[key].replace("", "no owner"))["profit"].sum().sort_values(ascending=False)
    caption = "At the exact optimum a build breaks even, unless a limit holds it back. Within a gap, it nearly does."
    caption = caption if name == "investments" and not source.options.get("plan") else ""
    unit = table.attrs["units"].get("profit") or "$"
    return ranking(
        _PROFIT_TITLES.get(name, f"Profit: {label(name).lower()}"),
        unit,
        profits[profits.abs() > 1e-7 * abs(source.objective or 1.0)],
        caption,
    )


def convergence(source: Source) -> list[Chart | None]:
    history = source.table("history", "iteration", "lower_bound", "upper_bound", "gap").set_index("iteration")
    if len(history) < 2:
        return []
    last = history[["lower_bound", "upper_bound"]].iloc[-1].to_numpy()
    divisor, unit = scale(np.abs(last[np.isfinite(last)]).max(initial=0.0), source.money)
    bounds = {label(name): history[name] / divisor for name in ("upper_bound", "lower_bound")}
    chart = curves("Bounds on the optimum", unit, bounds, "iteration")
    if chart and np.isfinite(last).all() and (margin := max(3 * (last[1] - last[0]), 0.1 * abs(last[1]))):
        chart.layout["yaxis"] = {
            "range": [(last[0] - margin) / divisor, (last[1] + margin) / divisor],
            "hoverformat": ",.7~r",
        }
        chart.caption = "Double-click to see the early bounds too."
    gap = curves("Gap", "%", {"gap": 100 * history["gap"].where(history["gap"] > 0)}, "iteration")
    if gap:
        gap.layout["yaxis"] = {"type": "log", "dtick": 1 if history["gap"].max() > 100 * history["gap"].min() else "D2"}
    return [chart, gap]
