"""What the NEM study may build, and the interconnectors that it may build on."""

import re

import numpy as np
import pandas as pd

from benchmarks.studies.isp import DISCOUNT_RATE, MIDDLE_YEARS, PERIOD_YEARS, REGIONS, SCENARIO, Isp
from benchmarks.studies.nem_fleet import CURTAILMENT_ORDER_COST
from benchmarks.studies.nem_gas import gas_node_of
from benchmarks.studies.tables import StudyTables

RENEWABLES = {"wind": "Wind", "offshore_wind": "Wind - offshore (fixed)", "solar": "Large scale Solar PV"}
TURBINES = {"open_cycle": "OCGT (large GT)", "combined_cycle": "CCGT"}
BATTERY_HOURS = (4, 8)
PUMPED_HYDRO = "Pumped Hydro (10hrs storage)"
LOAD_CENTRES = {"QLD": "SQ", "NSW": "SNW", "VIC": "MEL", "SA": "CSA", "TAS": "TAS"}

# Name: its ends, and the ISP's flow paths that it sums.
INTERCONNECTORS = {
    "qni_and_terranora": ("NSW", "QLD", ["NNSW-SQ", "NNSW-SQ (Terranora)"]),
    "vni": ("VIC", "NSW", ["WNV-SNSW"]),
    "heywood_and_murraylink": ("VIC", "SA", ["WNV-SESA", "WNV-CSA (Murraylink)"]),
    "basslink": ("TAS", "VIC", ["TAS-SEV"]),
    "energyconnect": ("NSW", "SA", ["SNSW-CSA"]),
}
# Name: its ends, and the ISP's flow paths and options that it needs, all in series.
UPGRADES = {
    "qni_connect": ("NSW", "QLD", {"NNSW-SQ": "Option 2"}),
    "qni_500_kv": ("NSW", "QLD", {"NNSW-SQ": "Option 5"}),
    "vni_west": ("VIC", "NSW", {"WNV-SNSW": "Option 1"}),
    "marinus_stage_2": ("TAS", "VIC", {"TAS-SEV": "Option 2 "}),
    "heywood_upgrade": ("VIC", "SA", {"WNV-SESA": "Option 2", "SESA-CSA": "Option 2"}),
}

# Stand-ins.
NETWORK_LIFETIME = 50
MOST_MEGAWATTS = 20_000  # of one kind of turbine or battery in a region


def add_candidates(study: StudyTables, isp: Isp) -> None:
    _add_wind_and_solar(study, isp)
    _add_turbines(study, isp)
    _add_storage(study, isp)
    _add_interconnectors(study, isp)
    _add_upgrades(study, isp)


def _annuity(rate: float, years: float) -> float:
    return rate / (1 - (1 + rate) ** -years)


def _financed(isp: Isp, technology: str, years: float) -> float:
    """The yearly payment on $1 at the ISP's cost of capital for a technology."""
    return _annuity(isp.table("wacc").loc[technology, SCENARIO] / 100, years)


def _network_payment(isp: Isp) -> float:
    return _financed(isp, "Electricity - Transmission and Distribution (Regulated)", NETWORK_LIFETIME)


def _after_lead_time(study: StudyTables, name: str, limit: float, lead_time: float) -> float | str:
    ready = PERIOD_YEARS[0] + lead_time <= MIDDLE_YEARS
    return study.by_period("build_limits", f"{name}_limit", round(limit) * ready)


def _build_cells(
    study: StudyTables, isp: Isp, name: str, technology: str, limit: float, connection: float, network: float = 0.0
) -> dict[str, object]:
    """The cells that make a row buildable. `connection` and `network` are $/kW on top of the plant's own cost."""
    timing = isp.table("lead_time_and_project_life").loc[technology]
    lifetime = int(timing["Economic life (years)"])
    payment = (isp.outlook("build_costs", technology) + connection) * _financed(isp, technology, lifetime)
    payment += network * _network_payment(isp)
    # The study has one discount rate, so it is given the overnight cost that has the same yearly payment.
    cost = 1000 * (payment / _annuity(DISCOUNT_RATE, lifetime)).round()
    return {
        "name": name,
        "build_cost": study.by_period("build_costs", f"{name}_cost", cost),
        "lifetime": lifetime,
        "max_build": _after_lead_time(study, name, limit, timing.filter(like="Total lead time").iloc[0]),
        "fixed_cost": round(1000 * isp.table("fixed_opex_new_entrants").loc[technology].iloc[0], -2),
    }


def _mean_over_sites(sites: pd.DataFrame, by_zone: pd.Series) -> float:
    """Weighted by resource limit, over the zones for which the ISP gives a figure."""
    values = sites["zone"].map(pd.to_numeric(by_zone, errors="coerce").groupby(level=0).mean()).dropna()
    return float(np.average(values, weights=sites.loc[values.index, "limit"])) if len(values) else 0.0


def _add_wind_and_solar(study: StudyTables, isp: Isp) -> None:
    connection = isp.table("connection_costs_for_wind_and_solar")["$/kW"]
    expansion = isp.table("initial_transmission_limits")["Indicative transmission expansion cost ($M/MW)_Tranche 1"]
    for resource, sites in isp.resources().groupby("resource"):
        technology = "offshore_wind" if resource == "wind_offshore" else resource.split("_")[0]
        # Solar farms are taken to share the lines that wind farms pay for.
        network = 0.0 if technology == "solar" else 1000 * _mean_over_sites(sites, expansion)
        limit, connecting = sites["limit"].sum(), _mean_over_sites(sites, connection)
        study.add(
            "generators",
            **_build_cells(study, isp, f"new_{resource}", RENEWABLES[technology], limit, connecting, network),
            technology=technology,
            bus=sites["region"].iloc[0],
            availability=resource,
            marginal_cost=CURTAILMENT_ORDER_COST,
            notes=f"renewable energy zones {' '.join(sites['zone'].unique())}",
        )


def _add_turbines(study: StudyTables, isp: Isp) -> None:
    for kind, technology in TURBINES.items():
        variable_cost, heat_rate, emissions, maintenance, outages = (
            float(isp.table(f"{table}_new_entrants").loc[technology].iloc[0])
            for table in ("variable_opex", "heat_rates", "emissions_intensity", "maintenance", "outages")
        )
        sent_out = 1 - float(isp.table("auxiliary_load_new_entrants").loc[technology].iloc[-1]) / 100
        for region in REGIONS:
            connection = isp.table("connection_costs_other").loc[region, technology]
            study.add(
                "generators",
                **_build_cells(study, isp, f"new_{kind}_{region.lower()}", technology, MOST_MEGAWATTS, connection),
                technology="gas",
                bus=region,
                availability=round(sent_out * (1 - maintenance / 100) * (1 - outages / 100), 2),
                marginal_cost=round(variable_cost, 1),
                emission_rate=round(emissions / 1000 / sent_out, 3),
                gas_node=gas_node_of(LOAD_CENTRES[region]),
                heat_rate=round(heat_rate, 2),
            )


def _add_storage(study: StudyTables, isp: Isp) -> None:
    connection = isp.table("connection_costs_other").rename(columns=str.lower)
    pumped_limits = isp.table("build_limits_phes", key="Region").filter(like=PUMPED_HYDRO).iloc[:, 0]
    pumped = isp.table("pumped_hydro_new_entrant_properties").loc[PUMPED_HYDRO]
    for region in REGIONS:
        for hours in BATTERY_HOURS:
            name, technology = f"new_battery_{hours}h_{region.lower()}", f"Battery storage ({hours}hrs storage)"
            properties = isp.table("battery_properties").loc[technology]
            study.add(
                "storage",
                **_build_cells(
                    study, isp, name, technology, MOST_MEGAWATTS, connection.loc[region, technology.lower()]
                ),
                technology="battery",
                bus=region,
                hours=hours,
                charge_efficiency=properties["Charge efficiency_%"] / 100,
                discharge_efficiency=properties["Discharge efficiency_%"] / 100,
            )
        name, limit = f"new_pumped_hydro_{region.lower()}", pumped_limits[[region]].sum()
        study.add(
            "storage",
            **_build_cells(study, isp, name, PUMPED_HYDRO, limit, connection.loc[region, PUMPED_HYDRO.lower()]),
            technology="pumped_hydro",
            bus=region,
            hours=pumped["Storage capacity (hours)"],
            charge_efficiency=pumped["Pumping efficiency (%)"] / 100,
        )


def _add_interconnectors(study: StudyTables, isp: Isp) -> None:
    ratings = isp.table("interconnector_transfer_capability").filter(like="Summer typical")
    timing = isp.table("network_committed_and_anticipated_project_timing")["Service date"]
    second_stage = float(isp.table("notional_transfer_uplift_committed_and_anticipated").iloc[0, 0])
    for name, (start, end, paths) in INTERCONNECTORS.items():
        forward, reverse = ratings.loc[paths].astype(float).sum()
        cells: dict[str, object] = {"capacity": forward, "reverse_capacity": reverse}
        if name == "energyconnect":
            staged = forward + second_stage * (int(timing["Project EnergyConnect Stage 2"][:4]) < MIDDLE_YEARS)
            cells = {"capacity": study.by_period("capacities", f"{name}_capacity", staged)}
        study.add("lines", name=name, technology="interconnector", from_bus=start, to_bus=end, **cells)
    marinus = _option(isp, "TAS-SEV", "Option 1")[0] * (int(timing["Project Marinus Stage 1"][:4]) < MIDDLE_YEARS)
    capacity = study.by_period("capacities", "marinus_stage_1_capacity", marinus)
    cells = {"technology": "interconnector", "from_bus": "TAS", "to_bus": "VIC", "capacity": capacity}
    study.add("lines", name="marinus_stage_1", **cells, notes="anticipated")


def _option(isp: Isp, path: str, option: str) -> list[float]:
    """MW forward, MW in reverse, $ million and lead time in years. The cells have footnotes run into them."""
    row = isp.table(f"flow_path_augmentation_options_{path}", key="Option name").filter(like=option, axis=0).iloc[0]
    columns = ("_Forward direction", "_Reverse direction", "Indicative cost estimate", "Lead time")
    return [float(re.findall(r"\d+\.?\d*", str(row.filter(like=column).iloc[0]))[0]) for column in columns]


def _add_upgrades(study: StudyTables, isp: Isp) -> None:
    for name, (start, end, options) in UPGRADES.items():
        forward, reverse, millions, lead_time = np.array([_option(isp, *option) for option in options.items()]).T
        # A build raises both directions alike.
        megawatts = ((forward + reverse) / 2).min()
        cost = 1e6 * millions.sum() / megawatts * _network_payment(isp) / _annuity(DISCOUNT_RATE, NETWORK_LIFETIME)
        study.add(
            "lines",
            name=name,
            technology="interconnector",
            from_bus=start,
            to_bus=end,
            capacity=0,
            build_cost=round(cost, -3),
            lifetime=NETWORK_LIFETIME,
            max_build=_after_lead_time(study, name, megawatts, lead_time.max()),
            notes=" and ".join(f"{path} {option.strip()}" for path, option in options.items()),
        )
