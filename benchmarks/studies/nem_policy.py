"""The NEM to 2050 under an emission-intensity target and a fast-response requirement, on one average day.

Costs, lives, efficiencies and availabilities of what can be built are those of Masoumzadeh (2018), Appendix C.
"""

import numpy as np
import pandas as pd

from benchmarks.studies.days import DAYS_A_YEAR
from benchmarks.studies.isp import REGIONS
from benchmarks.studies.nem_fleet import mean_of
from benchmarks.studies.nem_market import ELASTICITY, FIRMS, HYDRO_GIGAWATT_HOURS, Market
from benchmarks.studies.tables import StudyTables, plain_name

YEARS = np.array([2026, 2031, 2036, 2041, 2046])
# Stand-ins.
INTENSITIES = np.linspace(0.45, 0.05, len(YEARS))  # t/MWh
FAST_RESPONSE_SHARE = 0.1
GROWTH = 0.01
DISCOUNT_RATE = 0.07

#: By fuel: $/MWh and availability.
_THERMAL = {"Black Coal": (21, 0.75), "Brown Coal": (19.5, 0.75), "Gas": (93, 0.75)}
#: $/MW, its yearly fall since 2017, and years of life.
_NEW = {"wind": (2.4e6, 0.015, 25), "solar": (2.19e6, 0.035, 20), "turbine": (1.72e6, 0.002, 30)}
#: Efficiency each way, availability, then as above for power and for energy.
_STORES = {
    "pumped_hydro": (0.85, 0.7, (8e5, 0.005, 30), (7e4, 0.005, 50)),
    "battery": (0.95, 0.9, (2.25e5, 0.031, 10), (2.25e5, 0.031, 10)),
}
#: Ends, MW forward and back, and $/MW.
_LINKS = (
    ("SA", "VIC", 510, 680, 1e6),
    ("TAS", "VIC", 478, 594, 1.6e6),
    ("VIC", "NSW", 150, 500, 7e5),
    ("QLD", "NSW", 800, 1400, 1.1e6),
)


def _build(study: StudyTables, name: str, cost: float, fall: float, life: int) -> dict[str, object]:
    """Costs stop falling in 2037, when the thesis takes these technologies to be mature."""
    costs = np.round(cost * (1 - fall) ** (np.minimum(YEARS, 2037) - 2017), -2)
    return {"build_cost": study.by_period("build_costs", f"{name}_cost", costs), "lifetime": life}


def policy_design(market: Market) -> StudyTables:
    study = StudyTables(YEARS.tolist(), DISCOUNT_RATE)
    study.settings["policy"] = {
        "emission_intensity": study.by_period("outlook", "intensity_target", INTENSITIES.round(3)),
        "fast_response_share": FAST_RESPONSE_SHARE,
    }
    for year in YEARS:
        study.add("periods", year=year, length=5)
    study.add("slices", name="average_day", weight=DAYS_A_YEAR)
    study.add_series("average_day", market.hours(range(market.priced_days), REGIONS).groupby("step").mean().round(2))
    growth = study.by_period("outlook", "growth", ((1 + GROWTH) ** (YEARS - YEARS[0])).round(3))
    for region in REGIONS:
        name = region.lower()
        calibration = {"reference_price": f"price_{name}", "reference_demand": f"demand_{name}"}
        study.add("buses", name=region)
        study.add("loads", name=name, bus=region, **calibration, elasticity=ELASTICITY, scale=growth)
        _add_clean_plant(study, region, market.units[market.units["region"] == region])
    for start, end, forward, back, cost in _LINKS:
        ends = {"name": plain_name(f"{start} {end}"), "from_bus": start, "to_bus": end}
        study.add("lines", **ends, capacity=forward, reverse_capacity=back, loss=0.05, build_cost=cost, lifetime=50)
    thermal = market.units[market.units["fuel"].isin(list(_THERMAL))]
    for (region, fuel, owner), group in thermal.groupby(["region", "fuel", "owner"]):
        name, (cost, availability) = plain_name(f"{fuel} {region} {owner}"), _THERMAL[fuel]
        alive = [group.loc[group["closure"] > year, "megawatts"].sum().round() for year in YEARS]
        study.add(
            "generators",
            **{"name": name, "technology": plain_name(fuel), "bus": region, "owner": owner},
            capacity=study.by_period("capacities", f"{name}_capacity", alive),
            availability=availability,
            marginal_cost=cost,
            emission_rate=round(mean_of(group, "emission_rate"), 2),
            **({"response": "fast"} if fuel == "Gas" else dict.fromkeys(("ramp_up_limit", "ramp_down_limit"), 0.1)),
        )
    for firm in (firm for firm in FIRMS if firm in set(thermal["owner"])):
        study.add("firms", name=firm, behaviour="cournot")
    return study


def _add_clean_plant(study: StudyTables, region: str, units: pd.DataFrame) -> None:
    def place(kind: str) -> dict[str, object]:
        return {"name": f"{kind}_{region.lower()}", "technology": kind, "bus": region}

    for kind, cost in ("wind", 5), ("solar", 2):
        existing = round(units.loc[units["fuel"] == kind.title(), "megawatts"].sum())
        running = {"availability": f"{kind}_{region.lower()}", "marginal_cost": cost, "response": "intermittent"}
        study.add("generators", **place(kind), capacity=existing, **running, **_build(study, kind, *_NEW[kind]))
    turbine = {"availability": 0.75, "marginal_cost": 93, "emission_rate": 0.62, "response": "fast"}
    study.add("generators", **place("turbine"), **turbine, **_build(study, "turbine", *_NEW["turbine"]))
    if region in HYDRO_GIGAWATT_HOURS:
        existing = round(units.loc[units["technology"] == "Hydro", "megawatts"].sum())
        water = round(HYDRO_GIGAWATT_HOURS[region] * 1000 / DAYS_A_YEAR)
        running = {"availability": 0.7, "marginal_cost": 5, "response": "fast", "slice_energy": water}
        study.add("generators", **place("hydro"), capacity=existing, **running)
    for kind, (efficiency, availability, power, energy) in _STORES.items():
        cells, efficiencies = place(kind), dict.fromkeys(("charge_efficiency", "discharge_efficiency"), efficiency)
        running = {"hours": 0, **efficiencies, "availability": availability}
        study.add("storage", **cells, **running, **_build(study, f"{kind}_power", *power))
        room = {"name": f"{cells['name']}_energy", "storage": cells["name"], "technology": f"{kind}_energy"}
        study.add("reservoirs", **room, **_build(study, f"{kind}_energy", *energy))
