"""What the results keep of one solved day."""

from dataclasses import dataclass

import numpy as np

from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.models.components import system
from gridhedge.models.outcome import Quantity
from gridhedge.models.robust.backtest import Breaches, replay, trailing_sums
from gridhedge.models.robust.policies import BALANCE, DayData, level_factor, response_hours
from gridhedge.models.study import Case, Study

QUANTITIES = system.QUANTITIES | {
    "reserve": Quantity("generators", "MW"),
    "participation": Quantity("generators", "MW/MW"),
    "storage_reserve": Quantity("storage", "MW"),
    "storage_participation": Quantity("storage", "MW/MW"),
    "level_margin": Quantity("storage", "MWh"),
    "flow_margin": Quantity("lines", "MW"),
    "flow_participation": Quantity("lines", "MW/MW"),
    "error_share": Quantity("generators", "MW/MW"),
    "uncertainty_price": Quantity("buses", "$/MW an hour"),
    "uncertainty_charge": Quantity("generators", "$/h"),
}


@dataclass
class Reading:
    #: Each of the `QUANTITIES`, by row of its table and step.
    values: dict[str, Floats]
    #: The day's sums, in $ by store: `offers`, `energy_revenue` and `reserve_revenue`.
    storage: dict[str, Floats]
    #: The reserve that all areas need, in MW by step.
    needs: Floats
    breaches: list[Breaches]


def read_day(
    study: Study, case: Case, program: LinearProgram, sizes: Floats, values: Floats, duals: Floats, floor_prices: Floats
) -> Reading:
    data, steps = DayData(study, case), study.steps(case.slice)
    spread, grid = data.spread, data.spread.grid
    reading = system.read_system(program, data, values, duals)
    prices = reading["uncertainty_price"] = duals[program.rows[BALANCE]].reshape(-1, steps)
    needs = np.zeros((len(prices), steps))
    needs[grid.areas[grid.farm_buses]] = spread.factor * spread.deviations.T
    divisors = np.where(needs > 0, needs, np.inf)

    def solved(family: str) -> Floats:
        return values[program.columns[family]].reshape(-1, steps)

    responses = {}
    for table, prefix in ("generators", ""), ("storage", "storage_"):
        response = responses[table] = np.zeros((len(study[table]), steps))
        response[study[table].given("reserve_cost")] = solved(f"{table}_covering") - solved(f"{table}_opposing")
        reading[f"{prefix}reserve"] = np.abs(response)
        reading[f"{prefix}participation"] = response / divisors[grid.areas[study[table].index("bus")]]
    drawn = level_factor(study) * reading["storage_reserve"] / data("storage", "discharge_efficiency")
    reading["level_margin"] = trailing_sums(drawn, response_hours(study, steps))
    reading["flow_margin"] = np.hypot(solved("response.flow"), spread.line_floors.T)
    reading["flow_participation"] = solved("response.flow") / divisors[grid.line_areas]
    charges = spread.charges(prices[grid.farm_buses].T, floor_prices)
    for name, by_farm in ("error_share", spread.shares), ("uncertainty_charge", charges):
        reading[name] = np.zeros((len(study["generators"]), steps))
        reading[name][grid.farms] = by_farm.T

    buses = study["storage"].index("bus")
    offered = {"discharge": "marginal_cost", "charge": "charge_cost", "storage_reserve": "reserve_cost"}
    money = {
        "offers": np.sum([reading[name] * np.nan_to_num(data("storage", cost)) for name, cost in offered.items()], 0),
        "energy_revenue": reading["power_price"][buses] * (reading["discharge"] - reading["charge"]),
        "reserve_revenue": prices[buses] * responses["storage"],
    }
    breaches = replay(study, case, reading, sizes) if len(study["test_samples"]) else []
    return Reading(reading, {name: amounts.sum(axis=1) for name, amounts in money.items()}, needs.sum(axis=0), breaches)
