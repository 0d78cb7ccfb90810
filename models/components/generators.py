"""Generators: output within availability and ramp limits, fuel from the gas network, and emissions."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.models.components.operation import Operation


def add_generators(operation: Operation) -> None:
    table = operation.study["generators"]
    output = operation.variable("output", "generators")
    capacity = operation.with_added("generators", operation.numbers("generators", "capacity"))
    availability, marginal_cost, emission_rate, heat_rate = (
        operation.numbers("generators", column)
        for column in ("availability", "marginal_cost", "emission_rate", "heat_rate")
    )
    buses, gas_nodes = table.index("bus"), table.index("gas_node")
    for (row, step), power in output.items():
        operation.at_most(power, availability[row, step] * capacity[row, step])
        operation.power[buses[row]][step].append(power)
        operation.costs.append(marginal_cost[row, step] * power)
        operation.emissions.append(emission_rate[row, step] * power)
        if gas_nodes[row] >= 0:
            operation.gas[gas_nodes[row]][step].append(-heat_rate[row, step] * power)
    if table.uses("must_run"):
        _add_must_run(operation, output, capacity)
    if table.uses("quadratic_cost"):
        quadratic = operation.numbers("generators", "quadratic_cost")
        operation.structure.squares += [(power, quadratic[key]) for key, power in output.items()]


def _add_must_run(operation: Operation, output: Any, capacity: Any) -> None:
    share, given = operation.numbers("generators", "must_run"), operation.study["generators"].given("must_run")
    for (row, step), power in output.items():
        if given[row]:
            power.setlb(None)
            operation.at_least(power, share[row, step] * capacity[row, step])


def add_ramp_limits(operation: Operation) -> None:
    """Between consecutive steps. Nothing is known of the hour before the first."""
    model, table = operation.model, operation.study["generators"]
    capacity = operation.with_added("generators", operation.numbers("generators", "capacity"))
    for column, sign in (("ramp_up_limit", 1), ("ramp_down_limit", -1)):
        shares = table.numbers(column)
        limits = {
            (row, step): sign * (model.output[row, step] - model.output[row, step - 1])
            <= float(shares[row]) * capacity[row, step]
            for row in np.flatnonzero(np.isfinite(shares)).tolist()
            for step in operation.steps[1:]
        }
        rows = pyo.Constraint(list(limits), rule=limits)
        model.add_component(column, rows)
        operation.structure.lazy_rows.extend(rows.values())
