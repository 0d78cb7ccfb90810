"""The NEM's existing, committed and anticipated plant. Capacities and rates are per MW or MWh sent out."""

import numpy as np
import pandas as pd

from benchmarks.studies.isp import MIDDLE_YEARS, PERIOD_YEARS, Isp, in_middle_years
from benchmarks.studies.nem_gas import gas_node_of
from benchmarks.studies.tables import StudyTables, plain_name

STATUSES = ("Existing", "Committed", "Anticipated")
WIND_ZONE_OF_SUBREGION = {"NQ": "qld_north", "CQ": "qld_south", "GG": "qld_south", "SQ": "qld_south"} | {
    "NNSW": "nsw_north",
    "CNSW": "nsw_north",
    "SNW": "nsw_north",
    "SNSW": "nsw_south",
}

# Stand-ins.
CURTAILMENT_ORDER_COST = 1.0  # $/MWh on wind and solar farms, so that they give way before rooftops do
ROOFTOP_MEGAWATTS = {2026: 25_000, 2030: 36_000, 2050: 72_000}
ROOFTOP_SHARES = {"QLD": 0.29, "NSW": 0.335, "VIC": 0.24, "SA": 0.12, "TAS": 0.015}
MAINLAND_HYDRO_GIGAWATT_HOURS = {"QLD": 650, "NSW": 2_600, "VIC": 2_800}  # in an average year
INFLOW_PASSED_ON = 0.5  # reservoirs absorb the rest of a wet or dry year
INFLOW_OF_REGION = {"QLD": "kareeya", "NSW": "snowy", "VIC": "snowy", "TAS": "tas"}


def add_fleet(study: StudyTables, isp: Isp, reference_years: dict[str, int]) -> None:
    units = read_units(isp)
    _add_thermal(study, isp, units[units["fuel"].isin(["Black Coal", "Brown Coal", "Gas", "Liquid Fuel"])])
    _add_hydro(study, isp, units[units["technology"] == "Hydro"], reference_years)
    _add_wind_and_solar(study, units[units["fuel"].isin(["Wind", "Solar"])])
    _add_storage(study, isp, units[units["technology"].str.contains("storage")])


def read_units(isp: Isp) -> pd.DataFrame:
    """One row a unit, with its MW in each period under the period's year."""
    suffix = "existing_committed_anticipated_additional_generator"
    summary = isp.table(f"{suffix}_summary", key="IASR ID / DLT names")
    ratings = isp.table(f"maximum_capacity_{suffix}s")

    def last_column(table: str) -> pd.Series:
        return pd.to_numeric(isp.table(table).iloc[:, -1], errors="coerce").reindex(summary.index).fillna(0)

    sent_out = 1 - last_column(f"auxiliary_load_{suffix}s") / 100
    units = pd.DataFrame(
        {
            "station": summary["Power Station"],
            "technology": summary["Technology Type"],
            "fuel": summary["Fuel type"],
            "fuel_price_row": summary["Fuel cost mapping"],
            "outage_row": summary["Forced outage rate_Full outage (% of time)"],
            "maintenance_row": summary["Maintenance duration (%)"],
            "region": summary["Region"],
            "subregion": summary["Sub-region"],
            "status": summary["Status"],
            "megawatts": ratings["Installed capacity (MW)"] * sent_out,
            "sent_out": sent_out,
            "hours": ratings["Storage Capacity (MWh)"] / ratings["Installed capacity (MW)"],
            "closure": last_column("expected_closure_years"),
            "heat_rate": last_column(f"heat_rates_{suffix}s"),
            "emission_rate": last_column(f"emissions_intensity_{suffix}s") / 1000 / sent_out,
            "variable_cost": last_column(f"variable_opex_{suffix}s"),
            "fixed_cost": last_column(f"fixed_opex_{suffix}s") * 1000 / sent_out,
        }
    )
    opening = pd.to_datetime(ratings["Commissioning date"]).dt.year.fillna(0)
    for year, middle in zip(PERIOD_YEARS, MIDDLE_YEARS, strict=True):
        # 1 January is the middle of the financial year.
        units[year] = units["megawatts"] * ((opening < middle) & (middle <= units["closure"]))
    return units[units["status"].isin(STATUSES) & (units[PERIOD_YEARS].sum(axis=1) > 0)]


def mean_of(units: pd.DataFrame, column: str) -> float:
    return float(np.average(units[column], weights=units["megawatts"]))


def _pool_note(units: pd.DataFrame) -> str:
    return f"{' or '.join(sorted(set(units['status']))).lower()}; sites: {units['station'].nunique()}"


def _common_cells(study: StudyTables, name: str, technology: str, units: pd.DataFrame) -> dict[str, object]:
    """Cells of one row for a group of units. Its size is a capacity and a closure, or else a series by period."""
    cells = {"name": name, "technology": technology, "bus": units["region"].iloc[0]}
    megawatts = units[PERIOD_YEARS].sum().round()
    working = megawatts[megawatts > 0]
    if megawatts.iloc[0] > 0 and working.nunique() == 1:
        cells |= {"capacity": working.iloc[0], "retire_year": next(iter(PERIOD_YEARS[len(working) :]), None)}
    else:
        cells["capacity"] = study.by_period("capacities", f"{name}_capacity", megawatts)
    return cells | {"fixed_cost": round(mean_of(units, "fixed_cost"), -2)}


def availability_of(isp: Isp, unit: pd.Series) -> np.ndarray:
    """The share of capacity left, in each period, after maintenance and forced outages."""
    outages = isp.table("other_outages_existing_generators").loc[unit["outage_row"]].set_index("Property")
    full, partial, derating = (
        in_middle_years(outages.loc[row]) / 100
        for row in ("Full outage (% of time)", "Partial outage (% of time)", "Partial Outage Derating Factor (%)")
    )
    long_outages = isp.table("long_duration_outages_existing_generators")
    family = "All Coal Average" if "Coal" in unit["fuel"] else unit["outage_row"]
    lasting = in_middle_years(long_outages.loc[[family]].iloc[0]) / 100
    maintenance = isp.table("maintenance_existing_generators").rename(index=str.lower)
    planned = maintenance.loc[unit["maintenance_row"].lower()].iloc[0] / 100
    return ((1 - planned) * (1 - full - partial * derating - lasting)).round(3)


def _add_thermal(study: StudyTables, isp: Isp, units: pd.DataFrame) -> None:
    ramps = isp.table("ramp_rates_existing_generators")
    for (fuel, _, station), group in units.groupby(["fuel", "region", "station"]):
        name, first = plain_name(station), group.iloc[0]
        cells = _common_cells(study, name, "diesel" if fuel == "Liquid Fuel" else plain_name(fuel), group)
        availability = availability_of(isp, first)
        if "Coal" in fuel:
            series = f"{plain_name(first['outage_row'])}_availability"
            cells["availability"] = study.by_period("availabilities", series, availability)
            for column, rate in (("ramp_up_limit", "Max Ramp Up"), ("ramp_down_limit", "Max Ramp Down")):
                share = 60 * ramps.loc[group.index, f"{rate} (MW/min)"].astype(float).sum() / group["megawatts"].sum()
                cells[column] = round(share, 2) if share < availability.max() else None
        else:
            cells["availability"] = round(availability.mean(), 2)
        heat_rate, cost = mean_of(group, "heat_rate"), np.full(len(PERIOD_YEARS), mean_of(group, "variable_cost"))
        if fuel == "Gas":
            cells |= {"gas_node": gas_node_of(first["subregion"], station), "heat_rate": round(heat_rate, 2)}
        else:
            prices = "coal_fuel_price" if "Coal" in fuel else "liquid_fuel_prices"
            cost += heat_rate * isp.outlook(prices, first["fuel_price_row"])
        closures = "-".join(f"{year:.0f}" for year in sorted({group["closure"].min(), group["closure"].max()}))
        study.add(
            "generators",
            **cells,
            marginal_cost=study.by_period("running_costs", f"{name}_cost", cost.round(1)),
            emission_rate=round(mean_of(group, "emission_rate"), 3),
            notes=f"{first['status'].lower()}; expected to close {closures}",
        )


def _add_hydro(study: StudyTables, isp: Isp, units: pd.DataFrame, reference_years: dict[str, int]) -> None:
    budgets = pd.DataFrame(index=pd.Index(reference_years, name="scenario"))
    for region, group in units.groupby("region"):
        name = f"hydro_{region.lower()}"
        inflow = isp.table(f"hydro_inflows_{INFLOW_OF_REGION[region]}")["Annual Total"]
        # Only Tasmania's inflows are of the size of its output in GWh; the others serve as an index.
        average = MAINLAND_HYDRO_GIGAWATT_HOURS.get(region, inflow.mean())
        wetness = inflow[list(reference_years.values())].to_numpy() / inflow.mean() - 1
        budgets[f"{name}_budget"] = 1000 * (average * (1 + INFLOW_PASSED_ON * wetness)).round()
        outage = isp.table("other_outages_existing_generators").loc["Hydro"].set_index("Property")
        study.add(
            "generators",
            **_common_cells(study, name, "hydro", group),
            availability=round(1 - in_middle_years(outage.loc["Full outage (% of time)"]).mean() / 100, 2),
            marginal_cost=round(mean_of(group, "variable_cost"), 1),
            energy_budget=f"{name}_budget",
            notes="; ".join(sorted(set(group["station"]))),
        )
    study.add_series("hydro_budgets", budgets)


def _add_wind_and_solar(study: StudyTables, units: pd.DataFrame) -> None:
    region = units["region"].str.lower()
    wind = "wind_" + units["subregion"].map(WIND_ZONE_OF_SUBREGION).fillna(region)
    resources = wind.where(units["fuel"] == "Wind", "solar_" + region)
    for (existing, resource), group in units.groupby([units["status"] == "Existing", resources]):
        name = f"{'existing' if existing else 'committed'}_{resource}"
        study.add(
            "generators",
            **_common_cells(study, name, group["fuel"].iloc[0].lower(), group),
            availability=f"old_{resource}" if existing else resource,
            marginal_cost=CURTAILMENT_ORDER_COST,
            notes=_pool_note(group),
        )
    rooftop = np.interp(MIDDLE_YEARS, list(ROOFTOP_MEGAWATTS), list(ROOFTOP_MEGAWATTS.values()))
    for bus, share in ROOFTOP_SHARES.items():
        name = f"rooftop_{bus.lower()}"
        capacity = study.by_period("capacities", f"{name}_capacity", (share * rooftop).round())
        cells = {"name": name, "technology": "rooftop_solar", "bus": bus, "capacity": capacity}
        study.add("generators", **cells, availability=name, notes="stand-in")


def _add_storage(study: StudyTables, isp: Isp, units: pd.DataFrame) -> None:
    batteries = units[units["fuel"] == "Battery"]
    efficiency = isp.table("battery_properties")["Charge efficiency_%"] / 100
    for (region, long), group in batteries.groupby(["region", batteries["hours"] > 3]):
        name = f"existing_{'long' if long else 'short'}_batteries_{region.lower()}"
        each_way = round(efficiency[group["technology"]].mean(), 3)
        study.add(
            "storage",
            **_common_cells(study, name, "battery", group),
            hours=round(mean_of(group, "hours"), 1),
            charge_efficiency=each_way,
            discharge_efficiency=each_way,
            notes=_pool_note(group),
        )
    schemes = isp.table("pumped_hydro_existing_committed_anticipated_additional_properties")
    for station, group in units[units["fuel"] == "Water"].groupby("station"):
        study.add(
            "storage",
            **_common_cells(study, plain_name(station), "pumped_hydro", group),
            hours=schemes.loc[station, "Storage capacity (hours)"],
            charge_efficiency=schemes.loc[station, "Pumping efficiency (%)"] / 100,
            notes=group["status"].iloc[0].lower(),
        )
