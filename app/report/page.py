"""Puts the page together, with its style, script, chart library and data inside it."""

import json
import os
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from gridhedge.hpc.errors import InputError
from gridhedge.report import comparison
from gridhedge.report.charts import Chart
from gridhedge.report.hours import hourly_data
from gridhedge.report.sections import convergence, sections
from gridhedge.report.source import Source
from gridhedge.report.verdict import verdict
from gridhedge.report.wording import folded, html_table, label, number, paragraph, result_table

# The browser itself keeps the page from loading or sending anything.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
_ABOVE_THE_HOURS = ("Decisions", "Equilibrium", "Supply", "Carbon", "Prices")
_HOURS = (
    '<div class="card" id="hours"><div class="pickers"></div><h3></h3><div class="plot"></div>'
    '<div class="pickers"></div><h3></h3><div class="plot"></div><p class="aside"></p></div>'
)


def write_report(folders: Sequence[Path], path: Path) -> None:
    """The report of one results folder, or a comparison of several."""
    sources = [Source(folder) for folder in folders]
    if len({source.name for source in sources}) < len(sources):
        for position, (source, folder) in enumerate(zip(sources, folders, strict=True), 1):
            source.name = str(folder) if folders.count(folder) == 1 else f"{folder} ({position})"
    html = (_report(sources[0]) if len(sources) == 1 else _comparison(sources)).html()
    unfinished = path.with_name(f".unfinished-{os.getpid()}.html")
    try:
        unfinished.write_text(html, encoding="utf-8", errors="replace")
        unfinished.replace(path)
    except OSError as error:
        if unfinished.exists():
            unfinished.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another file with --out.") from None


class _Page:
    def __init__(self, title: str, subtitle: str, lead: str) -> None:
        self._title, self._subtitle, self._lead = title, subtitle, lead
        self._sections: dict[str, str] = {}
        self.data: dict[str, Any] = {"charts": []}

    def add(self, heading: str, html: str) -> None:
        self._sections[heading] = html

    def add_charts(self, groups: Mapping[str, list[Chart | None]]) -> None:
        for heading, charts in groups.items():
            if figures := "".join(self._figure(chart) for chart in charts if chart):
                self.add(heading, f'<div class="grid">{figures}</div>')

    def _figure(self, chart: Chart) -> str:
        self.data["charts"].append({"traces": chart.traces, "layout": chart.layout})
        return (
            f'<figure class="card"><h3>{escape(chart.title)} <small>{escape(chart.unit)}</small></h3>'
            f'<div class="plot chart" style="height: {chart.pixels_high}px"></div>'
            f"<figcaption>{escape(chart.caption)}</figcaption></figure>"
        )

    def html(self) -> str:
        style, script = (Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
        data = json.dumps(self.data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
        numbered = list(enumerate(self._sections.items()))
        links = "".join(f'<a href="#part{at}">{heading}</a>' for at, (heading, _) in numbered)
        body = "".join(f'<section id="part{at}"><h2>{heading}</h2>{html}</section>' for at, (heading, html) in numbered)
        library = get_plotlyjs() if self.data["charts"] or self.data.get("hours") else ""
        return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{escape(self._title)} · gridhedge</title><style>{style}</style></head>
<body><header><h1>{escape(self._title)}</h1>{paragraph(self._subtitle, "aside")}</header><nav>{links}</nav>
<main>{self._lead}<noscript><p>The charts need JavaScript.</p></noscript>{body}</main>
<script type="application/json" id="data">{data}</script>
<script>{library}</script>
<script>{script}</script></body></html>
"""


def _report(source: Source) -> _Page:
    ranks = f"{source.ranks} rank{'s' * (source.ranks > 1)}"
    model = label(source.model).replace("Smps", "SMPS")
    subtitle = f"{model} study · method {source.method} · {ranks} · {number(source.seconds, 2)} s"
    page = _Page(source.name, subtitle, verdict(source))
    groups = sections(source) if source.objective is not None else {}
    page.add_charts({heading: groups.pop(heading, []) for heading in _ABOVE_THE_HOURS})
    if hours := hourly_data(source):
        page.data["hours"] = hours
        page.add("Hour by hour", _HOURS)
    page.add_charts(groups | {"Convergence": convergence(source)})
    tables = {name: table for name in source.tables if len(table := source[name])}
    html = "".join(
        folded(f"{label(name)} ({len(table):,})", result_table(table), not source.quantities and name != "history")
        for name, table in tables.items()
    )
    for title, entries in (("Options", source.options), ("Versions", source.versions)):
        rows = [(name, str(value)) for name, value in entries.items() if value is not None]
        html += folded(title, html_table(["", ""], rows))
    page.add("Tables", html)
    return page


def _comparison(sources: list[Source]) -> _Page:
    names = " · ".join(source.name for source in sources)
    page = _Page(f"{len(sources)} runs compared", names, comparison.overview(sources))
    page.add_charts(comparison.sections(sources))
    page.add("Each run", "".join(folded(source.name, verdict(source)) for source in sources))
    return page
