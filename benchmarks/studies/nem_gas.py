"""The east-coast gas network. The ISP's pipelines have no end nodes, so the map is this study's own."""

import re

import numpy as np
import pandas as pd

from benchmarks.studies.days import DAYS_A_YEAR, Day
from benchmarks.studies.isp import MIDDLE_YEARS, PERIOD_YEARS, Isp
from benchmarks.studies.tables import StudyTables

GIGAJOULES_AN_HOUR = 1000 / 24  # in one TJ a day
HOURS_A_YEAR = 8760
NODES = (
    "wallumbilla",
    "brisbane",
    "moomba",
    "sydney",
    "melbourne",
    "longford",
    "port_campbell",
    "adelaide",
    "tasmania",
)

# Name: words of the ISP's name for it, and its ends in the order in which the ISP gives the two capacities.
PIPELINES = {
    "roma_brisbane": ("Roma - Brisbane", "wallumbilla", "brisbane"),
    "south_west_queensland": ("South West Queensland", "moomba", "wallumbilla"),
    "moomba_sydney": ("Moomba to Sydney", "moomba", "sydney"),
    "moomba_adelaide": ("Moomba to Adelaide", "moomba", "adelaide"),
    "victorian_northern": ("Victorian Northern", "sydney", "melbourne"),
    "eastern_gas": ("Eastern Gas", "longford", "sydney"),
    "longford_melbourne": ("Longford to Melbourne", "longford", "melbourne"),
    "south_west": ("South West Pipeline", "port_campbell", "melbourne"),
    "sea_gas": ("Port Campbell – Adelaide", "port_campbell", "adelaide"),
    "tasmanian_gas": ("Tasmanian Gas", "longford", "tasmania"),
}
# Name: its node, the ISP's basin, and a pattern for the basins of its processing plants.
SOUTHERN_FIELDS = {
    "cooper": ("moomba", "Cooper/Eromanga", "Cooper"),
    "gippsland": ("longford", "Gippsland", "Gippsland"),
    "otway": ("port_campbell", "Otway", "Otway"),
}
NODE_OF_SUBREGION = (
    dict.fromkeys(["NQ", "CQ", "GG", "SQ"], "wallumbilla")
    | dict.fromkeys(["NNSW", "CNSW", "SNSW", "SNW"], "sydney")
    | dict.fromkeys(["NSA", "CSA", "SESA"], "adelaide")
    | {"WNV": "port_campbell", "MEL": "melbourne", "SEV": "longford", "TAS": "tasmania"}
)

# Stand-ins.
DEMAND_PETAJOULES = 420  # homes and industry in the first period, without power stations and LNG plants
# Node: its share of that demand, and how far midwinter lies above the yearly mean.
DEMAND = {
    "wallumbilla": (0.18, 0.0),
    "brisbane": (0.06, 0.0),
    "sydney": (0.26, 0.25),
    "melbourne": (0.41, 0.55),
    "adelaide": (0.075, 0.2),
    "tasmania": (0.015, 0.1),
}
MIDWINTER_DAY = 195
LOST_GAS_COST = 400.0  # $/GJ
FASTEST_DECLINE = 0.2  # of the remaining reserves, a year
CONTINGENT_SHARE_DEVELOPED = 0.5
FIELD_SWING = 1.3  # highest output over mean output
SURAT_DOMESTIC_PETAJOULES = 320
IMPORT_TERMINALS = {"port_kembla_imports": ("sydney", 500, 2027), "victorian_imports": ("melbourne", 750, 2031)}
IMPORT_COST = 20.0  # $/GJ


def gas_node_of(subregion: str, station: str = "") -> str:
    return "brisbane" if station.startswith("Swanbank") else NODE_OF_SUBREGION[subregion]


def add_gas(study: StudyTables, isp: Isp, days: dict[str, list[Day]]) -> None:
    for node in NODES:
        study.add("gas_nodes", name=node)
    _add_pipelines(study, isp)
    _add_fields(study, isp)
    _add_reserve_supplies(study, isp)
    _add_demand(study, isp, days)


def _add_pipelines(study: StudyTables, isp: Isp) -> None:
    capacities = isp.table("gas_system_properties_pipelines")["Capacity (TJ per day)"]
    for name, (words, start, end) in PIPELINES.items():
        # Three digits at a time, because one cell runs its summer and winter figures together.
        figures = re.findall(r"1\d{3}|\d{2,3}", capacities.filter(like=words).iloc[0])
        one_way = len(figures) == 1 or name == "eastern_gas"
        study.add(
            "pipelines",
            name=name,
            from_node=start,
            to_node=end,
            capacity=round(int(figures[0]) * GIGAJOULES_AN_HOUR),
            reverse_capacity=0 if one_way else round(int(figures[1]) * GIGAJOULES_AN_HOUR),
        )


def _add_fields(study: StudyTables, isp: Isp) -> None:
    plants = isp.table("gas_system_properties_processing_facilities")
    plants = plants[plants["Status"].isin(["Online", "Existing"])]
    rates = pd.to_numeric(plants["Capacity (TJ per day)"], errors="coerce") * GIGAJOULES_AN_HOUR
    reserves = isp.table("gas_system_properties_reserves_and_resources_2")
    costs = isp.table("gas_production_costs")
    for name, (node, basin, pattern) in SOUTHERN_FIELDS.items():
        plant_rate = rates[plants["Basin"].str.contains(pattern, na=False)].sum()
        proven, contingent = (1e6 * float(reserves.loc[basin].iloc[column]) for column in (0, 1))
        decline = min(FASTEST_DECLINE, plant_rate / FIELD_SWING * HOURS_A_YEAR / proven)
        from_proven = proven * decline * (1 - decline) ** (MIDDLE_YEARS - PERIOD_YEARS[0])
        from_contingent = CONTINGENT_SHARE_DEVELOPED * contingent / 24 * (PERIOD_YEARS[0] < PERIOD_YEARS)
        budget = from_proven + from_contingent
        cost = (from_proven * costs.loc[basin, "2P"] + from_contingent * costs.loc[basin, "2C"]) / budget
        capacity = np.minimum(plant_rate, FIELD_SWING * budget / HOURS_A_YEAR)
        study.add(
            "gas_supplies",
            name=name,
            node=node,
            capacity=study.by_period("gas_supplies", f"{name}_capacity", capacity.round()),
            marginal_cost=study.by_period("gas_supplies", f"{name}_cost", cost.round(2)),
            energy_budget=study.by_period("gas_supplies", f"{name}_budget", budget),
        )
    pipelines = isp.table("gas_system_properties_pipelines")["Capacity (TJ per day)"]
    exports = pipelines.filter(regex="APLNG|GLNG|Wallumbilla Gladstone").astype(float).sum() * GIGAJOULES_AN_HOUR
    study.add(
        "gas_supplies",
        name="surat_bowen",
        node="wallumbilla",
        capacity=round(rates[plants["Basin"].str.contains("Surat|Bowen", na=False)].sum() - exports),
        marginal_cost=study.by_period("gas_supplies", "surat_cost", isp.outlook("industrial_fuel_costs", "Brisbane")),
        energy_budget=SURAT_DOMESTIC_PETAJOULES * 1e6,
        notes="what LNG exports leave; priced at Brisbane's market price because it could be exported",
    )


def _add_reserve_supplies(study: StudyTables, isp: Isp) -> None:
    iona = isp.table("gas_system_properties_storage_facilities").loc["Iona Underground Gas Storage"]
    stored = 1e6 * float(iona["Storage Capacity (PJ)"].split()[-1])
    study.add(
        "gas_supplies",
        name="iona_storage",
        node="port_campbell",
        capacity=round(float(iona["Withdrawl Rate from Storage (TJ/day)"]) * GIGAJOULES_AN_HOUR),
        energy_budget=stored,
        notes="the load iona_refill buys this gas",
    )
    refill = {"demand": stored / HOURS_A_YEAR, "lost_load_cost": LOST_GAS_COST}
    study.add("gas_loads", name="iona_refill", node="port_campbell", **refill)
    for name, (node, terajoules_a_day, opening) in IMPORT_TERMINALS.items():
        rate = round(terajoules_a_day * GIGAJOULES_AN_HOUR) * (opening <= PERIOD_YEARS)
        capacity = study.by_period("gas_supplies", f"{name}_capacity", rate)
        study.add("gas_supplies", name=name, node=node, capacity=capacity, marginal_cost=IMPORT_COST, notes="stand-in")
    diesel = study.by_period("gas_supplies", "diesel_cost", isp.outlook("liquid_fuel_prices", "Angaston").round(2))
    for node in ("wallumbilla", "sydney", "melbourne", "adelaide"):
        note = "stand-in for linepack, small LNG stores and turbines that switch to diesel"
        study.add("gas_supplies", name=f"backup_fuel_{node}", node=node, marginal_cost=diesel, notes=note)


def _add_demand(study: StudyTables, isp: Isp, days: dict[str, list[Day]]) -> None:
    outlook = isp.end_use("Natural Gas")
    trend = study.by_period("demand", "gas_demand_trend", (outlook / outlook[0]).round(3))
    coldness = {}
    for scenario, chosen in days.items():
        cold = np.cos(2 * np.pi * (np.array([day.number for day in chosen]) - MIDWINTER_DAY) / DAYS_A_YEAR)
        cold -= np.average(cold, weights=[day.weight for day in chosen])
        coldness[scenario] = pd.Series(cold, index=[day.name for day in chosen])
    season = pd.concat(coldness, names=["scenario", "slice"])
    demand = {}
    for node, (share, swing) in DEMAND.items():
        series = f"gas_demand_{node}"
        demand[series] = (share * DEMAND_PETAJOULES * 1e6 / HOURS_A_YEAR * (1 + swing * season)).round()
        study.add("gas_loads", name=f"{node}_gas", node=node, demand=series, scale=trend, lost_load_cost=LOST_GAS_COST)
    study.add_series("gas_demand", pd.DataFrame(demand))
