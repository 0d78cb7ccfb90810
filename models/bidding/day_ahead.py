"""The day-ahead markets for power, reserve and gas, with the firm's offers in place of its costs."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.models.bidding.game import Bid, Game, Stage
from gridhedge.models.components.gas import add_gas_supplies
from gridhedge.models.components.generators import add_generators
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.components.storage import add_storage
from gridhedge.models.market.offers import CHARGE, DISCHARGE, GAS_SUPPLY, OUTPUT, Offer
from gridhedge.models.study.families.market import WAYS

DAY_AHEAD = "day_ahead"
POWER_OFFERS = (OUTPUT, DISCHARGE, CHARGE)


def add_day_ahead(game: Game) -> tuple[Stage, Stage]:
    """Returns the stages that hold power and gas."""
    power = game.stage(DAY_AHEAD)
    add_generators(power)
    power.costs += [game.tax * emitted for emitted in power.emissions]
    _add_storage(game, power)
    power.close(POWER)
    for offer in POWER_OFFERS:
        _note_schedule(game, power, offer)
        _add_energy_bids(game, power, offer)
    _add_free_allowances(game, power)

    gas = game.gas_stage(power)
    add_gas_supplies(gas)
    _note_schedule(game, gas, GAS_SUPPLY)
    for (row, step), output in power.model.output.items():
        if row in game.owned["generators"] and game.study["generators"].given("gas_node")[row]:
            game.buy_fuel(gas, row, step, output, [output])
    gas.close(GAS)

    if any(offer.reserve_rows(game.study, way) for offer in POWER_OFFERS for way in WAYS):
        is_joint = game.study.settings["bidding"]["reserve_clearing"] == "joint"
        _add_reserve(game, power if is_joint else game.stage("reserve"))
    _add_storage_modes(game)
    return power, gas


def _note_schedule(game: Game, stage: Stage, offer: Offer) -> None:
    for (row, step), planned in stage.model.component(offer.variable).items():
        game.schedule[offer.variable, row, step] = planned


def _add_storage(game: Game, stage: Stage) -> None:
    """The market keeps the levels of a rival's store. The firm keeps its own, through the links."""
    add_storage(stage)
    model, storage = stage.model, game.study["storage"]
    for offer in (DISCHARGE, CHARGE):
        cost = offer.cost(game.data)
        stage.costs += [float(cost[key]) * power for key, power in model.component(offer.variable).items()]
    for (row, step), level in model.level.items():
        if row in game.owned["storage"]:
            model.storage_continuity[row, step].deactivate()
            level.setub(0)
        elif step == game.steps[-1] and storage.given("initial_level")[row]:
            level.bounds = (float(storage.numbers("initial_level")[row]),) * 2


def _offer_quantity(game: Game, stage: Stage, award: Any, most: float) -> Any:
    """To offer more than will be awarded gains nothing, so the two are equal, which spares a binary."""
    quantity = game.decision("quantity", 0, most)
    stage.model.rules.add(award <= quantity)
    game.model.rules.add(award == quantity)
    return quantity


def _add_energy_bids(game: Game, stage: Stage, offer: Offer) -> None:
    costs, sizes = game.running_cost(offer, game.data), offer.size(game.data)
    buses = game.study[offer.table].index("bus")
    for row in game.owned[offer.table]:
        for step in game.steps:
            key, cost = (offer.variable, row, step), float(costs[row, step])
            award = game.schedule[key]
            game.prices[key] = price = game.energy_price(cost if offer is OUTPUT else 0.0)
            stage.costs += [offer.sign * price * award, -cost * award]
            stage.owned.append(award)
            game.profit.append(-cost * award)
            product, market = (
                "energy" if offer is OUTPUT else offer.variable,
                stage.model.power_balance[buses[row], step],
            )
            bid = Bid(offer.table, row, product, step, price, award, market, offer.sign * cost, offer.sign)
            if offer is not OUTPUT:
                bid.quantity = _offer_quantity(game, stage, award, sizes[row, step])
            game.bids.append(bid)


def _add_free_allowances(game: Game, stage: Stage) -> None:
    """Clean output shrinks the pool, and the market counts that as its cost."""
    worth = game.tax * game.study.settings["carbon"]["free_allowances"]
    rates, demand = np.maximum(game.data("generators", "emission_rate"), 0), POWER.demand(game.data).sum(axis=0)
    owned = game.owned["generators"]
    for step in np.flatnonzero(worth * rates.sum(axis=0)).tolist():
        clean = {row: stage.model.output[row, step] for row in np.flatnonzero(rates[:, step] == 0).tolist()}
        stage.costs += [worth * output for row, output in clean.items() if row not in owned]
        share = float(rates[owned, step].sum() / rates[:, step].sum())
        game.profit.append(share * worth * (float(demand[step]) - pyo.quicksum(clean.values())))


def _add_reserve(game: Game, stage: Stage) -> None:
    """An award needs room above or below the schedule."""
    model = stage.model
    for offer in POWER_OFFERS:
        sizes = offer.size(game.data)
        for way in WAYS:
            awards = pyo.Var(offer.reserve_rows(game.study, way), game.steps, bounds=(0, None))
            model.add_component(offer.reserve(way), awards)
            most = np.minimum(game.forecast.smallest(lambda data: offer.limit(data, way))[:, game.window], sizes)  # noqa: B023
            for (row, step), award in awards.items():
                award.setub(float(most[row, step]))
                planned = game.schedule[offer.variable, row, step]
                game.reach[way][offer.variable, row, step] = award
                if way == offer.lowering:
                    model.rules.add(award <= planned)
                elif offer is OUTPUT:
                    model.rules.add(planned + award <= float(sizes[row, step]))
    for way in WAYS:
        _add_reserve_market(game, stage, way)


def _add_reserve_market(game: Game, stage: Stage, way: str) -> None:
    needed = game.study.setting_by_step("reserve", f"{way}_requirement")[game.window].tolist()
    awards = {offer: stage.model.component(offer.reserve(way)) for offer in POWER_OFFERS}
    offered = [(family, row) for offer, family in awards.items() for row in offer.reserve_rows(game.study, way)]
    rows = {step: sum(family[row, step] for family, row in offered) >= needed[step] for step in game.steps if offered}
    stage.model.add_component(f"{way}_reserve_balance", market := pyo.Constraint(list(rows), rule=rows))
    stage.markets += market.values()
    for offer, family in awards.items():
        costs = game.data(offer.table, f"{way}_reserve_cost")
        for (row, step), award in family.items():
            cost = float(costs[row, step])
            if row not in game.owned[offer.table]:
                stage.costs.append(cost * award)
                continue
            # A store chooses its quantity, and then gains nothing by asking a price.
            cap = max(game.study.settings["bidding"]["offer_cap"], 0) if offer is OUTPUT else 0
            price = game.decision("price", 0, cap)
            stage.costs.append(price * award)
            stage.owned.append(award)
            game.profit.append(-cost * award)
            product = f"{way}_reserve" if offer is OUTPUT else offer.reserve(way)
            bid = Bid(offer.table, row, product, step, price, award, market[step], cost)
            if offer is not OUTPUT:
                bid.quantity = _offer_quantity(game, stage, award, award.ub)
            game.bids.append(bid)


def _add_storage_modes(game: Game) -> None:
    """In each step a store of the firm's offers to charge or to discharge, within its capacity.

    Where it sells no reserve, it says a day ahead how far it may be moved in balancing.
    """
    offered = {id(bid.award): bid.quantity for bid in game.bids}
    for row in game.owned["storage"]:
        for step in game.steps:
            discharging = game.decision("mode", 0, 1, pyo.Binary)
            for offer, allowed in ((DISCHARGE, discharging), (CHARGE, 1 - discharging)):
                key, size = (offer.variable, row, step), float(offer.size(game.data)[row, step])
                moves = {}
                for way in WAYS:
                    if key not in game.reach[way] and len(game.study["scenarios"]) > 1:
                        most = min(size, offer.limit(game.data, way)[row, step])
                        game.reach[way][key] = reach = game.decision("quantity", 0, most)
                        product, price = f"{offer.move(way)}_balancing", game.prices[key]
                        game.bids.append(Bid("storage", row, product, step, price, None, None, np.nan, quantity=reach))
                    reach = game.reach[way].get(key, 0)
                    moves[way] = offered.get(id(reach), reach)
                planned = offered[id(game.schedule[key])]
                game.model.rules.add(planned + moves[offer.raising] <= size * allowed)
                game.model.rules.add(moves[offer.lowering] <= planned)
