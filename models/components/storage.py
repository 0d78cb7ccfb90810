"""Storage: power limits on the grid side, and a level that ends a run of steps where it began."""

from typing import Any

import pyomo.core as pyo

from gridhedge.models.components.operation import Operation


def add_storage(operation: Operation) -> None:
    charge, discharge, level = (operation.variable(name, "storage") for name in ("charge", "discharge", "level"))
    capacity = operation.with_added("storage", operation.numbers("storage", "capacity"))
    hours, stored = operation.numbers("storage", "hours"), operation.numbers("storage", "charge_efficiency")
    drawn = operation.derived("storage", lambda data: 1 / data("storage", "discharge_efficiency"))
    buses = operation.study["storage"].index("bus")
    for row, step in level:
        operation.at_most(charge[row, step], capacity[row, step])
        operation.at_most(discharge[row, step], capacity[row, step])
        operation.at_most(level[row, step], hours[row, step] * capacity[row, step])
        operation.power[buses[row]][step] += [discharge[row, step], -charge[row, step]]
        operation.intake[row, step] = stored[row, step] * charge[row, step] - drawn[row, step] * discharge[row, step]

    def continuity(_: Any, row: int, step: int) -> Any:
        return level[row, step] - level[row, operation.steps[step - 1]] - operation.intake[row, step] == 0

    operation.model.storage_continuity = pyo.Constraint(level.index_set(), rule=continuity)
