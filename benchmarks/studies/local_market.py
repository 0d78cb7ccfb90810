"""Writes the example `local-market`: python -m benchmarks.studies.local_market FOLDER

Generators and the plant follow Tables 4 and 5 of Farrokhseresht, Slootweg and Gibescu (2020). The paper gives no
networks, loads or scenarios, so those are stand-ins.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

#: Bus, most and least MW, and the offers of energy and reserve.
_CENTRAL_UNITS = (
    ("north", 15.2, 3.4, 90.58, 50),
    ("north", 15.2, 3.4, 90.58, 50),
    ("east", 30, 7.5, 130.63, 70),
    ("east", 59.1, 20.85, 130.27, 70),
    ("south", 60, 12, 210, 120),
    ("south", 15.5, 5.25, 60.75, 40),
    ("south", 15.5, 5.25, 60.75, 40),
    ("west", 40, 40, 30.39, 20),
    ("west", 40, 40, 30.39, 20),
    ("west", 31, 10.5, 60.75, 40),
    ("west", 35, 14, 70.03, 50),
)
#: Bus, MW, and the offers of energy and reserve. The paper's unit at bus 19 is taken to be the store, its bus 31 is
#: our bus 30, and the dear unit at bus 18 is ours: it sets the price when the far end needs support.
_LOCAL_UNITS = (
    (3, 1.96, 25, 12),
    (4, 0.98, 20, 10),
    (5, 1.96, 15, 7.5),
    (17, 0.98, 30, 15),
    (26, 1.96, 22, 12),
    (29, 0.98, 18, 9),
    (30, 0.98, 18, 9),
)
_BACKUP = {"name": "diesel_18", "bus": "f18", "capacity": 4, "marginal_cost": 180, "up_cost": 200, "down_cost": 144}
#: A trunk runs from the substation to bus 19. These laterals leave it.
_LATERALS = {20: 2, 24: 4, 28: 6}
_DAY = [0.5, 0.46, 0.44, 0.44, 0.46, 0.54, 0.68, 0.8, 0.82, 0.8, 0.78, 0.78]
_DAY += [0.76, 0.75, 0.76, 0.8, 0.9, 1.0, 1.0, 0.96, 0.88, 0.78, 0.66, 0.56]
_SETTINGS = """model = "local_market"

[local_market]
firm = "plant"
offer_cap = 210
comparison = "{}"

[reserve]
up_requirement = 30
down_requirement = 20
"""
_LOST_LOAD_COST = 1000


def _wander(random: np.random.Generator, shape: tuple[int, int], memory: float) -> np.ndarray:
    """Autocorrelated along each row, with a standard deviation of 1."""
    values = random.standard_normal(shape)
    for column in range(1, shape[1]):
        values[:, column] = memory * values[:, column - 1] + np.sqrt(1 - memory**2) * values[:, column]
    return values


def _series(scenarios: list[str], hours: int) -> pd.DataFrame:
    random, shape = np.random.default_rng(2020), (len(scenarios), 96)
    time = (np.arange(96) + 0.5) / 4
    day = np.interp(time, np.arange(24) + 0.5, _DAY, period=24)
    wind = 0.55 + 0.25 * np.cos((time - 4) * np.pi / 12) + 0.13 * _wander(random, shape, 0.95)
    columns = {
        "wind": wind.clip(0, 1),
        "local_demand": day * (1 + 0.015 * _wander(random, shape, 0.9)),
        "central_demand": (0.58 + 0.42 * day) * (1 + 0.012 * _wander(random, shape, 0.9)),
    }
    index = pd.MultiIndex.from_product([scenarios, range(1, 25), range(1, 5)], names=["scenario", "step", "slice"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).round(3).reset_index()
    return table[table["step"] <= hours]


def _unit(name: str, bus: str, capacity: float, cost: float, **more: float) -> dict[str, object]:
    offers = {"marginal_cost": cost, "up_cost": round(1.2 * cost, 3), "down_cost": round(0.8 * cost, 3)}
    return {"name": name, "bus": bus, "capacity": capacity, **offers, **more}


def _generators() -> list[dict[str, object]]:
    units = [
        _unit(f"central_{number}", bus, most, cost, min_output=least, up_reserve_cost=held, down_reserve_cost=held)
        for number, (bus, most, least, cost, held) in enumerate(_CENTRAL_UNITS, 1)
    ]
    units += [
        _unit(f"local_{bus}", f"f{bus}", most, cost, up_reserve_cost=held, down_reserve_cost=held, power_factor=0.9)
        for bus, most, cost, held in _LOCAL_UNITS
    ]
    wind = {"name": "wind_19", "bus": "f19", "capacity": 6, "availability": "wind", "owner": "plant"}
    return [*units, dict(_BACKUP), wind]


def write(
    folder: Path, scenario_count: int = 2, hours: int = 24, sensitivities: bool = True, comparison: bool = True
) -> Path:
    areas, local = ("north", "east", "south", "west"), range(1, 31)
    scenarios = [f"s{number}" for number in range(1, scenario_count + 1)]
    load = {"lost_load_cost": _LOST_LOAD_COST}
    store = {"name": "store_19", "bus": "f19", "capacity": 5, "hours": 4, "owner": "plant"}
    store |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.8, "up_reserve_cost": 7.5, "down_reserve_cost": 7.5}
    tables: dict[str, list[Any]] = {
        "buses": [{"name": area} for area in areas] + [{"name": f"f{bus}", "feeder": "town"} for bus in local],
        "lines": [
            {"name": f"{start}_{end}", "from_bus": start, "to_bus": end, "capacity": 100, "reactance": 0.1}
            for start, end in zip(areas, areas[1:] + areas[:1], strict=True)
        ],
        "feeders": [
            {"name": "town", "bus": "north", "base_voltage": 10.5, "capacity": 15}
            | {"up_requirement": 0.5, "down_requirement": 0.5}
        ],
        "feeder_lines": [
            {"name": f"to_{bus}", "from_bus": f"f{_LATERALS.get(bus, bus - 1)}" if bus > 1 else "north"}
            | {"to_bus": f"f{bus}", "resistance": 0.1, "reactance": 0.05}
            for bus in local
        ],
        "generators": _generators(),
        "storage": [store],
        "loads": [{"name": area, "bus": area, "demand": "central_demand", "scale": 60, **load} for area in areas]
        + [
            {"name": f"f{bus}", "bus": f"f{bus}", "demand": "local_demand", "scale": 0.7, **load, "power_factor": 0.95}
            for bus in local
        ],
        "scenarios": [{"name": name, "probability": 1 / scenario_count} for name in scenarios],
        "slices": [{"name": quarter} for quarter in range(1, 5)],
        "sensitivities": [{"name": f"load_{share}", "load_scale": share / 100} for share in (40, 70)]
        + [{"name": f"resistance_{share}", "resistance_scale": share / 100} for share in (60, 140)],
    }
    if not sensitivities:
        del tables["sensitivities"]
    (folder / "series").mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(_SETTINGS.format("all" if comparison else "none"), encoding="utf-8")
    for name, rows in tables.items():
        pd.DataFrame(rows, dtype=object).to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")
    _series(scenarios, hours).to_csv(folder / "series" / "day.csv", index=False, lineterminator="\n")
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--scenarios", type=int, default=2)
    parser.add_argument("--hours", type=int, default=24, choices=range(1, 25), metavar="1..24")
    arguments = parser.parse_args()
    write(arguments.folder, arguments.scenarios, arguments.hours)
