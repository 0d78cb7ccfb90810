"""The hourly data from which the page draws whichever period, scenario and slice the reader picks."""

import base64
from collections.abc import Iterator
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.report.charts import text
from gridhedge.report.colours import INK, SEQUENCE, colour, stack_place
from gridhedge.report.source import Source
from gridhedge.report.wording import label

#: How many hourly numbers a page carries at most. They take 6.4 MB.
_BUDGET = 1_200_000
#: A longer slice is shown a week at a time.
_LONGEST, _WEEK = 336, 168
_MOST_LINES = 8
#: These are in the chart of dispatch.
_STACKED = ("dispatch", "discharge", "charge", "lost_load", "demand")


class View(NamedTuple):
    """Each trace is plotly's description of it, and its value in every step."""

    title: str
    unit: str
    traces: list[tuple[dict[str, Any], Floats]]


def hourly_data(source: Source) -> dict[str, Any] | None:
    """Dispatch and prices come first, for as many runs as fit; other quantities follow while there is room."""
    prices = [name for name in ("power_price", "gas_price") if name in source.quantities]
    views = [*_dispatch(source), *(_lines(source, name) for name in prices)]
    stretches = list(_stretches(source))
    if not source.quantities or not stretches:
        return None
    notes = []
    size = len(source.weights) * sum(len(view.traces) for view in views)
    if size > _BUDGET:
        count = max(len(stretches) * _BUDGET // size, 1)
        notes.append(
            f"To keep the page small, it holds {count:,} of the {len(stretches):,} runs of hours, evenly spread."
        )
        stretches = [stretches[at] for at in np.linspace(0, len(stretches) - 1, count).astype(int)]
    steps = np.concatenate([np.arange(start, start + count) for _, _, start, count in stretches])
    room, omitted = _BUDGET // len(steps) - sum(len(view.traces) for view in views), []
    for name in source.quantities:
        if name in prices or (name in _STACKED and "dispatch" in source.quantities):
            continue
        if room >= min(len(source.names(name)), _MOST_LINES):
            views.append(_lines(source, name))
            room -= len(views[-1].traces)
        else:
            omitted.append(label(name).lower())
    if omitted:
        notes.append(f"Only results.h5 has the hourly {', '.join(omitted)}.")
    return {
        "stretches": [{"keys": keys, "first": first, "count": count} for keys, first, _, count in stretches],
        "views": [
            {"title": view.title, "unit": view.unit}
            | {"traces": [{"look": look, "packed": _packed(values[steps])} for look, values in view.traces]}
            for view in views
        ],
        "note": " ".join(notes),
    }


def _stretches(source: Source) -> Iterator[tuple[list[str], int, int, int]]:
    """The keys to pick it by, its first step, its place among all steps, and its length."""
    start, has_scenarios = 0, (source.runs["scenario"] != "").any()
    for run in source.runs.itertuples():
        scenario = run.scenario or ("day-ahead" if has_scenarios else "")
        length = run.steps if run.steps <= _LONGEST else _WEEK
        for first in range(0, run.steps, length):
            count = min(length, run.steps - first)
            hours = f"{first + 1} to {first + count}" if run.steps > _LONGEST else ""
            yield [run.period, scenario, run.slice, hours], first + 1, start + first, count
        start += run.steps


def _packed(values: Floats) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _dispatch(source: Source) -> list[View]:
    if "dispatch" not in source.quantities:
        return []
    output, technologies = source.hourly("dispatch"), source.technologies("dispatch")
    parts = {name: output[:, technologies == name].sum(axis=1) for name in sorted(set(technologies), key=stack_place)}
    bars = [(name, colour(name), values) for name, values in parts.items()]
    totals = {name: source.hourly(name).sum(axis=1) for name in _STACKED[1:] if name in source.quantities}
    others = {
        "discharge": ("storage discharging", colour("storage"), 1),
        "charge": ("storage charging", "#c3b8ea", -1),
        "lost_load": ("lost load", colour("lost load"), 1),
    }
    bars += [(name, shade, sign * totals[key]) for key, (name, shade, sign) in others.items() if key in totals]
    traces = [
        ({"type": "bar", "name": text(name), "marker": {"color": shade}}, values)
        for name, shade, values in bars
        if (np.abs(values) > 1e-6).any()
    ]
    if "demand" in totals:
        traces.append(({"name": "demand", "line": {"color": INK}}, totals["demand"]))
    return [View("Dispatch", source.unit("dispatch"), traces)]


def _lines(source: Source, quantity: str) -> View:
    values, names, unit, title = source.hourly(quantity), source.names(quantity), source.unit(quantity), label(quantity)
    if len(names) <= _MOST_LINES:
        lines = dict(zip(names, values.T, strict=True))
    elif "$" in unit or "per unit" in unit:
        title += f" over {len(names):,} places"
        lines = {"mean": values.mean(axis=1), "highest": values.max(axis=1), "lowest": values.min(axis=1)}
    else:
        title += f": the {_MOST_LINES} largest of {len(names):,}"
        lines = {names[at]: values[:, at].copy() for at in np.argsort(-np.nansum(np.abs(values), axis=0))[:_MOST_LINES]}
    shaded = zip(lines.items(), cycle(SEQUENCE))
    return View(title, unit, [({"name": text(name), "line": {"color": shade}}, line) for (name, line), shade in shaded])
