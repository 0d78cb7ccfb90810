"""Several runs side by side."""

from collections.abc import Callable
from itertools import combinations

import pandas as pd

from gridhedge.report.charts import Chart, by_technology, columns
from gridhedge.report.sections import carbon_prices
from gridhedge.report.source import Source, largest
from gridhedge.report.verdict import headline
from gridhedge.report.wording import amount, html_table, paragraph, percentage


def overview(sources: list[Source]) -> str:
    first = sources[0]

    def change(source: Source) -> str:
        if source is first or source.objective is None or not first.objective:
            return "–"
        share = (source.objective - first.objective) / abs(first.objective)
        return ("−" if share < 0 else "+") + percentage(abs(share))

    rows: dict[str, Callable[[Source], str]] = {
        "Model": lambda source: source.model,
        "Status": lambda source: source.status,
        "Objective": lambda source: amount(source.objective, source.money, 5),
        f"Change from {first.name}": change,
        "Proven gap": lambda source: percentage(source.gap),
        "Built": lambda source: "–" if source.built.empty else amount(source.built.to_numpy().sum(), "MW"),
        "Emissions, last period": lambda source: _last(source, "emissions", "t"),
        "Lost load, last period": lambda source: _last(source, "lost_load", "MWh"),
    }
    cells = ([name, *map(cell, sources)] for name, cell in rows.items())
    html = html_table(["", *(source.name for source in sources)], cells, right_from=1)
    cautions = [f"{source.name}: {headline(source)}." for source in sources if source.status != "optimal"]
    cautions += [
        f"The bounds of {one.name} and {other.name} overlap, so these runs do not prove which objective is lower."
        for one, other in combinations(sources, 2)
        if _overlap(one, other)
    ]
    return f'<div class="card">{html}{"".join(paragraph(text, "warning") for text in cautions)}</div>'


def _last(source: Source, name: str, unit: str) -> str:
    values = source.figure(name)
    return amount(values.iloc[-1], unit) + source.span if len(values) else "–"


def _overlap(one: Source, other: Source) -> bool:
    lowers, uppers = [one.lower_bound, other.lower_bound], [one.upper_bound, other.upper_bound]
    known = [bound for bound in (*lowers, *uppers) if bound is not None]
    return len(known) == 4 and bool(one.gap or other.gap) and max(known[:2]) <= min(known[2:])


def sections(sources: list[Source]) -> dict[str, list[Chart | None]]:
    named = {source.name: source for source in sources if source.objective is not None}
    span = next((source.span for source in named.values()), "")

    def stack(title: str, unit: str, part: Callable[[Source], pd.DataFrame]) -> Chart | None:
        table = pd.DataFrame({name: part(source).sum(axis=1) for name, source in named.items()})
        return None if table.empty else by_technology(title, unit, largest(table.astype(float).fillna(0.0)))

    def bars(title: str, unit: str, *figures: str) -> Chart | None:
        return columns(title, unit, {name: source.figure(*figures) for name, source in named.items()})

    return {
        "Supply": [
            stack("Built in all periods", "MW", lambda source: source.built),
            stack("Generation in the last period", f"MWh{span}", lambda source: source.generation.iloc[:, -1:]),
            bars("Lost load", f"MWh{span}", "lost_load"),
        ],
        "Carbon": [bars("Emissions", f"t CO2{span}", "emissions"), carbon_prices(named)],
        "Prices": [
            bars(f"Mean {market} price", unit, f"mean_{market}_price", f"day_ahead_{market}_price")
            for market, unit in (("power", "$/MWh"), ("gas", "$/GJ"))
        ],
    }
