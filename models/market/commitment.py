"""On/off decisions: generators' commitment, in either stage, and the modes of storage."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.models.components.operation import Operation
from gridhedge.models.study import Study


def committed_rows(study: Study, stage: str) -> list[int]:
    """The generators whose `commitment` is `stage`."""
    return [row for row, choice in enumerate(study["generators"].text("commitment")) if choice == stage]


def add_commitment(operation: Operation, stage: str) -> None:
    """`on`, `start` and their rows: the convex hull of the minimum times (Rajan and Takriti, 2005)."""
    model, table, rows = operation.model, operation.study["generators"], committed_rows(operation.study, stage)
    model.on = pyo.Var(rows, operation.steps, within=pyo.Binary)
    model.start = pyo.Var(rows, operation.steps, bounds=(0, 1))
    startup_cost = operation.numbers("generators", "startup_cost")
    operation.costs += [startup_cost[key] * start for key, start in model.start.items()]
    up_time, down_time = (np.maximum(table.numbers(f"min_{way}_time"), 1).astype(int) for way in ("up", "down"))

    def was_on(row: int, step: int) -> Any:
        return model.on[row, step] if step >= 0 else 0

    def recent_starts(row: int, step: int, hours: int) -> Any:
        return pyo.quicksum(model.start[row, earlier] for earlier in range(max(step - hours + 1, 0), step + 1))

    def starting(_: Any, row: int, step: int) -> Any:
        return model.start[row, step] - model.on[row, step] + was_on(row, step - 1) >= 0

    def stays_on(_: Any, row: int, step: int) -> Any:
        return recent_starts(row, step, up_time[row]) - model.on[row, step] <= 0

    def stays_off(_: Any, row: int, step: int) -> Any:
        return recent_starts(row, step, down_time[row]) + was_on(row, step - int(down_time[row])) <= 1

    model.starting = pyo.Constraint(rows, operation.steps, rule=starting)
    # At one hour these rows only forbid needless starts. A block is solved to its optimum, which has none anyway.
    for name, hours, rule in (("min_up_time", up_time, stays_on), ("min_down_time", down_time, stays_off)):
        bound = [row for row in rows if hours[row] > 1 or stage == "day_ahead"]
        model.add_component(name, pyo.Constraint(bound, operation.steps, rule=rule))


def add_storage_modes(operation: Operation) -> None:
    """`charging` and `discharging` exclude each other at any two steps within `changeover_time` of each other."""
    model, table = operation.model, operation.study["storage"]
    rows, hours = np.flatnonzero(table.given("changeover_time")).tolist(), table.numbers("changeover_time")
    model.charging = pyo.Var(rows, operation.steps, within=pyo.Binary)
    model.discharging = pyo.Var(rows, operation.steps, within=pyo.Binary)
    exclusions = {
        (row, step, other): model.charging[row, step] + model.discharging[row, other] <= 1
        for row, step in model.charging
        for other in operation.steps[max(step - int(hours[row]), 0) : step + int(hours[row]) + 1]
    }
    model.changeover_time = pyo.Constraint(list(exclusions), rule=exclusions)
