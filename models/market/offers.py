"""The four things that are scheduled a day ahead and then moved. *Up* always means more supply or less use."""

from dataclasses import dataclass

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.markets import GAS, POWER, Market
from gridhedge.models.components.operation import Data, Operation
from gridhedge.models.components.storage import add_discharge_costs
from gridhedge.models.components.system import add_assets
from gridhedge.models.study import Study


@dataclass(frozen=True)
class Offer:
    #: The components' variable, and the name under which results keep it.
    variable: str
    quantity: str
    table: str
    market: Market
    #: The 0-or-1 variable that allows it, for the rows that have one.
    switch: str = ""
    #: 1 if it supplies its market, -1 if it draws from it.
    sign: int = 1

    @property
    def raising(self) -> str:
        """The way in which the variable rises."""
        return "up" if self.sign > 0 else "down"

    @property
    def lowering(self) -> str:
        return "down" if self.sign > 0 else "up"

    def move(self, way: str) -> str:
        return f"{self.variable}_{way}"

    def reserve(self, way: str) -> str:
        return f"{self.variable}_{way}_reserve"

    def limit_column(self, way: str) -> str:
        return f"{way}_limit" if self.sign > 0 else f"charge_{way}_limit"

    def size(self, data: Data) -> Floats:
        capacity = data(self.table, "capacity")
        if self.market is GAS:
            return capacity
        return capacity * data(self.table, "availability" if self.sign > 0 else "charge_availability")

    def floor(self, data: Data) -> Floats:
        """The least value while switched on."""
        return data(self.table, "min_output") if self.table == "generators" else np.zeros_like(self.size(data))

    def cost(self, data: Data) -> Floats:
        return data(self.table, "marginal_cost" if self.sign > 0 else "charge_cost")

    def premium(self, data: Data, way: str) -> Floats:
        """What a move costs beyond the change in running cost."""
        margin = data(self.table, f"{way}_cost") - data(self.table, "marginal_cost")
        return margin if way == "up" else -margin

    def limit(self, data: Data, way: str) -> Floats:
        return data(self.table, self.limit_column(way))

    def reserve_rows(self, study: Study, way: str) -> list[int]:
        if self.market is GAS:
            return []
        return list(np.flatnonzero(study[self.table].given(f"{way}_reserve_cost")).tolist())


OUTPUT = Offer("output", "dispatch", "generators", POWER, "on")
DISCHARGE = Offer("discharge", "discharge", "storage", POWER, "discharging")
CHARGE = Offer("charge", "charge", "storage", POWER, "charging", sign=-1)
GAS_SUPPLY = Offer("gas_supply", "gas_supply", "gas_supplies", GAS)
OFFERS = (OUTPUT, DISCHARGE, CHARGE, GAS_SUPPLY)


def holds_expected_levels(study: Study) -> bool:
    return bool(study.settings["market"]["state_of_charge"] == "expected")


def add_market_assets(operation: Operation) -> None:
    """The components, with the costs and the gas that storage has in a market."""
    add_assets(operation)
    model, gas_nodes = operation.model, operation.study["storage"].index("gas_node")
    heat_rate = operation.numbers("storage", "heat_rate")
    for (row, step), power in model.discharge.items():
        if gas_nodes[row] >= 0:
            operation.gas[gas_nodes[row]][step].append(-heat_rate[row, step] * power)
    add_discharge_costs(operation)
    charge_cost = operation.numbers("storage", "charge_cost")
    operation.costs += [charge_cost[key] * power for key, power in model.charge.items()]
    if holds_expected_levels(operation.study):
        model.storage_continuity.deactivate()  # Linking rows take its place.
