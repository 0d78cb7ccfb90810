"""Build the study of four storage technologies, after chapter 3 of Dimitriadis (2023). Its README lists the stand-ins.

python -m benchmarks.studies.storage_technologies FOLDER_OF_PGLIB_CASES models/examples/storage-technologies
"""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.studies.ieee118 import case_matrix
from benchmarks.studies.tables import StudyTables

CASE_FILE = "pglib_opf_case24_ieee_rts.m"
PLANT_MEGAWATTS = 3918
OFFERS = {22: 25, 18: 28, 21: 33, 23: 53, 16: 68, 15: 89, 1: 102, 2: 117, 13: 150, 7: 185}  # $/MWh, by bus
ADJUSTABLE_SHARE = 0.1
PREMIUM = 0.1
WIND_BUSES = (3, 21)
WIND = {"high_wind": (0.8, 1.0), "low_wind": (0.2, 0.2)}  # probability, availability
DEMAND = (
    *(1750, 1600, 1530, 1517, 1600, 2250, 2600, 2750, 2700, 2550, 2150, 2050),
    *(2200, 2350, 2550, 2900, 2989, 2930, 2650, 2450, 2300, 2150, 1900, 1800),
)
GAS_SUPPLIES = {"field": (1500, 3.5), "terminal": (1000, 4.2)}  # GJ/h, $/GJ
# Store: bus, MW, adjustable MW, MWh, initial MWh, charge and discharge efficiencies, $/MWh.
STORES = {
    "pumped_hydro": (2, 400, 40, 400, 200, 0.86, 0.88, 5.0),
    "adiabatic_air": (5, 260, 26, 260, 100, 0.81, 0.86, 4.0),
    "diabatic_air": (19, 300, 80, 300, 100, 0.6, 0.63, 4.0),
    "battery": (16, 130, 13, 130, 100, 0.98, 0.98, 7.0),
}
GAS_OVER_AIR = 1.17 / 0.402  # by energy
MOST_GAS = 150  # MWh an hour
GIGAJOULES_A_MWH = 3.6


def _offer(cost: float, limit: float) -> dict[str, float]:
    prices = {"marginal_cost": cost, "up_cost": (1 + PREMIUM) * cost, "down_cost": (1 - PREMIUM) * cost}
    return prices | {"up_limit": limit, "down_limit": limit}


def _add_storage(study: StudyTables) -> None:
    for name, (bus, power, adjustable, energy, initial, charging, discharging, cost) in STORES.items():
        store: dict[str, object] = {"name": name, "technology": name, "owner": name, "bus": f"bus_{bus}"}
        store |= {"capacity": power, "hours": energy / power, "initial_level": initial, "charge_efficiency": charging}
        store |= {"discharge_efficiency": discharging, **_offer(cost, adjustable), "changeover_time": 0}
        if name == "pumped_hydro":
            store |= {"changeover_time": 1, "charge_up_limit": 0, "charge_down_limit": 0}
        if name == "diabatic_air":
            delivered = discharging * (1 + GAS_OVER_AIR)
            store |= {"discharge_efficiency": delivered, "gas_node": "hub"}
            store |= {"heat_rate": GIGAJOULES_A_MWH * GAS_OVER_AIR / delivered}
            store |= {"availability": MOST_GAS / GAS_OVER_AIR * delivered / power, "charge_availability": 1}
        study.add("storage", **store)


def build(case_text: str) -> StudyTables:
    study = StudyTables([], discount_rate=0.0)
    loads = case_matrix(case_text, "bus", {0: "bus", 2: "load"})
    for bus, load in loads.itertuples(index=False):
        study.add("buses", name=f"bus_{bus}")
        if load > 0:
            cells = {"demand": "demand", "scale": load / loads["load"].sum(), "lost_load_cost": 2000}
            study.add("loads", name=f"load_{bus}", bus=f"bus_{bus}", **cells)
    branches = case_matrix(case_text, "branch", {0: "start", 1: "end", 3: "reactance", 5: "rating"})
    for number, (start, end, reactance, rating) in enumerate(branches.itertuples(index=False), 1):
        ends = {"from_bus": f"bus_{start}", "to_bus": f"bus_{end}"}
        study.add("lines", name=f"line_{number}", **ends, reactance=reactance, capacity=rating)

    sizes = case_matrix(case_text, "gen", {0: "bus", 8: "capacity"}).groupby("bus")["capacity"].sum()
    for bus, cost in OFFERS.items():
        size = float(PLANT_MEGAWATTS * sizes[bus] / sizes.sum())
        offer = _offer(cost, ADJUSTABLE_SHARE * size)
        study.add("generators", name=f"plant_{bus}", owner="plants", bus=f"bus_{bus}", capacity=size, **offer)
    for bus in WIND_BUSES:
        study.add("generators", name=f"wind_{bus}", owner="wind", bus=f"bus_{bus}", capacity=175, availability="wind")
    _add_storage(study)

    study.add("gas_nodes", name="hub")
    study.add("gas_loads", name="town", node="hub", demand=1210, lost_load_cost=600)
    for name, (size, price) in GAS_SUPPLIES.items():
        study.add("gas_supplies", name=name, owner="gas", node="hub", capacity=size, **_offer(price, size / 2))
    for name, (probability, _) in WIND.items():
        study.add("scenarios", name=name, probability=probability)
    shares = [share for _, share in WIND.values()]
    study.add_series("wind", pd.DataFrame({"wind": shares}, index=pd.Index(WIND, name="scenario")))
    study.add_series("demand", pd.DataFrame({"demand": DEMAND}, index=pd.RangeIndex(1, len(DEMAND) + 1, name="step")))
    return study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help=f"a folder that holds {CASE_FILE}")
    parser.add_argument("out", type=Path, help="the study folder to write; tables already there are replaced")
    options = parser.parse_args()
    if not (options.data / CASE_FILE).is_file():
        parser.error(f"{options.data} has no {CASE_FILE}: give the folder of PGLib's cases")
    build((options.data / CASE_FILE).read_text(encoding="utf-8")).write(options.out)
    settings = 'model = "market"\n\n[market]\nstate_of_charge = "each_scenario"  # or "expected"\n'
    (options.out / "study.toml").write_text(settings, encoding="utf-8")


if __name__ == "__main__":
    main()
