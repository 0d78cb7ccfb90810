"""Branches that carry power or gas between nodes, and DC power flow on the lines that have a reactance."""

from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.operation import Data, Operation


def add_branches(operation: Operation, name: str, table: str, ends: tuple[str, str], balance: Any) -> None:
    """A flow within its limits, positive from the first end to the second."""
    flow = operation.variable(name, table, lower=None)
    forward, backward = (
        operation.with_added(table, operation.numbers(table, column)) for column in ("capacity", "reverse_capacity")
    )
    sources, targets = (operation.study[table].index(end) for end in ends)
    forward_share = operation.optional(table, "availability", 1)
    backward_share = operation.optional(table, "reverse_availability", 1, "availability")
    efficiency, cost = operation.optional(table, "efficiency", 1), operation.optional(table, "marginal_cost", 0)
    for (row, step), carried in flow.items():
        operation.at_most(carried, forward_share[row, step] * forward[row, step])
        operation.at_least(carried, -backward_share[row, step] * backward[row, step])
        balance[sources[row]][step].append(-carried)
        balance[targets[row]][step].append(efficiency[row, step] * carried)
    if operation.study[table].uses("marginal_cost"):
        operation.costs += [cost[key] * carried for key, carried in flow.items()]


def add_lines(operation: Operation) -> None:
    add_branches(operation, "flow", "lines", ("from_bus", "to_bus"), operation.power)


def add_power_flow(operation: Operation) -> None:
    """Call once the power balance exists. The first bus of each synchronous island is its reference."""
    model, lines, bus_count = operation.model, operation.study["lines"], len(operation.study["buses"])
    alternating = np.flatnonzero(lines.given("reactance"))
    if not len(alternating):
        return
    sources, targets = lines.index("from_bus"), lines.index("to_bus")
    graph = sp.csr_array((np.ones(len(alternating)), (sources[alternating], targets[alternating])), (bus_count,) * 2)
    _, references = np.unique(connected_components(graph, directed=False)[1], return_index=True)
    model.angle = pyo.Var(np.setdiff1d(np.arange(bus_count), references).tolist(), operation.steps)

    def relative_reactance(data: Data) -> Floats:
        # Only ratios matter, and these keep angles the size of flows whatever the unit of reactance.
        reactances = data("lines", "reactance")
        return reactances / np.median(np.abs(reactances[alternating]))

    reactance = operation.derived("lines", relative_reactance)
    shifter_flow = operation.optional("lines", "shifter_flow", 0)
    angles = dict(model.angle.items())

    def voltage_law(_: Any, row: int, step: int) -> Any:
        difference = angles.get((sources[row], step), 0) - angles.get((targets[row], step), 0)
        driven = model.flow[row, step] - shifter_flow[row, step]
        return reactance[row, step] * driven - difference == 0

    model.voltage_law = pyo.Constraint(alternating.tolist(), operation.steps, rule=voltage_law)
    structure = operation.structure
    structure.dependent_columns += [*angles.values(), *(model.flow[key] for key in model.voltage_law)]
    structure.defining_rows += [*(model.power_balance[key] for key in angles), *model.voltage_law.values()]
