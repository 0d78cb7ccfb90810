"""Yearly totals of a solved expansion plan: its result tables and its closing summary."""

from collections import defaultdict

import numpy as np

from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.run import Candidate
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.expansion.budgets import Budgets
from gridhedge.models.expansion.investment import BUILDABLE, Investment, existing_capacity
from gridhedge.models.outcome import Outcome, ResultTable
from gridhedge.models.study import Study
from gridhedge.models.text import aligned

#: MW. Anything smaller is the solvers' rounding error.
_DUST = 1e-6
_INTEGER_NOTE = (
    "Prices come from the linear program left when the whole-unit builds are fixed. They need not repay those builds: "
    "the table `investments` gives each one's profit or loss."
)
_PERIOD_COLUMNS = {
    "emissions": "t a year",
    "carbon_cap": "t a year",
    "carbon_price": "$/t",
    "mean_power_price": "$/MWh",
    "mean_gas_price": "$/GJ",
    "demand": "MWh a year",
    "lost_load": "MWh a year",
    "lost_gas_load": "GJ a year",
}


class Accounts:
    """Totals are expected yearly sums. Mean prices are weighted by demand."""

    def __init__(self, study: Study, investment: Investment, budgets: Budgets) -> None:
        self._study, self._investment, self._budgets = study, investment, budgets
        self._periods = study["periods"].names
        self._totals: dict[str, Floats] = {}
        #: $/t by period, from policies other than the tax and the cap.
        self.other_carbon_prices = np.zeros(len(self._periods))

    def add(self, period: int, weight: float, reading: dict[str, Floats]) -> None:
        bills = {
            f"{market.name}_bill": reading[demand]
            * reading[f"{market.name}_price"][self._study[market.loads].index(market.node_column)]
            for market, demand in ((POWER, "demand"), (GAS, "gas_demand"))
        }
        for name, values in (reading | bills).items():
            totals = self._totals.setdefault(name, np.zeros((len(values), len(self._periods))))
            totals[:, period] += weight * values.sum(axis=1)

    def outcome(self, candidate: Candidate, audit: Audit) -> Outcome:
        investment = self._investment
        built, added = (np.maximum(candidate.first_stage[investment.columns(name)], 0.0) for name in ("built", "added"))
        built[built < _DUST], added[added < _DUST] = 0.0, 0.0
        lumpy = investment.unit_sizes > 0
        sizes = investment.unit_sizes[lumpy, None]
        built[lumpy] = sizes * np.round(built[lumpy] / sizes)
        periods = self._period_totals(candidate)
        builds = [
            (self._study[table].names[row], period, built[position, column])
            for position, (table, row) in enumerate(investment.candidates)
            for column, period in enumerate(self._periods)
        ]
        tables = {
            "builds": ResultTable.from_rows({"name": "", "period": "", "built": "MW"}, builds, exported=True),
            "periods": ResultTable({"period": self._periods, **periods}, _PERIOD_COLUMNS),
            "assets": self._assets(added),
            "investments": self._investments(built, added, audit),
            "energy_budgets": self._energy_budgets(candidate, audit),
        }
        carbon_price = {
            name or "all": float(price) for name, price in zip(self._periods, periods["carbon_price"], strict=True)
        }
        return Outcome(tables, carbon_price, [_INTEGER_NOTE] if lumpy.any() else [], self._summary(built, periods))

    def _period_totals(self, candidate: Candidate) -> dict[str, Floats]:
        total = {name: values.sum(axis=0) for name, values in self._totals.items()}
        cap_prices = np.append(np.maximum(candidate.link_prices, 0.0), 0.0)[self._budgets.rows[:, 0, 0]]

        def mean(bill: str, demand: str) -> Floats:
            return total[bill] / np.where(total[demand] != 0, total[demand], np.nan)

        return {
            "emissions": total["emissions"],
            "carbon_cap": self._study["periods"].by_period("carbon_cap").diagonal(),
            "carbon_price": self._study.setting_by_period("carbon", "price") + cap_prices + self.other_carbon_prices,
            "mean_power_price": mean("power_bill", "demand"),
            "mean_gas_price": mean("gas_bill", "gas_demand"),
            **{name: total[name] for name in ("demand", "lost_load", "lost_gas_load")},
        }

    def _assets(self, added: Floats) -> ResultTable:
        new = dict(zip(self._investment.candidates, added, strict=True))
        rows = []
        for kind in BUILDABLE:
            table, existing = self._study[kind], existing_capacity(self._study, kind)
            output = self._totals[{"generators": "dispatch", "storage": "discharge", "lines": "flow"}[kind]]
            emissions = self._totals["emissions"] if kind == "generators" else np.zeros_like(output)
            for row, (name, technology) in enumerate(zip(table.names, table.text("technology"), strict=True)):
                values = (
                    existing[row],
                    new.get((kind, row), np.zeros(len(self._periods))),
                    output[row],
                    emissions[row],
                )
                rows += [(kind, name, technology, *cells) for cells in zip(self._periods, *values, strict=True)]
        keys = dict.fromkeys(("table", "name", "technology", "period"), "")
        return ResultTable.from_rows(
            keys | {"existing": "MW", "added": "MW", "output": "MWh a year", "emissions": "t a year"}, rows
        )

    def _investments(self, built: Floats, added: Floats, audit: Audit) -> ResultTable:
        """Present values. At prices that support the plan, a build breaks even unless `max_build` holds it back."""
        investment, costs = self._investment, self._investment.program.cost
        earnings = (audit.earnings[investment.columns("added")] * added).sum(axis=1)
        cost = (costs[investment.columns("built")] * built + costs[investment.columns("added")] * added).sum(axis=1)
        names = [self._study[table].names[row] for table, row in investment.candidates]
        columns = {
            "name": names,
            "built": built.sum(axis=1),
            "earnings": earnings,
            "cost": cost,
            "profit": earnings - cost,
        }
        return ResultTable(columns, {"built": "MW", "earnings": "$", "cost": "$", "profit": "$"})

    def _energy_budgets(self, candidate: Candidate, audit: Audit) -> ResultTable:
        scenarios, rows = self._study["scenarios"], []
        for (period, scenario, asset), link in np.ndenumerate(self._budgets.rows[:, :, 1:]):
            if link >= 0:
                table, row = self._budgets.assets[asset]
                weight = self._investment.worths[period] * scenarios.numbers("probability")[scenario]
                keys = (table, self._study[table].names[row], self._periods[period], scenarios.names[scenario])
                budget, used = self._budgets.links.upper[link] / weight, audit.link_usage[link] / weight
                rows.append((*keys, budget, used, max(candidate.link_prices[link], 0.0)))
        units = {"budget": "MWh or GJ a year", "used": "MWh or GJ a year", "price": "$/MWh or $/GJ"}
        return ResultTable.from_rows(dict.fromkeys(("table", "name", "period", "scenario"), "") | units, rows)

    def _summary(self, built: Floats, periods: dict[str, Floats]) -> list[str]:
        by_technology: dict[str, Floats] = defaultdict(lambda: np.zeros(len(self._periods)))
        for (table, row), amounts in zip(self._investment.candidates, built, strict=True):
            named = table != "lines" or self._study[table].given("technology")[row]
            name = self._study[table].text("technology")[row] if named else "lines"
            by_technology[f"{name}, {'MWh' if table == 'reservoirs' else 'MW'}"] += amounts
        rows = [(f"Built: {name}", amounts, 0) for name, amounts in by_technology.items() if amounts.max() >= 0.5]
        rows += [
            ("Emissions, t a year", periods["emissions"], 0),
            ("Carbon cap, t a year", periods["carbon_cap"], 0),
            ("Carbon price, $/t", periods["carbon_price"], 2),
            ("Mean power price, $/MWh", periods["mean_power_price"], 2),
            ("Mean gas price, $/GJ", periods["mean_gas_price"], 2),
            ("Lost load, MWh a year", periods["lost_load"], 0),
        ]
        if len(self._study["gas_loads"]):
            rows.append(("Lost gas load, GJ a year", periods["lost_gas_load"], 0))
        return aligned(self._periods, [row for row in rows if np.isfinite(row[1]).any()])
