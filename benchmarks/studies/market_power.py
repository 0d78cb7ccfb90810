"""Build the examples on market power and policy, after Masoumzadeh (2018).

python -m benchmarks.studies.market_power DATA models/examples
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.studies.isp import REGIONS
from benchmarks.studies.nem_market import FOLDERS, Market
from benchmarks.studies.nem_policy import policy_design
from benchmarks.studies.tables import StudyTables

# The thesis's Tables 7.1 to 7.3. By load block: hours, intercepts by period, slope, and mean wind.
_BLOCKS = (
    (10, (160, 168, 176, 185, 194), 0.12, 0.4),
    (10, (200, 210, 220, 231, 243), 0.10, 0.3),
    (4, (240, 252, 264, 277, 291), 0.08, 0.1),
)
# $/MW, $/MW a year, $/MWh, life in periods, ramp and t/MWh.
_PLANTS = {
    "coal": (2.5e6, 25e3, 15, 8, 0.0, 0.93),
    "gas": (1.0e6, 10e3, 55, 6, 0.9, 0.55),
    "wind": (3.0e6, 30e3, 0, 4, None, 0.0),
}
_UNCAPPED_MEGATONNES = (31.8, 33.0, 34.3, 35.6, 37.0)
_LENGTH = 5
# Stand-ins: the discount rate for a period, and the wind of three equally likely scenarios.
_RATE = 0.10
_YEARLY_RATE = round((1 + _RATE) ** (1 / _LENGTH) - 1, 9)
_WIND = {"calm": 0.4, "usual": 1.0, "windy": 1.6}


def restated_costs(plant: str, salvage: bool = True) -> np.ndarray:
    """By period: the build cost whose annuities within the horizon equal the thesis's cost less its salvage value."""
    (cost, _, _, life, *_), rate = _PLANTS[plant], _YEARLY_RATE
    count = len(_UNCAPPED_MEGATONNES)
    periods = np.arange(count)
    discounts = (1 + _RATE) ** -periods.astype(float)
    net = cost * (discounts - salvage * np.maximum(life + periods - count, 0) / life * discounts[-1])
    alive = np.array([discounts[period : period + life].sum() for period in periods])
    return net / (_LENGTH * alive) * (1 - (1 + rate) ** (-_LENGTH * life)) / rate


def cournot_carbon_cap() -> StudyTables:
    years = [2020 + _LENGTH * period for period in range(len(_UNCAPPED_MEGATONNES))]
    study = StudyTables(years, _YEARLY_RATE)
    for year, megatonnes in zip(years, _UNCAPPED_MEGATONNES, strict=True):
        study.add("periods", year=year, length=_LENGTH, carbon_cap=0.8 * megatonnes * 1e6 / _LENGTH)
    for scenario in _WIND:
        study.add("scenarios", name=scenario, probability=1 / len(_WIND))
    study.add("slices", name="day", weight=365)
    study.add("buses", name="market")
    study.add("loads", name="consumers", bus="market", intercept="intercept", slope="slope")
    steps = list(enumerate((block for block in _BLOCKS for _ in range(block[0])), 1))
    demand = [(year, step, block[1][at], block[2]) for at, year in enumerate(years) for step, block in steps]
    wind = [(scenario, step, share * block[3]) for scenario, share in _WIND.items() for step, block in steps]
    study.add_series(
        "demand", pd.DataFrame(demand, columns=["period", "step", "intercept", "slope"]).set_index(["period", "step"])
    )
    study.add_series("wind", pd.DataFrame(wind, columns=["scenario", "step", "wind"]).set_index(["scenario", "step"]))
    for name, (_, upkeep, running, life, ramp, emissions) in _PLANTS.items():
        study.add("firms", name=f"{name}_firm", behaviour="price_taker" if name == "wind" else "cournot")
        study.add(
            "generators",
            name=name,
            bus="market",
            owner=f"{name}_firm",
            marginal_cost=running,
            availability="wind" if name == "wind" else None,
            emission_rate=emissions,
            ramp_up_limit=ramp,
            ramp_down_limit=ramp,
            build_cost=study.by_period("build_costs", f"{name}_cost", restated_costs(name)),
            fixed_cost=upkeep,
            lifetime=_LENGTH * life,
        )
    return study


def plant_closure(market: Market) -> StudyTables:
    return market.study(REGIONS, market.spread_days(6), closing="Yallourn W")


def _battery(hours: float) -> dict[str, object]:
    """At the thesis's 600 $/kWh over ten years."""
    efficiencies = dict.fromkeys(("charge_efficiency", "discharge_efficiency"), 0.95)
    return {"technology": "battery", "hours": hours, **efficiencies, "build_cost": 6e5 * hours, "lifetime": 10}


def storage_for_volatility(market: Market) -> StudyTables:
    study = market.study(("VIC", "SA"), market.spread_days(5), stores=False)
    for bus in "VIC", "SA":
        study.add("storage", name=f"new_battery_{bus.lower()}", bus=bus, **_battery(4), max_build=1500)
    study.settings["storage_search"] = {"step": 500, "cut": 0.3}
    return study


def wind_or_storage(market: Market) -> StudyTables:
    study = market.study(("VIC",), market.spread_days(8), stores=False)
    wind = {"availability": "wind_vic", "marginal_cost": 1, "build_cost": 2.4e6, "lifetime": 25}
    study.add("generators", name="new_wind", technology="wind", bus="VIC", **wind)
    study.add("storage", name="new_battery", bus="VIC", **_battery(4))
    study.settings["budget_split"] = {"budget": 300e6, "points": 6, "price_weight": 0.5}
    return study


ON_THE_NEM: dict[str, Callable[[Market], StudyTables]] = {
    "plant-closure": plant_closure,
    "storage-for-volatility": storage_for_volatility,
    "wind-or-storage": wind_or_storage,
    "policy-design": policy_design,
}


def open_market(parser: argparse.ArgumentParser, data: Path) -> Market:
    for folder in FOLDERS:
        if not (data / folder).is_dir():
            parser.error(f"{data} has no folder {folder}: docs/examples/plant-closure.md says where to get it")
    return Market(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help=f"the folder that holds {', '.join(FOLDERS)}")
    parser.add_argument("out", type=Path, help="gets one folder for each example; tables already there are replaced")
    options = parser.parse_args()
    market = open_market(parser, options.data)
    cournot_carbon_cap().write(options.out / "cournot-carbon-cap")
    for name, build in ON_THE_NEM.items():
        build(market).write(options.out / name)


if __name__ == "__main__":
    main()
