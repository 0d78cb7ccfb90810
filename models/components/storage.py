"""Storage: power limits on the grid side, and a level that ends a run of steps where it began unless told otherwise."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.models.components.operation import Operation


def add_storage(operation: Operation) -> None:
    table = operation.study["storage"]
    charge, discharge, level = (operation.variable(name, "storage") for name in ("charge", "discharge", "level"))
    capacity = operation.with_added("storage", operation.numbers("storage", "capacity"))
    hours = operation.numbers("storage", "hours")
    discharge_share = operation.optional("storage", "availability", 1)
    charge_share = operation.optional("storage", "charge_availability", 1, "availability")
    buses = table.index("bus")
    for row, step in level:
        operation.at_most(charge[row, step], charge_share[row, step] * capacity[row, step])
        operation.at_most(discharge[row, step], discharge_share[row, step] * capacity[row, step])
        operation.at_most(
            level[row, step], hours[row, step] * capacity[row, step] + operation.extra_room.get((row, step), 0)
        )
        operation.power[buses[row]][step] += [discharge[row, step], -charge[row, step]]
    _add_continuity(operation, charge, discharge, level)


def add_discharge_costs(operation: Operation) -> None:
    if operation.study["storage"].uses("marginal_cost"):
        cost = operation.numbers("storage", "marginal_cost")
        operation.costs += [cost[key] * power for key, power in operation.model.discharge.items()]


def _add_continuity(operation: Operation, charge: Any, discharge: Any, level: Any) -> None:
    table = operation.study["storage"]
    stored = operation.numbers("storage", "charge_efficiency")
    drawn = operation.derived("storage", lambda data: 1 / data("storage", "discharge_efficiency"))
    operation.intake.update({key: stored[key] * charge[key] - drawn[key] * discharge[key] for key in level})
    duration, inflow = operation.optional("storage", "step_hours", 1), operation.optional("storage", "inflow", 0)
    initial = operation.optional("storage", "start_level", 0)
    cyclic = ~table.given("start_level") if table.uses("start_level") else np.ones(len(table), dtype=bool)
    kept = np.ones(duration.shape, dtype=object)
    if table.uses("standing_loss"):
        kept = operation.derived(
            "storage", lambda data: (1 - data("storage", "standing_loss")) ** data("storage", "step_hours")
        )

    def continuity(_: Any, row: int, step: int) -> Any:
        key = row, step
        before = kept[key] * level[row, operation.steps[step - 1]] if step or cyclic[row] else initial[key]
        gained = level[key] - before - duration[key] * operation.intake[key]
        # What is not gained of the inflow is spilt.
        return (0, gained, duration[key] * inflow[key]) if table.uses("inflow") else gained == 0

    operation.model.storage_continuity = pyo.Constraint(level.index_set(), rule=continuity)
