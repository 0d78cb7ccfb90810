"""A PyPSA network as an expansion study of one period, with the objective of PyPSA's `optimize`."""

import math
from pathlib import Path

import numpy as np

from gridhedge.models.importers.draft import Draft, safe_name
from gridhedge.models.importers.pypsa.assets import Asset, Assets
from gridhedge.models.importers.pypsa.files import Component, read_network
from gridhedge.models.importers.pypsa.leftovers import note_change, note_leftovers
from gridhedge.models.importers.pypsa.timeline import Timeline
from gridhedge.models.study.faults import Place, quote, refusal

#: Stands in for no reactance, as a share of the largest.
_TINY_REACTANCE = 1e-6


def import_pypsa(path: Path) -> Draft:
    network = read_network(path)
    for kind, table in network.items():
        many = kind in ("investment_periods", "scenario", "scenarios") and len(table.static)
        if many or {"period", "timestep"} & set(table.static if kind == "snapshots" else ()):
            problem = "networks with investment periods or scenarios cannot be imported"
            raise refusal(Place(str(path)), problem, "Import one of them, then add periods.csv or scenarios.csv.")
    with np.errstate(all="ignore"):
        importer = _Importer(network)
        importer.add_buses_and_loads()
        importer.add_generators()
        importer.add_storage()
        importer.add_lines()
        importer.add_links()
        importer.add_carbon_cap()
    note_leftovers(network, importer.draft)
    return importer.draft


class _Importer:
    def __init__(self, network: dict[str, Component]) -> None:
        self._network, self.draft = network, Draft()
        generators = network.get("generators", Component("generators", ""))
        ramps = any(np.isfinite(generators.fixed(f"ramp_limit_{way}", math.nan)).any() for way in ("up", "down"))
        chronological = ramps or "storage_units" in network or "stores" in network
        self._time = Timeline(network["snapshots"], chronological, self.draft)
        self._assets = Assets(network, self.draft, self._time)
        carriers = network.get("carriers", Component("carriers", ""))
        self._emissions = dict(zip(carriers.names, carriers.fixed("co2_emissions", 0), strict=True))

    def _each(self, kind: str, table: str) -> list[Asset]:
        assets = self._assets.each(kind, table)
        ends = {"from_bus": "bus0", "to_bus": "bus1"} if table == "lines" else {"bus": "bus"}
        for asset in assets:
            asset.cells |= {column: safe_name(asset.text(attribute)) for column, attribute in ends.items()}
        return assets

    def _within(self, asset: Asset, what: str, values: np.ndarray, lowest: float, highest: float) -> np.ndarray:
        if ((values < lowest) | (values > highest)).any():
            note_change(self.draft, what, asset.name)
        return values.clip(lowest, highest)

    def add_buses_and_loads(self) -> None:
        for name in self._network["buses"].names:
            self.draft.add("buses", name=safe_name(name))
            if name != safe_name(name):
                self.draft.note("Renamed", f"{name} to {safe_name(name)}")
        for load in self._each("loads", "loads"):
            load.set("demand", -load.fixed("sign", -1) * load.varying("p_set", 0))

    def add_generators(self) -> None:
        time = self._time
        for plant in self._each("generators", "generators"):
            sign = plant.fixed("sign", 1)
            least, most = (
                sign * plant.varying(*limit) for limit in (("p_min_pu", 0), ("p_max_pu", 1))[:: 1 if sign > 0 else -1]
            )
            size = max(abs(sign), most.max(), -least.min())
            plant.set_capacity("p_nom", size)
            plant.set("availability", self._within(plant, "a largest output below 0", most / size, 0, 1), 1)
            plant.set("must_run", least / size, 0)
            plant.set("marginal_cost", plant.varying("marginal_cost", 0) * time.cost_factor / sign)
            plant.set("quadratic_cost", plant.varying("marginal_cost_quadratic", 0) * time.cost_factor / sign**2, 0)
            carbon, efficiency = self._emissions.get(plant.text("carrier"), 0), plant.varying("efficiency", 1)
            if carbon:
                plant.set("emission_rate", carbon / efficiency * time.energy_factor / sign)
            for ours, theirs in zip(("up", "down"), ("up", "down") if sign > 0 else ("down", "up"), strict=True):
                plant.cells[f"ramp_{ours}_limit"] = plant.fixed(f"ramp_limit_{theirs}", math.nan) * abs(sign) / size
            if (budget := plant.fixed("e_sum_max", math.inf)) < math.inf:
                if np.ptp(time.energy_factor) or sign < 0:
                    note_change(self.draft, "e_sum_max with uneven weights or a negative sign", plant.name)
                else:
                    plant.cells["energy_budget"] = budget * sign / time.energy_factor[0]

    def add_storage(self) -> None:
        for unit in self._each("storage_units", "storage"):
            discharge, charge = unit.varying("p_max_pu", 1), -unit.varying("p_min_pu", -1)
            size = max(1.0, discharge.max(), charge.max())
            unit.set_capacity("p_nom", size)
            unit.set("hours", unit.fixed("max_hours", 1) / size)
            unit.set("availability", self._within(unit, "p_max_pu below 0", discharge / size, 0, 1), 1)
            charge = self._within(unit, "p_min_pu above 0", charge / size, 0, 1)
            # PyPSA's reservoirs often forbid pumping by an efficiency of 0.
            stored = unit.varying("efficiency_store", 1)
            if not stored.all():
                note_change(self.draft, "wasting power by charging at an efficiency of 0", unit.name)
            unit.set("charge_availability", charge * (stored > 0), 1 if unit.cells["availability"] is None else None)
            unit.set("charge_efficiency", np.where(stored > 0, stored, 1.0), 1)
            unit.set("discharge_efficiency", unit.varying("efficiency_dispatch", 1), 1)
            unit.set("marginal_cost", unit.varying("marginal_cost", 0) * self._time.cost_factor, 0)
            unit.set("inflow", unit.varying("inflow", 0), 0)
            self._set_level(unit, "cyclic_state_of_charge", "state_of_charge_initial")
        for store in self._each("stores", "storage"):
            # It has no limit on power, and cannot pass more than its whole content in a step anyway.
            share = store.varying("e_max_pu", 1)
            size = max(1.0, share.max()) / min(1.0, self._time.hours.min())
            store.set_capacity("e_nom", size)
            store.set("hours", share / size)
            self._set_level(store, "e_cyclic", "e_initial")
            self.draft.note("Stores became storage whose capacity stands for their MWh", store.name)

    def _set_level(self, asset: Asset, cyclic: str, initial: str) -> None:
        asset.set("standing_loss", asset.varying("standing_loss", 0), 0)
        asset.set("step_hours", self._time.hours, 1)
        level = asset.fixed(initial, 0)
        if not asset.fixed(cyclic, False):
            asset.cells["start_level"] = level
            if self._emissions.get(asset.text("carrier")):
                note_change(self.draft, "emissions from running down a store", asset.name)

    def add_lines(self) -> None:
        buses = self._network["buses"]
        voltages = dict(zip(buses.names, buses.fixed("v_nom", 1), strict=True))
        direct = {name for name, carrier in zip(buses.names, buses.text("carrier"), strict=True) if carrier == "DC"}
        branches = []
        for kind in ("lines", "transformers"):
            for line in self._each(kind, "lines"):
                line.set_capacity("s_nom")
                share = line.varying("s_max_pu", 1)
                if share.max() > 1:
                    raise refusal(
                        Place(kind, None, "s_max_pu"), f"it is above 1 for {quote(line.name)}", "Raise s_nom instead."
                    )
                line.set("availability", share if line.cells["capacity"] < math.inf else 1.0, 1)
                reactance = line.fixed("r" if line.text("bus0") in direct else "x", 0)
                if line.text("type") and not reactance:
                    problem = f"{quote(line.name)} has a standard type, whose figures the files do not hold"
                    remedy = "In PyPSA, call n.calculate_dependent_values() and export again."
                    raise refusal(Place(kind, None, "type"), problem, remedy)
                if kind == "lines":
                    reactance /= voltages.get(line.text("bus0"), 1.0) ** 2
                else:
                    reactance *= line.fixed("tap_ratio", 1) / line.fixed("s_nom", 0)
                branches.append((line, reactance))
        largest = max((abs(reactance) for _, reactance in branches), default=0.0)
        for line, reactance in branches if largest else ():
            line.cells["reactance"] = reactance or _TINY_REACTANCE * largest
            line.set("shifter_flow", -np.radians(line.varying("phase_shift", 0)) / line.cells["reactance"], 0)
            if not reactance:
                self.draft.note(f"A reactance of 0 became {_TINY_REACTANCE:g} of the largest", line.name)

    def add_links(self) -> None:
        for link in self._each("links", "lines"):
            least, most = link.varying("p_min_pu", 0), link.varying("p_max_pu", 1)
            efficiency, cost = link.varying("efficiency", 1), link.varying("marginal_cost", 0) * self._time.cost_factor
            one_way = (efficiency != 1).any() or cost.any()
            # In PyPSA a lossy link gains power in reverse. Counting its flow from the least keeps just that.
            forced = least if one_way else np.clip(0.0, least, most)
            if forced.any() and (link.fixed("p_nom_extendable", False) or link.fixed("p_nom", 0) == math.inf):
                note_change(self.draft, "the least flow, or lossy reverse flow, of extendable links", link.name)
                least, most = least.clip(max=0) * (not one_way), most.clip(min=0)
            elif forced.any():
                self._force_flow(link, forced * link.fixed("p_nom", 0), efficiency, cost)
                least, most = least - forced, most - forced
            size = max(1.0, most.max(), -least.min())
            link.set_capacity("p_nom", size)
            if link.cells["capacity"] == math.inf:
                link.set("capacity", np.where(most > 0, math.inf, 0.0))
                link.set("reverse_capacity", np.where(least < 0, math.inf, 0.0))
            else:
                link.set("availability", most / size, 1)
                link.set("reverse_availability", -least / size)
            link.set("efficiency", efficiency, 1)
            link.set("marginal_cost", cost, 0)

    def _force_flow(self, link: Asset, flow: np.ndarray, efficiency: np.ndarray, cost: np.ndarray) -> None:
        for end, demand in (("from_bus", flow), ("to_bus", -efficiency * flow)):
            name = f"{link.name}_{end}"
            self.draft.add("loads", name=name, bus=link.cells[end], demand=self._time.cell(f"forced.{name}", demand))
        settings = self.draft.settings
        settings["constant_cost"] = settings.get("constant_cost", 0.0) + float((self._time.weights * cost * flow).sum())
        self.draft.note("The least flow became a load at each end, and the flow is counted from it, for", link.name)

    def add_carbon_cap(self) -> None:
        limits = self._network.get("global_constraints", Component("global_constraints", ""))
        kinds = zip(
            limits.text("type", "primary_energy"), limits.text("carrier_attribute", "co2_emissions"), strict=True
        )
        caps = []
        for name, kind, sense, cap in zip(
            limits.names, kinds, limits.text("sense", "=="), limits.fixed("constant", 0), strict=True
        ):
            if kind == ("primary_energy", "co2_emissions") and sense in ("<=", "=="):
                caps.append(cap)
                if sense == "==":
                    note_change(self.draft, "that emissions must reach their limit", name)
            else:
                note_change(self.draft, "global constraints other than a limit on CO2", name)
        if caps:
            self.draft.add("periods", year=1, length=1, carbon_cap=min(caps))
