"""The tables, hourly quantities and summary of a study of local markets."""

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components import system as components
from gridhedge.models.local.accounts import FIGURES, LOOSE, Accounts, failure
from gridhedge.models.local.book import Slots
from gridhedge.models.local.settlement import MARKETS, Readings
from gridhedge.models.local.system import ASSETS, System
from gridhedge.models.outcome import Moments, Outcome, Quantity, ResultTable
from gridhedge.models.study.families.market import WAYS
from gridhedge.models.text import aligned

_SHARED = (
    "dispatch",
    "emissions",
    "charge",
    "discharge",
    "storage_level",
    "flow",
    "demand",
    "lost_load",
    "power_price",
)
_FEEDERS = {
    "voltage": Quantity("buses", "per unit"),
    "feeder_flow": Quantity("feeder_lines", "MW"),
    "losses": Quantity("feeder_lines", "MW"),
    "export": Quantity("feeders", "MW"),
    "cone_gap": Quantity("feeders", "MVA"),
}
QUANTITIES = {name: components.QUANTITIES[name] for name in _SHARED} | _FEEDERS
_MONEY = dict.fromkeys((*MARKETS, "total"), "$")
_SUMMARY = {
    "expected_revenue": "Expected day-ahead revenue, $",
    "day_ahead_revenue": "Settled: day-ahead, $",
    "balancing_revenue": "Settled: balancing and imbalance, $",
    "settled_revenue": "Settled: in all, $",
    "day_ahead_price": "Mean day-ahead price at the plant, $/MWh",
    "wind_sold": "Wind sold a day ahead, MWh",
    "wind_generated": "Wind generated, MWh",
    "end_level": "Stored at the end, MWh",
    "lost_load": "Lost load, MWh",
}


def outcome(accounts: Accounts) -> Outcome:
    system, figures = accounts.system, [accounts.figures(number) for number in range(len(accounts.variants))]
    tables = {
        "comparison": _comparison(accounts, figures),
        "offers": _offers(system, accounts.day_ahead(0)),
        "reserve": _reserve(system, accounts.day_ahead(0)),
        "revenue": _revenue(accounts),
        "settlement": _settlement(accounts),
    }
    shown = [number for number, variant in enumerate(accounts.variants) if not variant.point]
    rows = [(label, [figures[number][name] for number in shown], 2) for name, label in _SUMMARY.items()]
    summary = aligned([str(accounts.variants[number]) for number in shown], rows)
    tax = {"all": float(system.study.setting_by_period("carbon", "price")[0])}
    return Outcome(tables, tax, _notes(accounts, figures), summary, _moments(accounts))


def _notes(accounts: Accounts, figures: list[dict[str, float]]) -> list[str]:
    notes = [
        "The objective is the plant's day-ahead profit as it expects it, on feeders without losses. What it is paid "
        "is the settled revenue. The upper bound assumes limits on the feeders' prices that cannot be proven."
    ]
    gaps = np.nan_to_num([row["cone_gap"] for row in figures])
    if gaps.max() <= LOOSE:
        notes.append(f"Every feeder's power flow is physical: cones are tight to {gaps.max():.1g} of its size.")
    else:
        loose = "; ".join(str(accounts.variants[number]) for number in np.flatnonzero(gaps > LOOSE)[:6])
        notes.append(
            f"Warning: some results are not a physical power flow ({loose}). Losses of up to {gaps.max():.2%} of a "
            "feeder's size are invented, so its voltages and prices are wrong there: see cone_gap. The usual causes "
            'are negative prices, output that cannot be turned down, and voltage_ceiling = "exact".'
        )
    for number, variant in enumerate(accounts.variants):
        if why := failure(accounts.done, number):
            notes.append(f"Warning: the comparison lacks figures for ({variant}): {why}")
    return notes


def _comparison(accounts: Accounts, figures: list[dict[str, float]]) -> ResultTable:
    units = dict.fromkeys(("point", "design", "load_scale", "resistance_scale"), "") | {"storage": "MW"} | FIGURES
    power = float(accounts.system.power.sum())
    rows = [
        (
            variant.point,
            variant.design,
            variant.load_scale,
            variant.resistance_scale,
            power * variant.storage,
            *row.values(),
        )
        for variant, row in zip(accounts.variants, figures, strict=True)
    ]
    return ResultTable.from_rows(units, rows, exported=True)


def _names(system: System) -> list[tuple[str, str]]:
    return [(table, name) for table in ASSETS for name in system.study[table].names]


def _offers(system: System, day_ahead: Readings) -> ResultTable:
    """The plant's. A negative quantity is a bid to buy."""
    names, asset_of, rows = _names(system), Slots(system).asset, []
    for step in range(system.steps):
        for asset in system.plant.tolist():
            slots = np.flatnonzero(asset_of == asset)
            offers = [
                ("energy", day_ahead["offered"][slot, step], day_ahead["offer_price"][slot, step]) for slot in slots
            ]
            for way, name in enumerate(WAYS):
                amount, price = (
                    day_ahead[column][way, asset, step] for column in ("reserve_offered", "reserve_offer_price")
                )
                offers.append((f"{name}_reserve", amount, price))
            rows += [(step + 1, *names[asset], *offer) for offer in offers if abs(offer[1]) > 1e-7]
    units = {"step": "", "table": "", "name": "", "product": "", "quantity": "MW", "price": "$/MWh"}
    return ResultTable.from_rows(units, rows, exported=True)


def _reserve(system: System, day_ahead: Readings) -> ResultTable:
    names = _names(system)
    rows = [
        (step + 1, *names[asset], WAYS[way], award, day_ahead["reserve_price"][way, 1 + system.feeder[asset], step])
        for (step, asset, way), award in np.ndenumerate(day_ahead["reserve"].T)
        if award > 1e-6
    ]
    units = {"step": "", "table": "", "name": "", "way": "", "award": "MW", "price": "$/MW an hour"}
    return ResultTable.from_rows(units, rows)


def _with_total(amounts: Floats) -> list[float]:
    return [*amounts.tolist(), float(amounts.sum())]


def _revenue(accounts: Accounts) -> ResultTable:
    """The plant's, in each realisation of each variant."""
    system, power = accounts.system, float(accounts.system.power.sum())
    rows = [
        (
            variant.point,
            variant.design,
            power * variant.storage,
            scenario,
            *_with_total(result["paid"][system.plant].sum(axis=0)),
        )
        for number, variant in enumerate(accounts.variants)
        for scenario, result in zip(system.study["scenarios"].names, accounts.realisations(number), strict=False)
    ]
    return ResultTable.from_rows({"point": "", "design": "", "storage": "MW", "scenario": ""} | _MONEY, rows, True)


def _settlement(accounts: Accounts) -> ResultTable:
    names = [*_names(accounts.system), ("", "operators")]
    rows = [(*name, *_with_total(paid)) for name, paid in zip(names, accounts.expected(0, "paid"), strict=True)]
    return ResultTable.from_rows({"table": "", "name": ""} | _MONEY, rows, exported=True)


def _moments(accounts: Accounts) -> list[Moments]:
    system, parts = accounts.system, len(accounts.system.parts)
    rates = system.cells("generators", "emission_rate")
    forecast_rates = np.tensordot(system.probabilities, rates.mean(axis=1), 1)
    moments = [Moments("", "", "", 0.0, _hourly(system, accounts.day_ahead(0), forecast_rates))]
    for scenario, result in enumerate(accounts.realisations(0)):
        for part, name in enumerate(system.parts):
            readings = {column: values[..., part::parts] for column, values in result["readings"].items()}
            values = _hourly(system, readings, rates[scenario, part % rates.shape[1]])
            weight = float(system.probabilities[scenario]) / parts
            moments.append(Moments("", system.study["scenarios"].names[scenario], name, weight, values))
    return moments


def _hourly(system: System, readings: Readings, emission_rates: Floats) -> dict[str, Floats]:
    output = readings["output"]
    return {name: readings[name] for name in (*_FEEDERS, "flow", "lost_load")} | {
        "dispatch": output[system.generators],
        "emissions": output[system.generators] * emission_rates,
        "charge": np.maximum(-output[system.stores], 0),
        "discharge": np.maximum(output[system.stores], 0),
        "storage_level": readings["level"],
        "demand": readings["lost_load"] - output[system.loads],
        "power_price": readings["price"],
    }
