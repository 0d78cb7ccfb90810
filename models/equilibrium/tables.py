"""Result tables and summary lines that set outcomes side by side, such as Cournot and competitive."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.equilibrium.books import Books
from gridhedge.models.outcome import ResultTable
from gridhedge.models.text import aligned

_MONEY, _ENERGY, _PRICE = "$ a year", "MWh a year", "$/MWh"
_ACCOUNTS = ("revenue", "operating_cost", "policy_cost", "capital_cost", "profit")
_FIRMS = (
    {"firm": "", "behaviour": "", "output": _ENERGY}
    | dict.fromkeys(_ACCOUNTS, _MONEY)
    | {"markup": _PRICE, "lerner_index": ""}
)
_REGIONS = (
    {"bus": ""}
    | dict.fromkeys(("mean_price", "price_spread", "volatility", "worst_volatility", "highest_price"), _PRICE)
    | {"demand": _ENERGY, "unserved": _ENERGY, "profit": _MONEY, "emissions": "t a year"}
)
_WELFARE = dict.fromkeys(("consumer_surplus", "profit", "carbon_revenue", "welfare"), _MONEY)
_NO_OWNER = "(no owner)"


def _firms(books: Books, period: int) -> Iterator[tuple[Any, ...]]:
    owners, totals = np.array(books.firms.owners, dtype=object), books.totals
    for name in dict.fromkeys([*books.study["firms"].names, *books.firms.owners]):
        behaviour, markup, index = "price_taker", 0.0, 0.0
        if name in books.firms.cournot:
            at = books.firms.cournot.index(name), period
            markup, index = (totals["marked_up"][at] / max(totals[base][at], 1e-9) for base in ("traded", "turnover"))
            behaviour = "cournot"
        sums = (totals[column][owners == name, period].sum() for column in ("output", *_ACCOUNTS))
        yield name or _NO_OWNER, behaviour, *sums, markup, index


def _regions(books: Books, period: int) -> Iterator[tuple[Any, ...]]:
    study, prices = books.study, books.price_statistics(period)

    def by_bus(name: str, *tables: str) -> Floats:
        buses = np.concatenate([study[table].index("bus") for table in tables])
        return np.bincount(buses, books.totals[name][: len(buses), period], len(study["buses"])).astype(float)

    yield from zip(
        study["buses"].names,
        *(prices.mean, prices.spread, prices.volatility, prices.worst_volatility, prices.highest),
        by_bus("demand", "loads"),
        by_bus("lost_load", "loads"),
        by_bus("profit", "generators", "storage"),
        by_bus("emissions", "generators"),
        strict=True,
    )


def _welfare(books: Books, period: int) -> Iterator[tuple[Any, ...]]:
    yield tuple(books.totals[name][:, period].sum() for name in _WELFARE)


def market_tables(outcomes: Mapping[str, Books]) -> dict[str, ResultTable]:
    tables = {}
    for name, units, rows_of in (
        ("firms", _FIRMS, _firms),
        ("regions", _REGIONS, _regions),
        ("welfare", _WELFARE, _welfare),
    ):
        rows = [
            (outcome, label, *row)
            for outcome, books in outcomes.items()
            for period, label in enumerate(books.periods)
            for row in rows_of(books, period)
        ]
        tables[name] = ResultTable.from_rows({"outcome": "", "period": ""} | units, rows, exported=True)
    return tables


def market_summary(outcomes: Mapping[str, Books]) -> list[str]:
    """Of the first period."""
    first = next(iter(outcomes.values()))
    means = np.array([books.price_statistics(0).mean for books in outcomes.values()]).T
    rows = [
        (f"Mean price at {bus}, $/MWh", mean, 2) for bus, mean in zip(first.study["buses"].names, means, strict=True)
    ][:8]
    for label, name in (
        ("Consumer surplus, $ a year", "consumer_surplus"),
        ("Profit, $ a year", "profit"),
        ("Welfare, $ a year", "welfare"),
        ("Emissions, t a year", "emissions"),
    ):
        rows.append((label, [books.totals[name][:, 0].sum() for books in outcomes.values()], 0))
    return ["", *([f"In {first.periods[0]}:"] if first.periods[0] else []), *aligned(list(outcomes), rows)]


def policy_tables(books: Books) -> dict[str, ResultTable]:
    study, targets = books.study, books.targets
    if (targets.rows < 0).all():
        return {}
    schemes = [("emission_intensity", ""), *(("fast_response", study["buses"].names[bus]) for bus in targets.buses)]
    names = [*study["generators"].names, *study["storage"].names]
    totals, payments = [], []
    for period, scheme in np.argwhere(targets.rows >= 0).tolist():
        keys, paid = (books.periods[period], *schemes[scheme]), books.payments[period, scheme]
        totals.append((*keys, books.scheme_prices[period, scheme], paid[paid > 0].sum(), -paid[paid < 0].sum()))
        for asset in np.flatnonzero(paid).tolist():
            payments.append((*keys, names[asset], paid[asset], paid[asset] / books.totals["output"][asset, period]))
    columns = {"period": "", "scheme": "", "bus": ""}
    return {
        "policies": ResultTable.from_rows(
            columns | {"price": "$/t or $/MWh", "taxes": _MONEY, "subsidies": _MONEY}, totals, exported=True
        ),
        "policy_payments": ResultTable.from_rows(
            columns | {"name": "", "paid": _MONEY, "rate": _PRICE}, payments, exported=True
        ),
    }


def policy_summary(books: Books) -> list[str]:
    rows = []
    for name, unit, schemes in ("Intensity target", "$/t", slice(0, 1)), ("Fast response", "$/MWh", slice(1, None)):
        if (books.targets.rows[:, schemes] >= 0).any():
            paid = books.payments[:, schemes]
            rows += [
                (
                    f"{name}: {'highest price' if schemes.start else 'price'}, {unit}",
                    books.scheme_prices[:, schemes].max(axis=1),
                    2,
                ),
                ("  taxes, $ a year", np.maximum(paid, 0).sum(axis=(1, 2)), 0),
                ("  subsidies, $ a year", np.maximum(-paid, 0).sum(axis=(1, 2)), 0),
            ]
    return ["", *aligned(books.periods, rows)] if rows else []
