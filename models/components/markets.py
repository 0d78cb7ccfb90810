"""Demand, lost load and the nodal balance, alike for power and gas. A balance's dual is the price."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.operation import Data, Operation, sum_by_node


@dataclass(frozen=True)
class Market:
    name: str
    nodes: str
    loads: str
    node_column: str
    lost_load: str

    @property
    def balance(self) -> str:
        return f"{self.name}_balance"

    def demand(self, data: Data) -> Floats:
        """By load and step."""
        return data(self.loads, "demand") * data(self.loads, "scale")


POWER = Market("power", "buses", "loads", "bus", "lost_load")
GAS = Market("gas", "gas_nodes", "gas_loads", "node", "lost_gas_load")


def add_lost_load(operation: Operation, market: Market) -> None:
    """A load without a `lost_load_cost` must be served."""
    table, supply = operation.study[market.loads], getattr(operation, market.name)
    may_be_lost, nodes = table.given("lost_load_cost")[:, None], table.index(market.node_column)
    lost = operation.variable(market.lost_load, market.loads)
    most = operation.derived(market.loads, lambda data: np.maximum(market.demand(data), 0) * may_be_lost)
    cost = operation.derived(market.loads, lambda data: np.where(may_be_lost, data(market.loads, "lost_load_cost"), 0))
    for (row, step), shortfall in lost.items():
        operation.at_most(shortfall, most[row, step])
        supply[nodes[row]][step].append(shortfall)
        operation.costs.append(cost[row, step] * shortfall)
    if market is POWER:
        operation.structure.lazy_columns.extend(lost.values())


def add_balance(operation: Operation, market: Market) -> None:
    """Call after every component that supplies or uses this commodity."""
    supply, count = getattr(operation, market.name), len(operation.study[market.nodes])
    nodes = operation.study[market.loads].index(market.node_column)
    demand = operation.derived(market.nodes, lambda data: sum_by_node(market.demand(data), nodes, count))

    def balance(_: Any, node: int, step: int) -> Any:
        return demand[node, step], pyo.quicksum(supply[node][step]), demand[node, step]

    operation.model.add_component(market.balance, pyo.Constraint(range(count), operation.steps, rule=balance))
