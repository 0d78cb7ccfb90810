"""The whole coupled system for one run of steps: how to write it, read its solution and name its limits."""

from typing import Any

from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.program import Side
from gridhedge.models.components.gas import add_gas_supplies, add_pipelines
from gridhedge.models.components.generators import add_generators
from gridhedge.models.components.markets import GAS, POWER, add_balance, add_lost_load
from gridhedge.models.components.network import add_lines, add_power_flow
from gridhedge.models.components.operation import Data, Operation
from gridhedge.models.components.storage import add_storage
from gridhedge.models.outcome import Quantity
from gridhedge.models.study import Study

#: By the name under which results keep them.
QUANTITIES = {
    "dispatch": Quantity("generators", "MW"),
    "emissions": Quantity("generators", "t/h"),
    "charge": Quantity("storage", "MW"),
    "discharge": Quantity("storage", "MW"),
    "storage_level": Quantity("storage", "MWh"),
    "flow": Quantity("lines", "MW"),
    "demand": Quantity("loads", "MW"),
    "lost_load": Quantity("loads", "MW"),
    "power_price": Quantity("buses", "$/MWh", market="power"),
    "gas_supply": Quantity("gas_supplies", "GJ/h"),
    "gas_flow": Quantity("pipelines", "GJ/h"),
    "gas_demand": Quantity("gas_loads", "GJ/h"),
    "lost_gas_load": Quantity("gas_loads", "GJ/h"),
    "gas_price": Quantity("gas_nodes", "$/GJ", market="gas"),
}
_VARIABLES = {"dispatch": "output", "storage_level": "level"} | {
    name: name for name in ("charge", "discharge", "flow", "lost_load", "gas_supply", "gas_flow", "lost_gas_load")
}

#: For each row family, or variable and side: the table that its first key counts in, and what the limit is.
_LIMITS = {
    ("power_balance", "row"): ("buses", "the power balance at {}"),
    ("gas_balance", "row"): ("gas_nodes", "the gas balance at {}"),
    ("ramp_up_limit", "row"): ("generators", "ramp_up_limit of {}"),
    ("ramp_down_limit", "row"): ("generators", "ramp_down_limit of {}"),
    ("output", "upper"): ("generators", "capacity and availability of {}"),
    ("output", "lower"): ("generators", "must_run of {}"),
    ("charge", "upper"): ("storage", "capacity of {}"),
    ("discharge", "upper"): ("storage", "capacity of {}"),
    ("level", "upper"): ("storage", "hours and capacity of {}"),
    ("flow", "upper"): ("lines", "capacity of {}"),
    ("flow", "lower"): ("lines", "capacity or reverse_capacity of {}"),
    ("gas_supply", "upper"): ("gas_supplies", "capacity of {}"),
    ("gas_flow", "upper"): ("pipelines", "capacity of {}"),
    ("gas_flow", "lower"): ("pipelines", "capacity or reverse_capacity of {}"),
}


def add_system(operation: Operation) -> None:
    add_assets(operation)
    add_balances(operation)


def add_assets(operation: Operation) -> None:
    for add_component in (add_generators, add_storage, add_lines, add_gas_supplies, add_pipelines):
        add_component(operation)


def add_balances(operation: Operation) -> None:
    """Call once every term of supply and use is in place."""
    for market in (POWER, GAS):
        add_lost_load(operation, market)
        add_balance(operation, market)
    add_power_flow(operation)


def read_system(program: LinearProgram, data: Data, values: Floats, duals: Floats) -> dict[str, Floats]:
    """Each of the `QUANTITIES`, by row of its table and step."""
    reading = {"demand": POWER.demand(data), "gas_demand": GAS.demand(data)}
    steps = reading["demand"].shape[1]
    for name, variable in _VARIABLES.items():
        reading[name] = values[program.columns[variable]].reshape(-1, steps)
    for market in (POWER, GAS):
        reading[f"{market.name}_price"] = duals[program.rows[market.balance]].reshape(-1, steps)
    reading["emissions"] = reading["dispatch"] * data("generators", "emission_rate")
    return reading


def describe_limit(study: Study, family: str, key: Any, side: Side) -> str | None:
    for market in (POWER, GAS):
        loads = study[market.loads]
        if (family, side) == (market.lost_load, "upper") and not loads.given("lost_load_cost")[key[0]]:
            return f"demand of {loads.names[key[0]]}, which has no lost_load_cost ({loads.where(key[0])})"
    if (family, side) not in _LIMITS:
        return None
    table, text = _LIMITS[family, side]
    if (family, side) == ("output", "lower") and not (
        study[table].uses("must_run") and study[table].given("must_run")[key[0]]
    ):
        return None
    return f"{text.format(study[table].names[key[0]])} ({study[table].where(key[0])})"
