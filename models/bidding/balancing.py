"""One scenario's balancing market. It takes the day-ahead awards as given, and pays its own price for each move."""

from typing import Any

import pyomo.core as pyo

from gridhedge.models.bidding.game import Game, Key, Stage, Window
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.market.offers import CHARGE, DISCHARGE, GAS_SUPPLY, OUTPUT, Offer


def add_balancing(game: Game, scenario: int) -> tuple[Stage, Stage, dict[Key, Any]]:
    """Returns the stages that hold power and gas, and what each asset then does in all."""
    data = Window(game.forecast.scenarios[scenario], game.window)
    power = game.stage(f"balancing_{scenario + 1}", data, float(game.forecast.probabilities[scenario]))
    gas = game.gas_stage(power)
    totals: dict[Key, Any] = {}
    for offer in (OUTPUT, DISCHARGE, CHARGE, GAS_SUPPLY):
        totals |= _add_moves(game, gas if offer.market is GAS else power, gas, offer)
    power.close(POWER)
    gas.close(GAS)
    return power, gas, totals


def _add_moves(game: Game, stage: Stage, gas: Stage, offer: Offer) -> dict[Key, Any]:
    table, data, rules = game.study[offer.table], stage.data, stage.model.rules
    rises, falls = (stage.variable(offer.move(way), offer.table) for way in (offer.raising, offer.lowering))
    nodes, supply = table.index(offer.market.node_column), getattr(stage, offer.market.name)
    sizes, planned_sizes, costs = offer.size(data), offer.size(game.data), game.running_cost(offer, data)
    premiums = [offer.premium(data, way) for way in (offer.raising, offer.lowering)]
    limits = {way: offer.limit(data, way) for way in (offer.raising, offer.lowering)}
    totals = {}
    for (row, step), rise in rises.items():
        key, fall, is_owned = (offer.variable, row, step), falls[row, step], row in game.owned[offer.table]
        planned, move = game.schedule[key], rise - fall
        totals[key] = planned + move
        supply[nodes[row]][step].append(offer.sign * totals[key])
        if offer.table == "storage" and not is_owned:
            rise.setub(0)
            fall.setub(0)
            continue

        dearer = [float(premium[row, step]) for premium in premiums]
        lowered = fall
        if sum(dearer) == 0:
            # At one price both ways, one signed variable does, with half the binaries.
            fall.setub(0)
            rise.setlb(None)
            lowered = -rise
        for way, moved in ((offer.raising, rise), (offer.lowering, lowered)):
            _at_most(rules, moved, game.reach[way].get(key, float(limits[way][row, step])))
        rules.add(lowered <= planned)
        _at_most(rules, planned + rise, float(planned_sizes[row, step]))
        if sizes[row, step] < planned_sizes[row, step]:
            rules.add(totals[key] <= float(sizes[row, step]))

        premium, cost = dearer[0] * rise + dearer[1] * fall, float(costs[row, step])
        stage.costs.append(premium + (offer.sign * game.prices[key] if is_owned else cost) * move)
        if is_owned:
            stage.owned += [rise, fall]
            game.profit.append(-stage.weight * (premium + cost * move))
        if offer is OUTPUT and table.given("gas_node")[row]:
            heat_rate = float(data("generators", "heat_rate")[row, step])
            gas.gas[table.index("gas_node")[row]][step].append(-heat_rate * totals[key])
            if is_owned:
                game.buy_fuel(gas, row, step, move, [rise, fall])
    return totals


def _at_most(rules: Any, expression: Any, limit: Any) -> None:
    if pyo.is_potentially_variable(limit) or limit < float("inf"):
        rules.add(expression <= limit)
