"""Affine balancing policies, in MW: a unit's *response* is how far it moves when its area is short by its margin."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.network import add_power_flow
from gridhedge.models.components.operation import Operation, sum_by_node
from gridhedge.models.robust.spread import Spread, safety_factor
from gridhedge.models.study import Case, Study

BALANCE = "uncertainty_balance"


class DayData:
    """One block's numbers."""

    def __init__(self, study: Study, case: Case) -> None:
        self._study, self._case, self.spread = study, case, Spread(study, case)

    def __call__(self, table: str, column: str) -> Floats:
        return self._study[table].values(column, self._case)

    def needs(self) -> Floats:
        """By bus and step."""
        return sum_by_node(self.spread.needs.T, self.spread.grid.farm_buses, len(self._study["buses"]))


def response_hours(study: Study, steps: int) -> int:
    return int(np.fmin(study.settings["robust"]["response_hours"], steps))


def level_factor(study: Study) -> float:
    """Losses make a level's deviation convex in the error, which widens its margin above a risk of one half."""
    risk = study.settings["robust"]["risk_level"]
    return 1.0 if risk <= 0.5 else 1 / (2 * risk * safety_factor(risk))


class Policies:
    """`response` is a second copy of the network, which carries the responses to the farms."""

    def __init__(self, schedule: Operation, response: Operation) -> None:
        self._schedule, self._response, self._study = schedule, response, schedule.study
        #: What each store's offers come to, as terms.
        self.offers: list[list[Any]] = [[] for _ in self._study["storage"].names]
        self._add_generators()
        self._add_storage()
        self._add_network()

    def _add_rows(self, name: str, rows: dict[tuple[int, int], Any]) -> Any:
        constraint = pyo.Constraint(list(rows), rule=rows)
        self._schedule.model.add_component(name, constraint)
        return constraint

    def _add_reserve(self, table: str) -> dict[tuple[int, int], Any]:
        """Reserve by row and step. A unit may move with the error, to relieve a line, and pays the same for that."""
        operation, units = self._schedule, self._study[table]
        offering, buses = np.flatnonzero(units.given("reserve_cost")).tolist(), units.index("bus")
        covering, opposing = (pyo.Var(offering, operation.steps, bounds=(0, None)) for _ in range(2))
        operation.model.add_component(f"{table}_covering", covering)
        operation.model.add_component(f"{table}_opposing", opposing)
        operation.structure.lazy_columns.extend(opposing.values())
        cost = operation.derived(table, lambda data: np.nan_to_num(data(table, "reserve_cost")))
        reserve = {key: covering[key] + opposing[key] for key in covering}
        for row, step in reserve:
            self._response.power[buses[row]][step] += [covering[row, step], -opposing[row, step]]
            costs = self.offers[row] if table == "storage" else operation.costs
            costs += [cost[row, step] * part[row, step] for part in (covering, opposing)]
        most, limited = operation.numbers(table, "reserve_limit"), units.given("reserve_limit")
        self._add_rows(f"{table}_limit", {key: held <= most[key] for key, held in reserve.items() if limited[key[0]]})
        return reserve

    def _add_generators(self) -> None:
        operation, reserve = self._schedule, self._add_reserve("generators")
        output = operation.model.output
        capacity = operation.numbers("generators", "capacity")
        most, least = (capacity * operation.numbers("generators", share) for share in ("availability", "must_run"))
        self._add_rows("output_headroom", {key: output[key] + held <= most[key] for key, held in reserve.items()})
        self._add_rows("output_footroom", {key: output[key] - held >= least[key] for key, held in reserve.items()})

    def _add_storage(self) -> None:
        operation, model, reserve = self._schedule, self._schedule.model, self._add_reserve("storage")
        for column, power in ("marginal_cost", model.discharge), ("charge_cost", model.charge):
            cost = operation.numbers("storage", column)
            for key in power:
                self.offers[key[0]].append(cost[key] * power[key])
        capacity = operation.with_added("storage", operation.numbers("storage", "capacity"))
        for name, sign in ("discharge_headroom", 1), ("charge_headroom", -1):
            net = {key: sign * (model.discharge[key] - model.charge[key]) for key in reserve}
            self._add_rows(name, {key: net[key] + held - capacity[key] <= 0 for key, held in reserve.items()})

        # Errors of successive hours may all be alike, so their margins add up.
        factor, window = level_factor(self._study), response_hours(self._study, len(operation.steps))
        drawn = operation.derived("storage", lambda data: factor / data("storage", "discharge_efficiency"))
        margin = model.level_margin = pyo.Var(list(reserve))

        def growth(row: int, step: int) -> Any:
            restored = drawn[row, step - window] * reserve[row, step - window] if step >= window else 0
            return (margin[row, step - 1] if step else 0) + drawn[row, step] * reserve[row, step] - restored

        self._add_rows("level_margins", {key: margin[key] - growth(*key) == 0 for key in reserve})
        hours = operation.numbers("storage", "hours")
        room = {key: hours[key] * capacity[key] + operation.extra_room.get(key, 0) for key in reserve}
        self._add_rows("level_headroom", {key: model.level[key] + margin[key] - room[key] <= 0 for key in reserve})
        self._add_rows("level_footroom", {key: model.level[key] - margin[key] >= 0 for key in reserve})

    def _add_network(self) -> None:
        response, lines = self._response, self._study["lines"]
        flow, is_link = response.variable("flow", "lines", lower=None), ~lines.given("reactance")
        most = response.derived("lines", lambda data: np.where(data.spread.grid.carries, np.inf, 0.0)[:, None])
        sources, targets = lines.index("from_bus"), lines.index("to_bus")
        for (row, step), carried in flow.items():
            response.power[sources[row]][step].append(-carried)
            response.power[targets[row]][step].append(carried)
            if is_link[row]:
                carried.bounds = (-most[row, step], most[row, step])
        needs = response.derived("buses", DayData.needs)

        def balance(_: Any, bus: int, step: int) -> Any:
            return needs[bus, step], pyo.quicksum(response.power[bus][step]), needs[bus, step]

        rows = response.model.power_balance = pyo.Constraint(range(len(needs)), response.steps, rule=balance)
        add_power_flow(response)
        response.model.del_component(rows)
        self._schedule.model.add_component(BALANCE, rows)
