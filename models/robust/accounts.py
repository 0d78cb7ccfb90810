"""Yearly totals of a robust clearing: its result tables, notes and closing summary."""

from collections import defaultdict
from typing import Any

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.outcome import Outcome, ResultTable
from gridhedge.models.robust import line_margins
from gridhedge.models.robust.backtest import Violations
from gridhedge.models.robust.readings import Reading
from gridhedge.models.robust.sizing import Sizing
from gridhedge.models.study import Study
from gridhedge.models.text import aligned

#: MW. Anything smaller is the solvers' rounding error.
_DUST = 1e-6
#: For each column of `totals`: its unit, its label in the summary, and its decimals there.
_TOTALS = {
    "risk_level": ("", "Risk level", 4),
    "built": ("MW", "Storage built", 1),
    "built_energy": ("MWh", "Further room built", 1),
    "mean_power_price": ("$/MWh", "Mean power price", 2),
    "mean_reserve_needed": ("MW", "Mean reserve needed", 1),
    "storage_reserve_share": ("%", "Reserve held by storage", 1),
    "uncertainty_charges": ("$ a year", "Charges for uncertainty", 0),
    "emissions": ("t a year", "Emissions", 0),
    "lost_load": ("MWh a year", "Lost load", 0),
}
_UNCERTAINTY = dict.fromkeys(("scenario", "slice", "step"), "") | {
    "reserve_needed": "MW",
    "generator_reserve": "MW",
    "storage_reserve": "MW",
    "price": "$/MW an hour",
}


class Accounts:
    def __init__(self, study: Study, sizing: Sizing) -> None:
        self._study, self._sizing = study, sizing
        self._totals: dict[str, Any] = defaultdict(float)
        self._hours: list[tuple[Any, ...]] = []
        self._violations = Violations(study, study.settings["robust"]["risk_level"])
        self._cycling_steps = 0

    def add(self, keys: tuple[str, str], weight: float, reading: Reading) -> None:
        values, needs = reading.values, reading.needs
        bills = values["demand"] * values["power_price"][self._study["loads"].index("bus")]
        for name, amounts in (values | {"bills": bills, "needs": needs, "steps": np.ones(len(needs))}).items():
            self._totals[name] += weight * amounts.sum()
        for name, amounts in reading.storage.items():
            self._totals[name] += weight * amounts
        held = (values[name].sum(axis=0) for name in ("reserve", "storage_reserve"))
        prices = values["uncertainty_charge"].sum(axis=0) / np.where(needs > 0, needs, np.nan)
        self._hours += [(*keys, step, *cells) for step, cells in enumerate(zip(needs, *held, prices, strict=True), 1)]
        self._violations.add(weight, reading.breaches)
        self._cycling_steps += int((np.minimum(values["charge"], values["discharge"]) > 100 * _DUST).any(axis=0).sum())

    def outcome(self, first_stage: Floats) -> Outcome:
        sizes, names = self._sizing.sizes(first_stage), self._study["storage"].names
        sizes[sizes < _DUST] = 0.0
        builds = [(names[row], "", sizes[0, row]) for row in self._sizing.stores]
        totals, recovery = self._headline(sizes), self._cost_recovery(sizes, self._sizing.costs @ first_stage)
        tables = {
            "builds": ResultTable.from_rows({"name": "", "period": "", "built": "MW"}, builds, exported=True),
            "cost_recovery": recovery,
            "uncertainty": ResultTable.from_rows(_UNCERTAINTY, self._hours, exported=True),
            "totals": ResultTable.from_rows({name: about[0] for name, about in _TOTALS.items()}, [totals]),
        }
        figures = zip(_TOTALS.values(), totals, strict=True)
        summary = aligned(
            [""], [(f"{label}, {unit}".rstrip(", "), [total], places) for (unit, label, places), total in figures]
        )
        if len(self._study["test_samples"]):
            tables["violations"] = self._violations.table()
            summary += ["", *self._violations.summary()]
        tax = float(self._study.setting_by_period("carbon", "price")[0])
        return Outcome(tables, {"all": tax}, self._notes(recovery) + self._violations.notes(), summary)

    def _headline(self, sizes: Floats) -> list[float]:
        total = self._totals
        return [
            self._study.settings["robust"]["risk_level"],
            *sizes.sum(axis=1),
            total["bills"] / (total["demand"] or np.nan),
            total["needs"] / total["steps"],
            100 * total["storage_reserve"] / (total["storage_reserve"] + total["reserve"] or np.nan),
            *(total[name] for name in ("uncertainty_charge", "emissions", "lost_load")),
        ]

    def _cost_recovery(self, sizes: Floats, investment: Floats) -> ResultTable:
        offers, revenues = self._totals["offers"], {n: self._totals[n] for n in ("energy_revenue", "reserve_revenue")}
        repays = np.isin(np.arange(len(offers)), self._sizing.stores) & self._sizing.by_offers
        money = revenues | {
            "offers": offers,
            "investment": investment,
            "top_up": repays * np.maximum(investment - offers, 0.0),
            "profit": sum(revenues.values()) - np.where(repays, np.maximum(offers, investment), offers + investment),
        }
        columns = {"name": self._study["storage"].names, "built": sizes[0], "built_energy": sizes[1], **money}
        return ResultTable(columns, {"built": "MW", "built_energy": "MWh"} | dict.fromkeys(money, "$ a year"), True)

    def _notes(self, recovery: ResultTable) -> list[str]:
        study, settings, money = self._study, self._study.settings["robust"], recovery.columns
        has_polygon = len(line_margins.limited_lines(study)) and line_margins.facet_count(study) > 2
        burns_gas = (study["generators"].given("reserve_cost") & study["generators"].given("gas_node")).any()
        slack = (money["offers"] > money["investment"] * (1 + _DUST) + _DUST)[self._sizing.stores].any()
        notes = {
            "The thesis's margin leaves out the covariance between farms, so the risk level is not guaranteed.": (
                settings["margin"] == "thesis"
            ),
            "Margins on lines come from a polygon: up to 0.5% wider than the risk level needs, and never narrower.": (
                has_polygon
            ),
            "Gas is delivered for the schedule. The gas network is not checked for the plants' response.": burns_gas,
            "A store's offers exceed its investment, so a somewhat larger one would cost the same.": (
                self._sizing.by_offers and slack
            ),
            "Prices come from the linear program left when the sites are chosen. They need not repay a site_cost: "
            "see the profits in cost_recovery.csv.": len(self._sizing.program.integers),
            f"In {self._cycling_steps:,} steps a store is scheduled to charge and discharge at once. "
            "A charge_cost discourages that.": self._cycling_steps,
        }
        return [note for note, applies in notes.items() if applies]
