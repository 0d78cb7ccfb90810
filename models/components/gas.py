"""The gas network: supplies, and pipelines as a transport model without pressures or linepack."""

from gridhedge.models.components.network import add_branches
from gridhedge.models.components.operation import Operation


def add_gas_supplies(operation: Operation) -> None:
    supply = operation.variable("gas_supply", "gas_supplies")
    capacity, marginal_cost = (operation.numbers("gas_supplies", column) for column in ("capacity", "marginal_cost"))
    nodes = operation.study["gas_supplies"].index("node")
    for (row, step), gas in supply.items():
        operation.at_most(gas, capacity[row, step])
        operation.gas[nodes[row]][step].append(gas)
        operation.costs.append(marginal_cost[row, step] * gas)


def add_pipelines(operation: Operation) -> None:
    add_branches(operation, "gas_flow", "pipelines", ("from_node", "to_node"), operation.gas)
