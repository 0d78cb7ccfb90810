"""Writes the bundled bidding studies: `python -m benchmarks.studies.bidding FOLDER`.

Figures are from Nasrolahpour et al. (2018) and Dimitriadis (2023). Each study's README names its stand-ins.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

#: File names without their ending, each with its columns or, for study.toml, its text.
Files = dict[str, Any]
HOURS = list(range(1, 25))


def _numbers(text: str) -> list[float]:
    return [float(word) for word in text.split()]


def _settings(firm: str, cap: float, more: str = "") -> str:
    return f'model = "bidding"\n\n[bidding]\nfirm = "{firm}"\noffer_cap = {cap}\n{more}'


def _reserve(limit: Any, cost: Any) -> dict[str, Any]:
    return {"up_limit": limit, "down_limit": limit, "up_reserve_cost": cost, "down_reserve_cost": cost}


def _lines(ends: str, reactance: float, usual: float, congested: dict[str, float]) -> dict[str, Any]:
    names = ends.split()
    starts, finishes = zip(*(name.split("-") for name in names), strict=True)
    capacity = [congested.get(name, usual) for name in names]
    return {
        "name": names,
        "from_bus": starts,
        "to_bus": finishes,
        "capacity": capacity,
        "reactance": round(reactance, 5),
    }


def _by_scenario(name: str, series: dict[str, Any]) -> dict[str, Any]:
    values = np.concatenate(list(series.values()))
    return {"scenario": np.repeat(list(series), 24), "step": HOURS * len(series), name: values}


_RESERVE = '\n[reserve]\nup_requirement = "reserve"\ndown_requirement = "reserve"\n'
_EXPECTED = '\n[market]\nstate_of_charge = "expected"\n'
_FIVE_BUS_LINES = "A-B A-D A-E B-C C-D D-E"


def one_bus(case: int) -> Files:
    """Nasrolahpour's cases: 1 is energy alone, 2 adds reserve, and 3 balancing."""
    load = np.array(_numbers("60 80 100 80 80 60 80 100 120 100 100 80 100 120 140 160 200 180 180 200 160 140 100 80"))
    generators: dict[str, Any] = {"name": ["G1", "G2", "G3", "G4"], "bus": "grid", "capacity": [120, 40, 30, 30]}
    store = {
        "name": ["store"],
        "bus": "grid",
        "owner": "owner",
        "capacity": 20,
        "charge_availability": 0.75,
        "hours": 6,
    }
    store |= {"initial_level": 0, "marginal_cost": 20, "charge_cost": 2}
    files: Files = {
        "study": _settings("owner", 400, _RESERVE * (case > 1) + _EXPECTED * (case > 2)),
        "buses": {"name": ["grid"]},
        "generators": generators | {"marginal_cost": [12, 30, 90, 120]},
        "storage": store,
        "loads": {"name": ["load"], "bus": "grid", "demand": "load", "lost_load_cost": 400},
        "series/hours": {"step": HOURS, "load": load},
    }
    if case > 1:
        files["generators"] |= _reserve(20, [5, 15, 25, 40])
        files["storage"] |= _reserve(10, 0)
        files["series/hours"]["reserve"] = load / 10
    if case > 2:
        files["scenarios"] = {"name": ["forecast", "low", "high"], "probability": [0.9, 0.05, 0.05]}
        files["loads"]["scale"] = "error"
        files["series/errors"] = {"scenario": ["forecast", "low", "high"], "error": [1, 0.95, 1.05]}
    return files


def alberta(scenarios: int = 4) -> Files:
    capacity = np.array(_numbers("5950 850 440 400 370 240 260 310 300 330 170 240 270 290"))
    cost = np.array(_numbers("0 10 12 16 22 27 35 46 77 182 472 850 990 1000"))
    load = np.interp(HOURS, [1, 4, 8, 13, 18, 21, 24], [8700, 8500, 9600, 9750, 10300, 9800, 8900]).round()
    wind = np.interp(HOURS, [1, 6, 12, 18, 24], [1100, 950, 600, 400, 800]).round()
    errors = np.random.default_rng(2015).normal(0, 0.1, (scenarios, 24))
    errors = (errors - errors.mean(axis=0)).clip(-0.19, 0.19)
    names = [f"wind_{number + 1}" for number in range(scenarios)]
    generators: dict[str, Any] = {
        "name": [f"G{number}" for number in range(1, 15)],
        "bus": "alberta",
        "capacity": capacity,
    }
    store = {
        "name": ["caes"],
        "bus": "alberta",
        "owner": "owner",
        "capacity": 100,
        "charge_availability": 0.5,
        "hours": 4,
    }
    store |= {"charge_efficiency": 0.5, "initial_level": 0, "marginal_cost": 12, "charge_cost": 2}
    return {
        "study": _settings("owner", 1000, _RESERVE + _EXPECTED),
        "buses": {"name": ["alberta"]},
        "scenarios": {"name": names, "probability": 1 / scenarios},
        "generators": generators | {"marginal_cost": cost} | _reserve(capacity / 5, cost / 2),
        "storage": store | _reserve(100, 0) | {"charge_up_limit": 50, "charge_down_limit": 50},
        "loads": {"name": ["net_load"], "bus": "alberta", "demand": "net_load", "lost_load_cost": 1000},
        "series/hours": {"step": HOURS, "reserve": wind / 5},
        "series/net_load": _by_scenario(
            "net_load", dict(zip(names, (load - wind * (1 + errors)).round(), strict=True))
        ),
    }


def six_buses(congested: bool) -> Files:
    """Dimitriadis's chapter 2."""
    hour_kind = [{9: 1, 21: 1, 22: 1, 14: 2, 17: 2, 15: 3, 16: 3}.get(hour, 0) for hour in HOURS]
    costs = [(12, 16, 18, 12), (17, 39, 48, 30), (15, 31, 35, 23), (14, 27, 30, 20), (16, 35, 41, 26), (13, 19, 25, 16)]
    units, buses = [f"i{number}" for number in range(1, 7)], [f"n{number}" for number in range(1, 7)]
    hours = {
        "step": HOURS,
        "reserve": _numbers("20 22 26 22 24 24 25 20 22 25 20 26 20 22 26 25 25 22 22 26 24 24 20 24"),
    }
    hours |= {"d2": [80, 80, 80, 90, 80, 80] * 4, "d3": [80, 80, 90, 75, 90, 90] * 4}
    hours |= {f"{unit}_cost": [cost[kind] for kind in hour_kind] for unit, cost in zip(units, costs, strict=True)}
    generators: dict[str, Any] = {
        "name": [*units, "wind"],
        "bus": [*buses, "n2"],
        "capacity": [80, 80, 100, 75, 70, 100, "wind"],
    }
    generators |= {"marginal_cost": [*(f"{unit}_cost" for unit in units), 0]}
    stores: dict[str, Any] = {
        "name": ["s1", "s2"],
        "bus": ["n1", "n6"],
        "owner": "owner",
        "capacity": [50, 40],
        "hours": [2.4, 2.5],
    }
    stores |= {"initial_level": 0, "marginal_cost": [24, 25], "charge_cost": [4, 5]}
    loads = {"name": ["d1", "d2", "d3", "d4", "d5"], "bus": buses[1:], "demand": [70, "d2", "d3", 65, 65]}
    ends = "n1-n2 n1-n3 n2-n3 n2-n4 n3-n6 n4-n5 n4-n6 n5-n6"
    return {
        "study": _settings("owner", 200, _RESERVE + _EXPECTED),
        "buses": {"name": buses},
        "lines": _lines(ends, 1 / 12.412, 200, {"n3-n6": 15} if congested else {}),
        "scenarios": {"name": ["high_wind", "low_wind"], "probability": [0.7, 0.3]},
        "generators": generators | _reserve([8, 7, 6, 10, 9, 9, ""], [7, 5.5, 7, 6, 5, 7, ""]),
        "storage": stores | _reserve([12, 10], 0),
        "loads": loads | {"lost_load_cost": 200},
        "series/hours": hours,
        "series/wind": {"scenario": ["high_wind", "low_wind"], "wind": [70, 12]},
    }


def _five_buses(load_buses: str, usual: float, congested: dict[str, float], lost_load_cost: float) -> Files:
    loads = {"name": [f"load_{bus}" for bus in load_buses], "bus": list(load_buses), "demand": "load", "scale": 1 / 3}
    return {
        "buses": {"name": list("ABCDE")},
        "lines": _lines(_FIVE_BUS_LINES, 1 / 9.412, usual, congested),
        "loads": loads | {"lost_load_cost": lost_load_cost},
    }


def gas_plant(congested: bool) -> Files:
    """Dimitriadis's chapter 4."""
    load = np.interp(HOURS, [1, 4, 5, 11, 14, 18, 20, 24], [760, 665.5, 655.5, 1285, 1250, 1380, 1263, 850]).round(1)
    wind = np.interp(HOURS, [1, 4, 5, 11, 14, 18, 20, 24], [300, 340, 345.5, 72, 90, 60, 90, 250]).round(1)
    gas = (1114.15 + (load - 655.5) * (1500 - 1114.15) / (1285 - 655.5)).round(2)
    generators: dict[str, Any] = {"name": ["I1", "I2", "I3", "I4", "I5", "I6", "G1", "wind"], "bus": list("AACEECDE")}
    generators |= {
        "capacity": [100, 110, 270, 350, 250, 250, 200, "wind"],
        "marginal_cost": [15, 14, 30, 35, 28, 45, 0, 0],
    }
    generators |= {"emission_rate": [0.65, 1.05, 1.05, 0.65, 0.85, 0.85, 0.35, 0]}
    generators |= {
        name: [*[""] * 6, cell, ""] for name, cell in (("gas_node", "hub"), ("heat_rate", 4.65), ("owner", "owner"))
    }
    supplies = {
        "name": ["K1", "K2", "K3"],
        "node": "hub",
        "capacity": [1900, 1800, 780],
        "marginal_cost": [3.5, 4.7, 5.3],
    }
    return _five_buses("BCD", 1000, {"A-B": 400, "D-E": 300} if congested else {}, 1000) | {
        "study": _settings("owner", 158.05, "\n[carbon]\nprice = 23\nfree_allowances = 0.7\n"),
        "generators": generators,
        "gas_nodes": {"name": ["hub"]},
        "gas_supplies": supplies,
        "gas_loads": {"name": ["other_gas"], "node": "hub", "demand": "gas"},
        "series/hours": {"step": HOURS, "load": load, "wind": wind, "gas": gas},
    }


def certificates(congested: bool) -> Files:
    """Dimitriadis's chapter 5."""
    solar = [0] * 6 + _numbers("20 50 85 115 130 130 130 130 130 115 100 70 25") + [0] * 5
    load = np.interp(HOURS, [1, 4, 7, 11, 14, 17, 19, 20, 24], [620, 590, 680, 850, 865, 930, 1050, 1045, 690]).round()
    generators: dict[str, Any] = {
        "name": ["I1", "I2", "I3", "I4", "I5", "I6", "S1", "S2", "NS1", "NS2"],
        "bus": list("DCEEAACDEB"),
    }
    generators |= {"capacity": [310, 280, 110, 185, 150, 200, 150, "solar", 150, "solar"]}
    generators |= {"marginal_cost": [160, 150, 95, 80, 108, 135, 0, 0, 0, 0], "certificate_rate": [""] * 6 + [1] * 4}
    generators |= {"certificate_cost": [""] * 8 + [18, 20], "owner": [""] * 6 + ["owner", "owner", "rival", "rival"]}
    return _five_buses("ACD", 1000, dict.fromkeys(("A-D", "B-C", "D-E"), 150.0) if congested else {}, 1000) | {
        "study": _settings("owner", 290, "\n[certificates]\nobligation = 0.45\npenalty = 25\noffer_cap = 30\n"),
        "generators": generators,
        "series/hours": {"step": HOURS, "load": load, "solar": solar},
    }


def examples() -> Iterator[tuple[str, Files]]:
    yield "storage-bidding", one_bus(2)
    yield "storage-bidding-balancing", one_bus(3)
    yield "storage-bidding-alberta", alberta()
    networks = {
        "storage-bidding-network": six_buses,
        "gas-plant-bidding": gas_plant,
        "certificate-bidding": certificates,
    }
    for name, make in networks.items():
        yield name, make(False)
        yield f"{name}-congested", make(True)


def write(files: Files, folder: Path) -> Path:
    (folder / "series").mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if name == "study":
            (folder / "study.toml").write_text(content, encoding="utf-8")
        else:
            pd.DataFrame(content).to_csv(folder / f"{name}.csv", index=False, float_format="%.12g", lineterminator="\n")
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    home = parser.parse_args().folder
    for example, made in examples():
        write(made, home / example)
