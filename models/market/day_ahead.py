"""The first stage: schedules within both networks, commitment, storage modes and reserve awards.

It pays for starts, reserve and unscheduled load. Energy is paid for in the scenarios, as the cost of what is really
made plus a premium on each move. That sums to the same as paying for the schedule and then for the moves.
"""

from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import no_indices
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.template import Inputs, Structure, Template
from gridhedge.models.components.markets import GAS, POWER, Market
from gridhedge.models.components.operation import Operation
from gridhedge.models.components.system import add_balances
from gridhedge.models.market.commitment import add_commitment, add_storage_modes
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.market.offers import OFFERS, OUTPUT, Offer, add_market_assets
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS

RESERVE_ROWS = "reserve_requirement"
#: MW by which capacity × availability may miss an equal `min_output`.
_ROUNDING = 1e-9


def build_day_ahead(study: Study, data: DayAheadData) -> Block:
    """The first stage as a block that shares nothing, so that it comes with the network's hints."""
    model, structure = pyo.ConcreteModel(), Structure()
    inputs = Inputs(model)
    operation = Operation(study, study.steps(0), model, inputs, structure)
    add_market_assets(operation)
    operation.costs.clear()
    add_balances(operation)
    add_commitment(operation, "day_ahead")
    add_storage_modes(operation)
    for offer in OFFERS:
        _add_reserve_awards(operation, offer, data)
        _add_schedule_limits(operation, offer, data)
    _add_reserve_requirements(operation)
    _keep_off_where_short(operation, data)
    _limit_closing_levels(operation, data)
    for market in (POWER, GAS):
        _limit_unscheduled_load(operation, market, data)
    structure.lazy_columns += model.component(GAS.lost_load).values()
    model.cost = pyo.Objective(expr=pyo.quicksum(operation.costs))
    return Template(model, inputs, structure).block(data, no_indices())


def _add_reserve_awards(operation: Operation, offer: Offer, data: DayAheadData) -> None:
    for way in WAYS:
        awards = pyo.Var(offer.reserve_rows(operation.study, way), operation.steps, bounds=(0, None))
        operation.model.add_component(offer.reserve(way), awards)
        if not len(awards):
            continue
        cost = data(offer.table, f"{way}_reserve_cost")
        most = np.minimum(data.smallest(partial(offer.limit, way=way)), offer.size(data))
        for key, award in awards.items():
            award.setub(float(most[key]))
            operation.costs.append(float(cost[key]) * award)


def _add_schedule_limits(operation: Operation, offer: Offer, data: DayAheadData) -> None:
    """A schedule leaves room for its reserve, and stays where every scenario can follow it."""
    model, size, floor = operation.model, offer.size(data), offer.floor(data)
    switches = dict(model.component(offer.switch).items()) if offer.switch else {}
    above, below = (dict(model.component(offer.reserve(way)).items()) for way in (offer.raising, offer.lowering))
    reach = data.smallest(lambda scenario: offer.size(scenario) + offer.limit(scenario, offer.lowering))
    ceilings, floors = {}, {}
    for key, planned in model.component(offer.variable).items():
        planned.setub(float(min(size[key], reach[key])))
        if key in switches or key in above:
            ceilings[key] = planned + above.get(key, 0) - float(size[key]) * switches.get(key, 1) <= 0
        if (key in switches and floor[key] > 0) or key in below:
            floors[key] = planned - below.get(key, 0) - float(floor[key]) * switches.get(key, 0) >= 0
    model.add_component(f"{offer.variable}_ceiling", pyo.Constraint(list(ceilings), rule=ceilings))
    model.add_component(f"{offer.variable}_floor", pyo.Constraint(list(floors), rule=floors))


def _add_reserve_requirements(operation: Operation) -> None:
    model, study, rows = operation.model, operation.study, dict[tuple[int, int], Any]()
    for position, way in enumerate(WAYS):
        awards = [
            (model.component(offer.reserve(way)), row) for offer in OFFERS for row in offer.reserve_rows(study, way)
        ]
        needed = study.setting_by_step("reserve", f"{way}_requirement").tolist()
        for step in operation.steps if awards else ():
            rows[position, step] = pyo.quicksum(award[row, step] for award, row in awards) >= needed[step]
    model.add_component(RESERVE_ROWS, pyo.Constraint(list(rows), rule=rows))


def _keep_off_where_short(operation: Operation, data: DayAheadData) -> None:
    """Blocks keep a unit's minimum and maximum as bounds, which must never cross."""
    is_short = data.largest(lambda scenario: OUTPUT.floor(scenario) - OUTPUT.size(scenario)) > _ROUNDING
    for key, on in operation.model.on.items():
        if is_short[key]:
            on.setub(0)


def _limit_closing_levels(operation: Operation, data: DayAheadData) -> None:
    """The last level is also the level before the first step, here and in every scenario."""
    storage, last = operation.study["storage"], operation.steps[-1]
    room = data.smallest(lambda scenario: scenario("storage", "hours") * scenario("storage", "capacity"))[:, last]
    for row, (given, level) in enumerate(
        zip(storage.given("initial_level"), storage.numbers("initial_level"), strict=True)
    ):
        closing = float(min(level, room[row]) if given else room[row])
        operation.model.level[row, last].bounds = (closing if given else 0.0, closing)


def _limit_unscheduled_load(operation: Operation, market: Market, data: DayAheadData) -> None:
    """Every scenario sheds what is left unscheduled, so the smallest demand is its limit."""
    may_be_lost = operation.study[market.loads].given("lost_load_cost")
    most = np.maximum(data.smallest(market.demand), 0) * may_be_lost[:, None]
    for key, unscheduled in operation.model.component(market.lost_load).items():
        unscheduled.setub(float(most[key]))
