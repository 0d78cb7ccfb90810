"""An expansion study, with its capacities fixed, as the CSV folder that `pypsa.Network(folder)` opens."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.expansion.model import CaseData
from gridhedge.models.importers.draft import Draft, write_columns
from gridhedge.models.study import Case, Study
from gridhedge.models.study.study import Floats

#: Stands in for an unlimited capacity.
_AMPLE = 1e7
_PREFIXES = {"power": "", "gas": "gas "}


class Export:
    """The runs of steps in `cases`, end to end. If there are several, each is one of PyPSA's investment periods.

    That is how PyPSA keeps storage cyclic within each. `added` is new MW by table, as arrays by row and period;
    `carbon_prices`, in $/t by period, go into marginal costs; `weights` says how often each case counts.
    """

    def __init__(
        self, study: Study, cases: Sequence[Case], added: Mapping[str, Floats], carbon_prices: Floats, weights: Floats
    ) -> None:
        self._study, self._cases, self._added, self.draft = study, cases, added, Draft()
        lengths = [study.steps(case.slice) for case in cases]
        self._periods = np.repeat([case.period for case in cases], lengths)
        self._steps = np.concatenate([np.arange(1, length + 1) for length in lengths])
        self._carbon_prices = carbon_prices[self._periods]
        self._series: dict[str, dict[str, Any]] = {}
        self._snapshots: dict[str, Any] = {"": range(len(self._steps))}
        if len(cases) > 1:
            self._snapshots |= {"period": np.repeat(np.arange(len(cases)) + 1, lengths), "timestep": self._steps}
            for number in range(1, len(cases) + 1):
                self.draft.add("investment_periods", period=number, objective=1, years=1)
            self.draft.note("Each slice is an investment period: use n.optimize(multi_investment_periods=True)")
        else:
            self._snapshots["snapshot"] = self._steps
        self._snapshots |= dict.fromkeys(("objective", "generators"), np.repeat(weights, lengths))
        self._snapshots["stores"] = np.ones(len(self._steps))
        for add in (self._add_markets, self._add_generators, self._add_storage, self._add_lines, self._add_gas):
            add()

    def write(self, folder: Path) -> None:
        self.draft.write_tables(folder)
        write_columns(folder / "network.csv", {"name": [self._study.path.name], "pypsa_version": ["1.0.0"]})
        write_columns(folder / "snapshots.csv", self._snapshots)
        for file, columns in self._series.items():
            write_columns(folder / f"{file}.csv", {"": range(len(self._steps))} | columns)

    def values(self, table: str, column: str) -> Floats:
        """By row and snapshot, with builds in the capacities."""
        values = np.hstack([CaseData(self._study, case)(table, column) for case in self._cases])
        if column in ("capacity", "reverse_capacity") and table in self._added:
            values = values + self._added[table][:, self._periods]
        return np.minimum(values, _AMPLE) if column.endswith("capacity") else values

    def _rows(self, table: str, *columns: str) -> list[dict[str, Any]]:
        """Each row's name, and its values of these columns: text, or numbers by snapshot."""
        rows = self._study[table]
        texts = ("bus", "node", "gas_node", "technology")
        cells = [
            rows.text(name) if name in texts or name[:3] in ("fro", "to_") else self.values(table, name)
            for name in columns
        ]
        return [dict(zip(("name", *columns), row, strict=True)) for row in zip(rows.names, *cells, strict=True)]

    def _add(self, kind: str, name: str, **attributes: Any) -> None:
        for attribute, values in attributes.items():
            if isinstance(values, np.ndarray):
                constant = np.array_equal(values, np.full(len(values), values[0]), equal_nan=True)
                attributes[attribute] = values[0] if constant else None
                if not constant:
                    self._series.setdefault(f"{kind}-{attribute}", {})[name] = values
        self.draft.add(kind, name=name, **attributes)

    def _steady(self, what: str, name: str, values: Floats) -> float:
        if np.ptp(values):
            self.draft.note(f"NOT carried over: PyPSA has one {what}, so the largest was taken for", name)
        return float(values.max())

    def _add_markets(self) -> None:
        for market in (POWER, GAS):
            prefix = _PREFIXES[market.name]
            for name in self._study[market.nodes].names:
                self._add("buses", prefix + name, carrier="AC" if market is POWER else "gas")
            for load in self._rows(market.loads, market.node_column, "demand", "scale", "lost_load_cost"):
                name, bus, demand = (
                    prefix + load["name"],
                    prefix + load[market.node_column],
                    load["demand"] * load["scale"],
                )
                self._add("loads", name, bus=bus, p_set=demand)
                if not np.isnan(cost := load["lost_load_cost"]).any():
                    limits = _limits(demand.clip(min=0), 1.0)
                    self._add("generators", f"lost {name}", bus=bus, carrier="lost load", marginal_cost=cost, **limits)

    def _add_generators(self) -> None:
        columns = ("capacity", "availability", "must_run", "marginal_cost", "quadratic_cost", "emission_rate")
        others = ("bus", "gas_node", "heat_rate", "technology", "ramp_up_limit", "ramp_down_limit", "energy_budget")
        for plant in self._rows("generators", *columns, *others):
            # A plant that burns network gas is a link, which PyPSA rates by its input.
            name, burns = plant["name"], bool(plant["gas_node"]) and plant["heat_rate"].all()
            fuel = plant["heat_rate"] if burns else 1.0
            attributes = _limits(plant["capacity"] * fuel, plant["availability"], plant["must_run"])
            attributes["marginal_cost"] = (plant["marginal_cost"] + self._carbon_prices * plant["emission_rate"]) / fuel
            attributes |= {"marginal_cost_quadratic": plant["quadratic_cost"] / fuel**2, "carrier": plant["technology"]}
            for way in ("up", "down"):
                if np.isfinite(ramp := plant[f"ramp_{way}_limit"]).all():
                    share = ramp * _limits(plant["capacity"] * fuel, 1.0)["p_max_pu"]
                    attributes[f"ramp_limit_{way}"] = np.where(self._steps > 1, share, np.nan)
            if not burns:
                self._add("generators", name, bus=plant["bus"], e_sum_max=plant["energy_budget"].max(), **attributes)
                continue
            self._add(
                "links",
                f"plant {name}",
                bus0=f"gas {plant['gas_node']}",
                bus1=plant["bus"],
                efficiency=1 / fuel,
                **attributes,
            )
            if np.isfinite(plant["energy_budget"]).any():
                self.draft.note("NOT carried over: the energy_budget of gas-fired plants", name)

    def _add_storage(self) -> None:
        columns = ("capacity", "hours", "availability", "charge_availability", "charge_efficiency", "start_level")
        others = ("discharge_efficiency", "marginal_cost", "inflow", "standing_loss", "step_hours", "bus", "technology")
        for position, unit in enumerate(self._rows("storage", *columns, *others)):
            name, cyclic = unit["name"], bool(np.isnan(unit["start_level"]).all())
            limits = _limits(unit["capacity"], unit["availability"], -unit["charge_availability"])
            energy = self._steady("energy capacity", name, unit["hours"] * (unit["capacity"] if limits["p_nom"] else 1))
            if position and (unit["step_hours"] != self._snapshots["stores"]).any():
                self.draft.note("NOT carried over: step_hours unlike the first store's, for", name)
            elif not position:
                self._snapshots["stores"] = unit["step_hours"]
            self._add(
                "storage_units",
                name,
                carrier=unit["technology"],
                max_hours=energy / (limits["p_nom"] or 1),
                efficiency_store=unit["charge_efficiency"],
                efficiency_dispatch=unit["discharge_efficiency"],
                cyclic_state_of_charge=cyclic,
                cyclic_state_of_charge_per_period=cyclic,
                state_of_charge_initial=0 if cyclic else self._steady("initial level", name, unit["start_level"]),
                state_of_charge_initial_per_period=not cyclic,
                **{column: unit[column] for column in ("bus", "marginal_cost", "inflow", "standing_loss")},
                **limits,
            )

    def _add_lines(self) -> None:
        columns = (
            "capacity",
            "reverse_capacity",
            "availability",
            "reverse_availability",
            "efficiency",
            "marginal_cost",
        )
        for line in self._rows("lines", "from_bus", "to_bus", "reactance", "shifter_flow", *columns):
            name, ends = line["name"], {"bus0": line["from_bus"], "bus1": line["to_bus"]}
            forward, backward = (line[f"{way}capacity"] * line[f"{way}availability"] for way in ("", "reverse_"))
            if np.isnan(line["reactance"]).all():
                costs = {column: line[column] for column in ("efficiency", "marginal_cost")}
                self._add("links", name, **ends, **costs, **_two_way_limits(forward, backward))
                continue
            if (forward != backward).any() or line["shifter_flow"].any():
                self.draft.note("NOT carried over: phase shifts, and the larger of unequal limits, for", name)
            limits = _limits(np.minimum(forward, backward), 1.0)
            reactance = self._steady("reactance", name, line["reactance"])
            self._add("lines", name, **ends, x=reactance, s_nom=limits["p_nom"], s_max_pu=limits["p_max_pu"])

    def _add_gas(self) -> None:
        for field in self._rows("gas_supplies", "node", "capacity", "marginal_cost", "energy_budget"):
            about = {"bus": f"gas {field['node']}", "carrier": "gas supply", "e_sum_max": field["energy_budget"].max()}
            limits = _limits(field["capacity"], 1.0)
            self._add(
                "generators", f"gas supply {field['name']}", marginal_cost=field["marginal_cost"], **about, **limits
            )
        for pipe in self._rows("pipelines", "from_node", "to_node", "capacity", "reverse_capacity"):
            ends = {"bus0": f"gas {pipe['from_node']}", "bus1": f"gas {pipe['to_node']}", "carrier": "gas"}
            self._add(
                "links",
                f"pipeline {pipe['name']}",
                **ends,
                **_two_way_limits(pipe["capacity"], pipe["reverse_capacity"]),
            )


def _limits(capacity: Floats, most: Any, least: Any = 0.0) -> dict[str, Any]:
    """One nominal capacity and shares of it, from shares of a capacity that may vary."""
    nominal = float(capacity.max())
    share = capacity / nominal if nominal else np.ones(len(capacity))
    return {"p_nom": nominal, "p_max_pu": most * share, "p_min_pu": least * share}


def _two_way_limits(forward: Floats, backward: Floats) -> dict[str, Any]:
    nominal = float(max(forward.max(), backward.max()))
    if not nominal:
        return {"p_nom": 0.0, "p_min_pu": -1.0}
    return {"p_nom": nominal, "p_max_pu": forward / nominal, "p_min_pu": -backward / nominal}
