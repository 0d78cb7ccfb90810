"""Robust clearing as a program: the sizes of storage first, then one block for each scenario and slice."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Block, Side
from gridhedge.decomposition.run import Candidate
from gridhedge.decomposition.template import Inputs, Structure, Template
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.components.operation import Operation
from gridhedge.models.components.system import add_system, describe_limit
from gridhedge.models.outcome import Model, Moments, Outcome
from gridhedge.models.robust import line_margins
from gridhedge.models.robust.accounts import Accounts
from gridhedge.models.robust.line_margins import LineMargins
from gridhedge.models.robust.policies import BALANCE, DayData, Policies, response_hours
from gridhedge.models.robust.readings import QUANTITIES, Reading, read_day
from gridhedge.models.robust.sizing import Sizing
from gridhedge.models.robust.spread import Spread
from gridhedge.models.study import Study
from gridhedge.models.study.families.robust import SIZES
from gridhedge.models.study.forecast_errors import cases

_LIMITS = {
    BALANCE: ("buses", "the reserve that risk_level asks for, at {}"),
    line_margins.FAMILY: ("lines", "capacity of {}, less its margin at this risk_level"),
    "output_headroom": ("generators", "capacity and availability of {}"),
    "output_footroom": ("generators", "the room of {} to turn down"),
    "generators_limit": ("generators", "reserve_limit of {}"),
    "storage_limit": ("storage", "reserve_limit of {}"),
    "discharge_headroom": ("storage", "capacity of {}"),
    "charge_headroom": ("storage", "capacity of {}"),
    "level_headroom": ("storage", "hours and capacity of {}"),
    "level_footroom": ("storage", "the energy that {} keeps for response_hours"),
}


class RobustClearing(Model):
    markets = (POWER.balance, GAS.balance, BALANCE)
    quantities = QUANTITIES

    def __init__(self, study: Study) -> None:
        self.study, self.cases, self.sizing = study, cases(study), Sizing(study)
        self.first_stage = self.sizing.program
        self.weights = np.outer(study["scenarios"].numbers("probability"), study["slices"].numbers("weight")).ravel()
        self.links = self.sizing.links(float(self.weights.sum()))
        self.start = self._first_guess()
        self._accounts = Accounts(study, self.sizing)
        self._templates: dict[int, tuple[Template, LineMargins]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_templates": {}}

    def _first_guess(self) -> Floats:
        """Stores that together could hold all the reserve of the first case."""
        start, count = np.zeros(len(self.first_stage.cost)), len(self.sizing.stores)
        needs = Spread(self.study, self.cases[0]).needs.sum(axis=1)
        start[:count] = needs.max() / max(count, 1)
        start[count : 2 * count] = 2 * response_hours(self.study, len(needs)) * start[:count]
        return start

    def _template(self, steps: int) -> tuple[Template, LineMargins]:
        if steps in self._templates:
            return self._templates[steps]
        model, structure, stores = pyo.ConcreteModel(), Structure(), self.sizing.stores
        inputs = Inputs(model)
        schedule = Operation(self.study, steps, model, inputs, structure)
        model.built = pyo.Var(list(SIZES), stores)
        structure.shared = list(model.built.values())
        schedule.added = {("storage", row): model.built["power", row] for row in stores}
        schedule.extra_room = {(row, step): model.built["energy", row] for row in stores for step in range(steps)}
        add_system(schedule)
        model.response = pyo.Block()
        policies = Policies(schedule, Operation(self.study, steps, model.response, inputs, structure))
        offers = [pyo.quicksum(terms) for terms in policies.offers]
        if self.sizing.by_offers:
            # Offers that repay an investment are no further cost. Costing only the rest keeps the master bounded.
            model.repaid, model.rest = (pyo.Var(stores, bounds=(0, None)) for _ in range(2))
            model.offers = pyo.Constraint(stores, rule=lambda _, s: offers[s] - model.repaid[s] - model.rest[s] <= 0)
            structure.usage = list(model.repaid.values())
            offers = [model.rest[row] if row in stores else offer for row, offer in enumerate(offers)]
        tax = float(self.study.setting_by_period("carbon", "price")[0]) * pyo.quicksum(schedule.emissions)
        model.cost = pyo.Objective(expr=pyo.quicksum([*schedule.costs, *offers]) + tax)
        self._templates[steps] = Template(model, inputs, structure), LineMargins(self.study, steps)
        return self._templates[steps]

    def block(self, index: int) -> Block:
        case = self.cases[index]
        (template, margins), data = self._template(self.study.steps(case.slice)), DayData(self.study, case)
        return margins.added_to(template.block(data, self.sizing.shared, np.arange(len(self.links.names))), data.spread)

    def block_size(self) -> int:
        """Each row of the lines' margins counts as a column, since solving whole must carry them all."""
        study, counts = self.study, {"generators": 3, "storage": 6, "lines": 2, "buses": 2, "loads": 1}
        margins = len(line_margins.limited_lines(study)) * line_margins.facet_count(study)
        steps = np.mean([study.steps(case.slice) for case in self.cases])
        return int(steps * (margins + sum(count * len(study[table]) for table, count in counts.items())))

    def _keys(self, index: int) -> tuple[str, str]:
        case = self.cases[index]
        return self.study["scenarios"].names[case.scenario], self.study["slices"].names[case.slice]

    def block_name(self, index: int) -> str:
        scenario, day = self._keys(index)
        return f"scenario {scenario}" + f", slice {day}" * bool(day)

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        if block is not None and family not in _LIMITS:
            return describe_limit(self.study, family, key, side)
        if block is not None:
            (table, text), row = _LIMITS[family], key[0]
            if family == BALANCE and row not in DayData(self.study, self.cases[block]).spread.grid.farm_buses:
                return None
        elif side == "upper" and family in SIZES:
            table, text, row = "storage", f"{SIZES[family][1]} of {{}}", key
        elif family == "needs_site":
            table, text, row = "storage", f"{SIZES[key[1]][1]} of {{}}", key[0]
        else:
            return None
        return f"{text.format(self.study[table].names[row])} ({self.study[table].where(row)})"

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> Reading:
        case = self.cases[index]
        margins = LineMargins(self.study, self.study.steps(case.slice))
        floor_prices = margins.floor_prices(block.program, duals, len(self.study["lines"]))
        return read_day(self.study, case, block.program, self.sizing.sizes(shared), values, duals, floor_prices)

    def names(self, table: str) -> Sequence[str]:
        return self.study[table].names

    def take(self, index: int, reading: Reading) -> Moments:
        self._accounts.add(self._keys(index), self.weights[index], reading)
        return Moments("", *self._keys(index), self.weights[index], reading.values)

    def outcome(self, candidate: Candidate, audit: Audit) -> Outcome:
        return self._accounts.outcome(candidate.first_stage)
