"""The kinds of chart, as plotly.js describes them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from html import escape
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from gridhedge.report.colours import ALARM, SEQUENCE, colour, stack_place
from gridhedge.report.wording import scale

MOST_BARS = 15


@dataclass
class Chart:
    title: str
    unit: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any] = field(default_factory=dict)
    caption: str = ""
    pixels_high: int = 300


def text(name: object) -> str:
    """Plotly reads tags in labels, links among them."""
    return escape(str(name), quote=False)


def numbers(values: Any, digits: int = 6) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in np.asarray(values, dtype=float)]


def _categories(names: Iterable[object]) -> list[str]:
    return [text(name) or "total" for name in names]


def _scaled(size: float, unit: str) -> tuple[float, str]:
    first, _, rest = unit.partition(" ")
    divisor, first = scale(size, first)
    return divisor, f"{first} {rest}".strip()


def by_technology(title: str, unit: str, table: pd.DataFrame, caption: str = "") -> Chart | None:
    """A stack of technologies (rows) for each column, or a bar for each if there is one column."""
    if table.empty:
        return None
    if table.shape[1] == 1:
        amounts = table.iloc[:, 0].sort_values(ascending=False)
        return ranking(title, unit, amounts, caption, [colour(name) for name in amounts.index])
    divisor, unit = _scaled(table.abs().sum().max(), unit)
    traces = [
        {"type": "bar", "name": text(name), "x": _categories(table), "y": numbers(table.loc[name] / divisor)}
        | {"marker": {"color": colour(name)}}
        for name in sorted(table.index, key=stack_place)
    ]
    layout = {
        "barmode": "relative",
        "xaxis": {"type": "category"},
        "showlegend": True,
        "legend": {"traceorder": "reversed"},
    }
    return Chart(title, unit, traces, layout, caption)


def ranking(
    title: str, unit: str, amounts: pd.Series, caption: str = "", colours: list[str] | None = None
) -> Chart | None:
    """Horizontal bars, from the top. Of too many, the largest in size are kept."""
    amounts = amounts[np.isfinite(amounts.to_numpy(float))]
    if amounts.empty:
        return None
    if len(amounts) > MOST_BARS:
        caption = f"{caption} The {MOST_BARS} largest of {len(amounts):,}.".strip()
        amounts = amounts.iloc[np.sort(np.argsort(-amounts.abs().to_numpy(), kind="stable")[:MOST_BARS])]
    divisor, unit = _scaled(amounts.abs().max(), unit)
    colours = colours or [ALARM if value < 0 else SEQUENCE[0] for value in amounts]
    names, places = [str(name) for name in amounts.index], list(range(len(amounts)))
    trace: dict[str, Any] = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(amounts / divisor),
        "y": places,
        "name": "",
    }
    trace |= {"marker": {"color": colours}, "customdata": list(map(text, names)), "width": 0.7}
    trace["hovertemplate"] = "%{customdata}: %{x:,.4~r}<extra></extra>"
    ticks = [text(name if len(name) < 30 else name[:28] + "…") for name in names]
    axis = {"tickvals": places, "ticktext": ticks, "range": [len(names) - 0.5, -0.5], "ticklabelstandoff": 6}
    layout = {
        "yaxis": axis | {"showgrid": False, "zeroline": False},
        "xaxis": {"showgrid": True, "tickformat": ",~r"},
        "hovermode": "closest",
    }
    return Chart(title, unit, [trace], layout, caption, min(40 + 40 * len(names), 300))


def columns(title: str, unit: str, groups: Mapping[str, pd.Series], limit: pd.Series | None = None) -> Chart | None:
    """Bars side by side, with a mark for each `limit`. One bar alone, or nothing but zeros, is not worth a chart."""
    groups = {name: values for name, values in groups.items() if len(values)}
    size = max((values.abs().max() for values in groups.values()), default=0.0)
    if size < 1e-6 or sum(map(len, groups.values())) + (limit is not None and len(limit)) < 2:
        return None
    divisor, unit = _scaled(size, unit)
    traces: list[dict[str, Any]] = [
        {"type": "bar", "name": text(name), "x": _categories(values.index), "y": numbers(values / divisor)}
        | {"marker": {"color": shade}}
        for (name, values), shade in zip(groups.items(), cycle(SEQUENCE))
    ]
    if limit is not None and len(limit):
        marker = {"symbol": "line-ew", "size": 40, "line": {"color": ALARM, "width": 3}}
        traces.append(
            {"mode": "markers", "name": "cap", "x": _categories(limit.index), "y": numbers(limit / divisor)}
            | {"marker": marker}
        )
    few = max(map(len, groups.values())) * len(groups) < 3
    return Chart(title, unit, traces, {"xaxis": {"type": "category"}, "bargap": 0.65 if few else 0.3})


def curves(title: str, unit: str, lines: Mapping[str, pd.Series], across: str, caption: str = "") -> Chart | None:
    """A line for each series, over its index."""
    traces = [
        {"mode": "lines" if len(values) > 30 else "lines+markers", "name": text(name), "line": {"color": shade}}
        | {"x": numbers(values.index), "y": numbers(values, 9)}
        for (name, values), shade in zip(lines.items(), cycle(SEQUENCE))
        if np.isfinite(values).any()
    ]
    layout = {"xaxis": {"title": {"text": text(across)}}}
    return Chart(title, unit, traces, layout, caption) if traces else None
