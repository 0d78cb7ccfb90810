"""Losses on two-way links, energy limits within a slice, and room for stored energy bought apart from power."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.models.components.operation import Operation


def add_line_losses(operation: Operation) -> None:
    """Call before the power balance, and `split_flows` after it. A loss is borne where the flow arrives."""
    model, lines = operation.model, operation.study["lines"]
    shares = lines.numbers("loss")
    for name, arrival, limit in ("flow_forward", "to_bus", "capacity"), ("flow_back", "from_bus", "reverse_capacity"):
        sent = pyo.Var(np.flatnonzero(shares > 0).tolist(), operation.steps, bounds=(0, None))
        model.add_component(name, sent)
        capacity, buses = operation.with_added("lines", operation.numbers("lines", limit)), lines.index(arrival)
        for (row, step), power in sent.items():
            operation.at_most(power, capacity[row, step])
            operation.power[buses[row]][step].append(-float(shares[row]) * power)


def split_flows(operation: Operation) -> None:
    def split(model: Any, row: int, step: int) -> Any:
        return model.flow[row, step] == model.flow_forward[row, step] - model.flow_back[row, step]

    operation.model.flow_split = pyo.Constraint(operation.model.flow_forward.index_set(), rule=split)


def add_slice_energy(operation: Operation) -> None:
    limit = operation.derived("generators", lambda data: np.nan_to_num(data("generators", "slice_energy")))

    def within(model: Any, row: int, _: int) -> Any:
        return pyo.quicksum(model.output[row, step] for step in operation.steps) <= limit[row, 0]

    rows = np.flatnonzero(operation.study["generators"].given("slice_energy")).tolist()
    operation.model.slice_energy = pyo.Constraint(rows, [0], rule=within)


def add_reservoirs(operation: Operation) -> None:
    """Call before the storage."""
    room = operation.with_added("reservoirs", operation.numbers("reservoirs", "capacity"))
    for row, store in enumerate(operation.study["reservoirs"].index("storage").tolist()):
        for step in operation.steps:
            operation.extra_room[store, step] = operation.extra_room.get((store, step), 0) + room[row, step]
