"""A solved stage as arrays by row and step."""

import numpy as np

from gridhedge.decomposition.linear import Floats, Layout, LinearProgram
from gridhedge.decomposition.program import Block
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.components.system import QUANTITIES, read_system
from gridhedge.models.market.data import DayAheadData, ScenarioData
from gridhedge.models.market.day_ahead import RESERVE_ROWS
from gridhedge.models.market.offers import CHARGE, DISCHARGE, OFFERS, OUTPUT, holds_expected_levels
from gridhedge.models.outcome import Quantity
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS

RESERVES = "reserves"
_RESERVE_QUANTITIES = {
    **{f"{way}_reserve": Quantity("generators", "MW") for way in WAYS},
    **{f"storage_{way}_reserve": Quantity("storage", "MW") for way in WAYS},
    "reserve_price": Quantity(RESERVES, "$/MW an hour", market="reserve"),
}


def has_reserve(study: Study) -> bool:
    return any(offer.reserve_rows(study, way) for offer in OFFERS for way in WAYS)


def market_quantities(study: Study) -> dict[str, Quantity]:
    committed = {"on": Quantity("generators", "0 or 1")} if study["generators"].given("commitment").any() else {}
    return QUANTITIES | committed | (_RESERVE_QUANTITIES if has_reserve(study) else {})


def by_row_and_step(layout: Layout, family: str, values: Floats, shape: tuple[int, ...], absent: float = 0.0) -> Floats:
    """A family's entries of `values`, with `absent` at the keys that it lacks."""
    table = np.full(shape, absent)
    keys = np.array(layout.families[family][1], dtype=np.int64).reshape(-1, 2)
    table[keys[:, 0], keys[:, 1]] = values[layout[family]]
    return table


def read_day_ahead(
    study: Study, program: LinearProgram, data: DayAheadData, values: Floats, duals: Floats
) -> dict[str, Floats]:
    """Its prices still lack the expected balancing price. `*_cost` entries are in $."""
    reading = read_system(program, data, values, duals)
    del reading["emissions"]
    reading |= _read_commitment(program, values, reading["dispatch"].shape)
    for way in WAYS:
        output, discharge, charge = (
            by_row_and_step(program.columns, offer.reserve(way), values, reading[offer.quantity].shape)
            for offer in (OUTPUT, DISCHARGE, CHARGE)
        )
        reading[f"{way}_reserve"], reading[f"storage_{way}_reserve"] = output, discharge + charge
    reading["reserve_price"] = by_row_and_step(program.rows, RESERVE_ROWS, duals, (len(WAYS), study.steps(0)))
    return reading


def read_balancing(
    block: Block, first_stage: LinearProgram, data: ScenarioData, shared: Floats, values: Floats, duals: Floats
) -> dict[str, Floats]:
    """A block's steps, with what the day-ahead stage decided for them. `*_cost` entries are in $."""
    program, plan, steps = block.program, np.zeros(len(first_stage.cost)), data.study.steps(0)
    plan[block.shared] = shared

    def planned(family: str) -> Floats:
        return plan[first_stage.columns[family]].reshape(-1, steps)[:, data.span]

    reading = read_system(program, data, values, duals) | {"planned_level": planned("level")}
    units = len(reading["dispatch"])
    reading |= _read_commitment(program, values, reading["dispatch"].shape)
    reading["on"] = np.fmax(reading["on"], _read_commitment(first_stage, plan, (units, steps))["on"][:, data.span])
    for market in (POWER, GAS):
        reading[market.lost_load] = reading[market.lost_load] + planned(market.lost_load)
    spent = program.cost * values
    for offer in OFFERS:
        made = reading[offer.quantity]
        premiums = sum(spent[program.columns[offer.move(way)]].reshape(made.shape) for way in WAYS)
        reading[f"{offer.variable}_cost"] = offer.cost(data) * made + premiums
    return reading


def whole_scenario(data: ScenarioData, parts: list[dict[str, Floats]]) -> dict[str, Floats]:
    """Join the readings of a scenario's blocks."""
    reading = {name: np.hstack([part[name] for part in parts]) for name in parts[0]}
    if holds_expected_levels(data.study):
        intake = reading["charge"] * data("storage", "charge_efficiency")
        intake -= reading["discharge"] / data("storage", "discharge_efficiency")
        reading["storage_level"] = reading["planned_level"][:, -1:] + intake.cumsum(axis=1)
    return reading


def _read_commitment(program: LinearProgram, values: Floats, shape: tuple[int, ...]) -> dict[str, Floats]:
    """`on` is NaN for the units that this stage does not switch."""
    return {
        "on": np.round(by_row_and_step(program.columns, "on", values, shape, np.nan)),
        "startup_cost": by_row_and_step(program.columns, "start", program.cost * values, shape),
    }
