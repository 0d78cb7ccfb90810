"""A merit-order schedule for expected conditions, from which iterative methods start. It ignores both networks."""

import numpy as np

from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.market.offers import GAS_SUPPLY, OFFERS, OUTPUT
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS

#: Tried in turn on top of the tax, in $/t, until the cap is met.
_CAP_PRICES = (0.0, *np.geomspace(1, 1000, 60))


def _merit_order(costs: Floats, sizes: Floats, demand: Floats) -> Floats:
    """What each offer makes, by row and step, when the cheapest are taken first."""
    order = np.argsort(costs, axis=0, kind="stable")
    offered = np.take_along_axis(np.minimum(sizes, np.maximum(demand, 0)), order, axis=0)
    made = np.empty_like(offered)
    np.put_along_axis(made, order, np.clip(demand - offered.cumsum(axis=0) + offered, 0, offered), axis=0)
    return made


def first_guess(study: Study, program: LinearProgram, data: DayAheadData) -> tuple[Floats, float]:
    """The first stage, and the price in $/t that brings its emissions under the cap."""
    sizes, gas_sizes = data.expected(OUTPUT.size), data.smallest(GAS_SUPPLY.size)
    running_costs, gas_costs = OUTPUT.cost(data), GAS_SUPPLY.cost(data)
    heat_rates, emission_rates = np.nan_to_num(data("generators", "heat_rate")), data("generators", "emission_rate")
    demand, gas_demand = (market.demand(data).sum(axis=0) for market in (POWER, GAS))
    gas = _merit_order(gas_costs, gas_sizes, gas_demand)
    for cap_price in _CAP_PRICES:
        carbon_price = study.setting_by_period("carbon", "price")[0] + cap_price
        cheapest = gas_costs.min(axis=0) if len(gas_costs) else 0.0
        gas_price = np.where(gas > 0, gas_costs, cheapest).max(axis=0, initial=0.0)
        output = _merit_order(running_costs + heat_rates * gas_price + carbon_price * emission_rates, sizes, demand)
        gas = _merit_order(gas_costs, gas_sizes, gas_demand + (heat_rates * output).sum(axis=0))
        if (emission_rates * output).sum() <= study.settings["carbon"]["cap"]:
            break

    guess, columns = np.zeros(len(program.cost)), program.columns
    guess[columns["output"]], guess[columns["gas_supply"]] = output.ravel(), gas.ravel()
    guess[columns["on"]] = [output[key] > 0 for key in columns.families["on"][1]]
    guess[columns["level"]] = program.upper[columns["level"]] / 2
    for offer in OFFERS:
        for way in WAYS:
            guess[columns[offer.reserve(way)]] = program.upper[columns[offer.reserve(way)]] / 2
    return np.clip(guess, program.lower, program.upper), float(cap_price)
