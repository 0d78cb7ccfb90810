"""Expected totals of a cleared market: its result tables, its notes and its closing summary."""

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.market.offers import OFFERS
from gridhedge.models.market.readings import has_reserve
from gridhedge.models.market.settlement import COSTS, REVENUES, TABLES, settle, trades
from gridhedge.models.outcome import Moments, Outcome, ResultTable
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS
from gridhedge.models.text import aligned

#: MW or MWh below which a quantity is rounding error, for the notes.
_NEGLIGIBLE = 1e-3
_MOST_NAMES = 5
_MOST_OWNERS = 10

_INTEGER_NOTE = (
    "Prices come from the linear program left when all on/off decisions are fixed. They need not cover starts and "
    "minimum outputs: profits.csv gives each unit's loss."
)
_STORAGE_NOTES = {
    "overdrawn": "Storage levels were held on average only. In some scenario they pass empty or full for {}.",
    "cycling": "Charging and discharging overlap in some step for {}. To forbid that, give a changeover_time of 0.",
}
_FREE_SCHEDULE_NOTE = (
    "Balancing has no premium and no limit for {}, so other day-ahead schedules may cost the same. "
    "Give up_cost and down_cost to settle them."
)
_TOTALS = {
    "emissions": ("Expected emissions", "t", 0),
    "carbon_cap": ("Carbon cap", "t", 0),
    "carbon_price": ("Carbon price", "$/t", 2),
    "day_ahead_power_price": ("Mean day-ahead power price", "$/MWh", 2),
    "balancing_power_price": ("Mean balancing power price", "$/MWh", 2),
    "day_ahead_gas_price": ("Mean day-ahead gas price", "$/GJ", 2),
    "balancing_gas_price": ("Mean balancing gas price", "$/GJ", 2),
    **{f"{way}_reserve_price": (f"Mean {way} reserve price", "$/MW an hour", 2) for way in WAYS},
    "lost_load": ("Expected lost load", "MWh", 1),
    "lost_gas_load": ("Expected lost gas load", "GJ", 1),
    "losses": ("Units' losses at these prices", "$", 0),
}


class Accounts:
    """Mean prices of power and gas are weighted by expected demand."""

    def __init__(self, study: Study, data: DayAheadData) -> None:
        self._study, self._data = study, data
        self._expected: dict[str, Floats] = {}
        self._noted = {name: np.zeros(len(study["storage"]), dtype=bool) for name in _STORAGE_NOTES}

    def add(self, scenario: int, reading: dict[str, Floats]) -> None:
        data, level = self._data.scenarios[scenario], reading["storage_level"]
        for name, values in (reading | trades(self._study, data, reading, reading)).items():
            self._expected[name] = self._expected.get(name, 0.0) + self._data.probabilities[scenario] * values
        beyond = np.maximum(-level, level - data("storage", "hours") * data("storage", "capacity"))
        self._noted["overdrawn"] |= (beyond > _NEGLIGIBLE).any(axis=1)
        self._noted["cycling"] |= (np.minimum(reading["charge"], reading["discharge"]) > _NEGLIGIBLE).any(axis=1)

    def outcome(self, day_ahead: dict[str, Floats], cap_price: float) -> Outcome:
        study = self._study
        prices = (f"{market.name}_price" for market in (POWER, GAS))
        day_ahead = day_ahead | {price: day_ahead[price] + self._expected[price] for price in prices}
        carbon_price = float(study.setting_by_period("carbon", "price")[0]) + cap_price
        amounts = settle(study, self._data, day_ahead, self._expected, carbon_price)
        revenue, cost = (np.sum([amounts[name] for name in names], axis=0) for names in (REVENUES, COSTS))
        amounts["profit"] = np.asarray(revenue - cost)
        amounts["loss"] = np.maximum(-amounts["profit"], 0.0)
        assets = {
            "table": [table for table in TABLES for _ in study[table].names],
            "name": [name for table in TABLES for name in study[table].names],
            "owner": [owner for table in TABLES for owner in study[table].text("owner")],
        }
        owners = {owner: position for position, owner in enumerate(dict.fromkeys(assets["owner"]))}
        positions = np.array([owners[owner] for owner in assets["owner"]], dtype=np.int64)
        by_owner = {name: np.bincount(positions, values, len(owners)) for name, values in amounts.items()}
        totals = self._totals(day_ahead, carbon_price, amounts["loss"].sum())
        units = dict.fromkeys(amounts, "$")
        tables = {
            "profits": ResultTable(assets | amounts, units, exported=True),
            "owners": ResultTable({"owner": list(owners)} | by_owner, units, exported=True),
            "totals": ResultTable.from_rows({name: _TOTALS[name][1] for name in totals}, [list(totals.values())]),
        }
        summary = self._summary(totals, dict(zip(owners, by_owner["profit"], strict=True)))
        return Outcome(tables, {"all": carbon_price}, self._notes(), summary, [Moments("", "", "", 0.0, day_ahead)])

    @property
    def _has_integers(self) -> bool:
        study = self._study
        return bool(study["generators"].given("commitment").any() or study["storage"].given("changeover_time").any())

    def _totals(self, day_ahead: dict[str, Floats], carbon_price: float, losses: float) -> dict[str, float]:
        study, expected = self._study, self._expected
        totals = {name: expected[name].sum() for name in ("emissions", "lost_load", "lost_gas_load")}
        totals |= {"carbon_cap": study.settings["carbon"]["cap"], "carbon_price": carbon_price, "losses": losses}
        for market, demand in ((POWER, day_ahead["demand"]), (GAS, day_ahead["gas_demand"])):
            nodes = study[market.loads].index(market.node_column)
            for stage, reading in (("day_ahead", day_ahead), ("balancing", expected)):
                bill = (demand * reading[f"{market.name}_price"][nodes]).sum()
                totals[f"{stage}_{market.name}_price"] = bill / demand.sum() if demand.sum() else np.nan
        for way, prices in zip(WAYS, day_ahead["reserve_price"], strict=True):
            totals[f"{way}_reserve_price"] = prices.mean() if has_reserve(study) else np.nan
        return {name: float(totals[name]) for name in _TOTALS}

    def _summary(self, totals: dict[str, float], profits: dict[str, float]) -> list[str]:
        idle = {"lost_gas_load": not len(self._study["gas_loads"]), "losses": not self._has_integers}
        rows = [
            (f"{label}, {unit}", [totals[name]], decimals)
            for name, (label, unit, decimals) in _TOTALS.items()
            if np.isfinite(totals[name]) and not idle.get(name)
        ]
        largest = sorted(filter(None, profits), key=lambda owner: -abs(profits[owner]))[:_MOST_OWNERS]
        return aligned([""], rows + [(f"Expected profit of {owner}, $", [profits[owner]], 0) for owner in largest])

    def _notes(self) -> list[str]:
        study, data = self._study, self._data
        named = {
            text: np.array(study["storage"].names)[self._noted[name]].tolist() for name, text in _STORAGE_NOTES.items()
        }
        free = [
            study[offer.table].names[row]
            for offer in OFFERS
            for row in np.flatnonzero(
                np.all(
                    [(offer.premium(data, way) == 0) & np.isinf(offer.limit(data, way)) for way in WAYS], axis=(0, 2)
                )
            )
            if not any(row in offer.reserve_rows(study, way) for way in WAYS)
        ]
        named[_FREE_SCHEDULE_NOTE] = list(dict.fromkeys(free))
        notes = [text.format(_listed(names)) for text, names in named.items() if names]
        return [_INTEGER_NOTE, *notes] if self._has_integers else notes


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more
