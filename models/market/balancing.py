"""The second stage: one scenario's operation, as moves from the day-ahead schedule.

Its balances hold whole outputs against the whole demand. A day-ahead price is therefore the dual of the day-ahead
balance plus the expected dual here.
"""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats, Indices, LinearProgram
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.template import Inputs, Structure, Template
from gridhedge.models.components.markets import GAS, POWER, Market
from gridhedge.models.components.operation import Operation
from gridhedge.models.components.system import add_balances
from gridhedge.models.market.commitment import add_commitment, committed_rows
from gridhedge.models.market.data import DayAheadData, ScenarioData
from gridhedge.models.market.offers import OFFERS, OUTPUT, Offer, add_market_assets, holds_expected_levels
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS

#: Variables by row and step.
Variables = dict[tuple[int, int], Any]


def steps_a_block(study: Study) -> int:
    """A scenario whose steps are not tied to each other is split by step, which makes cuts far sharper."""
    stores_energy = len(study["storage"]) and not holds_expected_levels(study)

    return study.steps(0) if stores_energy or committed_rows(study, "real_time") else 1


class Balancing:
    """The compiled model that all blocks share. A block's usage is its emissions, then each store's net intake."""

    def __init__(self, study: Study, first_stage: LinearProgram, day_ahead: DayAheadData) -> None:
        writer = _Writer(study, first_stage, day_ahead)
        self._template, self._shared = writer.compile(), np.array(writer.shared, dtype=np.int64)

    def block(self, data: ScenarioData, links: Indices) -> Block:
        # A family's columns run by row and then by step, so a later span shares later columns.
        return self._template.block(data, self._shared + data.span.start, links)


class _Writer:
    def __init__(self, study: Study, first_stage: LinearProgram, day_ahead: DayAheadData) -> None:
        self._study, self._first_stage, self._day_ahead = study, first_stage, day_ahead
        self._model = pyo.ConcreteModel()
        self._inputs = Inputs(self._model)
        self._operation = Operation(study, steps_a_block(study), self._model, self._inputs, Structure())
        #: The first-stage column of each shared variable, in a block that starts at the first step.
        self.shared: list[int] = []

    def compile(self) -> Template:
        operation, model = self._operation, self._model
        add_market_assets(operation)
        unscheduled = {market: self._serve_unscheduled_load(market) for market in (POWER, GAS)}
        add_balances(operation)
        for market, loads in unscheduled.items():
            for key, already_shed in loads.items():
                self._replace_upper(lost := model.component(market.lost_load)[key], lost.upper - already_shed)
        schedules = {offer: self._planned(offer.variable) for offer in OFFERS}
        for offer, schedule in schedules.items():
            switches = self._planned(offer.switch) if offer.switch else {}
            self._follow_switches(offer, switches)
            self._add_moves(offer, schedule, switches)
        self._add_real_time_commitment(schedules[OUTPUT])
        self._close_storage()

        emissions, tax = pyo.quicksum(operation.emissions), float(self._study.setting_by_period("carbon", "price")[0])
        model.cost = pyo.Objective(expr=pyo.quicksum(operation.costs) + tax * emissions)
        intakes = list(operation.intake.values()) if holds_expected_levels(self._study) else []
        operation.structure.usage = [emissions, *intakes]
        return Template(model, self._inputs, operation.structure)

    def _planned(self, family: str, only: Collection[tuple[int, int]] | None = None) -> Variables:
        """Share a family of first-stage columns, or some of its keys."""
        start, keys = self._first_stage.columns.families[family]
        wanted = {key for key in (keys if only is None else only) if key[1] in self._operation.steps}
        columns = {key: column for column, key in enumerate(keys, start) if key in wanted}
        variables = pyo.Var(list(columns))
        self._model.add_component(f"planned_{family}", variables)
        self._operation.structure.shared += variables.values()
        self.shared += columns.values()
        return dict(variables.items())

    def _replace_upper(self, variable: Any, limit: Any) -> None:
        variable.setub(None)
        self._operation.at_most(variable, limit)

    def _serve_unscheduled_load(self, market: Market) -> Variables:
        """Unscheduled load is shed here, at the first stage's expense. The block's own lost load comes on top of it."""
        loads, supply = self._study[market.loads], getattr(self._operation, market.name)
        rows, nodes = np.flatnonzero(loads.given("lost_load_cost")).tolist(), loads.index(market.node_column)
        unscheduled = self._planned(market.lost_load, {(row, step) for row in rows for step in self._operation.steps})
        for (row, step), shed in unscheduled.items():
            supply[nodes[row]][step].append(shed)
        return unscheduled

    def _follow_switches(self, offer: Offer, switches: Variables) -> None:
        variables, floor = self._model.component(offer.variable), self._operation.derived(offer.table, offer.floor)
        for key, on in switches.items():
            self._replace_upper(variables[key], variables[key].upper * on)
            if offer is OUTPUT:
                variables[key].setlb(None)
                self._operation.at_least(variables[key], floor[key] * on)

    def _longest_moves(self, offer: Offer, way: str) -> Any:
        """No move need exceed the largest output. A finite limit can be scaled by a switch, which tightens it."""
        largest = offer.size(self._day_ahead)

        def longest(data: Any) -> Floats:
            return np.minimum(offer.limit(data, way), largest[:, data.span])

        return self._operation.derived(offer.table, longest)

    def _add_moves(self, offer: Offer, schedule: Variables, switches: Variables) -> None:
        operation, moves = self._operation, {}
        for way in WAYS:
            moves[way] = operation.variable(offer.move(way), offer.table)
            longest, awards = self._longest_moves(offer, way), self._planned(offer.reserve(way))
            premium = operation.derived(offer.table, partial(offer.premium, way=way))
            for key, move in moves[way].items():
                operation.at_most(move, awards[key] if key in awards else longest[key] * switches.get(key, 1))
                operation.costs.append(premium[key] * move)
        variables, raised, lowered = self._model.component(offer.variable), moves[offer.raising], moves[offer.lowering]
        rows = {key: variables[key] - raised[key] + lowered[key] - planned == 0 for key, planned in schedule.items()}
        self._model.add_component(f"{offer.variable}_moves", pyo.Constraint(list(rows), rule=rows))

    def _add_real_time_commitment(self, schedule: Variables) -> None:
        """The last two families cut off no optimum with whole numbers, but much of the relaxation."""
        operation, model = self._operation, self._model
        add_commitment(operation, "real_time")
        size, floor = (operation.derived("generators", source) for source in (OUTPUT.size, OUTPUT.floor))
        up, down = (self._longest_moves(OUTPUT, way) for way in WAYS)
        largest, on = OUTPUT.size(self._day_ahead), model.on
        shortest = {way: self._day_ahead.smallest(partial(OUTPUT.limit, way=way)) for way in WAYS}
        families = {
            "output_ceiling": {key: model.output[key] - size[key] * on[key] <= 0 for key in on},
            "output_floor": {key: model.output[key] - floor[key] * on[key] >= 0 for key in on},
            "rises_only_if_on": {
                key: model.output_up[key] - up[key] * on[key] <= 0 for key in on if shortest["up"][key] < largest[key]
            },
            "stops_only_from_low": {
                key: schedule[key] - (float(largest[key]) - down[key]) * on[key] <= down[key]
                for key in on
                if shortest["down"][key] < largest[key]
            },
        }
        for name, rows in families.items():
            model.add_component(name, pyo.Constraint(list(rows), rule=rows))

    def _close_storage(self) -> None:
        """Every scenario starts from, and returns to, the one level chosen a day ahead."""
        model, last = self._model, self._operation.steps[-1]
        if holds_expected_levels(self._study):
            for level in model.level.values():
                level.setub(0)
            self._planned("level")  # Only for the results, which replay each scenario's levels from the start.
            return
        closing = self._planned("level", {(row, last) for row in range(len(self._study["storage"]))})
        rows = {key: model.level[key] - level == 0 for key, level in closing.items()}
        model.closing_level = pyo.Constraint(list(rows), rule=rows)
