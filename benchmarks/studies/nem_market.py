"""The NEM of early 2026 as a game: its stations grouped by owner, facing demand calibrated on real prices."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.studies.days import DAYS_A_YEAR, HOURS_A_DAY
from benchmarks.studies.isp import PERIOD_YEARS, Isp
from benchmarks.studies.nem import ISP_FOLDER, TRACES_FOLDER
from benchmarks.studies.nem_candidates import INTERCONNECTORS
from benchmarks.studies.nem_fleet import MAINLAND_HYDRO_GIGAWATT_HOURS, availability_of, mean_of, read_units
from benchmarks.studies.nem_weather import POLYGONS, read_traces
from benchmarks.studies.tables import StudyTables, plain_name

FOLDERS = (ISP_FOLDER, TRACES_FOLDER, "nem_prices", "nem_registration")

# Model-labelled: each firm, and words that mark its registered participants or its stations. The rest take prices.
FIRMS = {
    "AGL": ("AGL", "Barker Inlet", "Somerton", "Bogong", "West Kiewa"),
    "Origin": ("Origin Energy", "Darling Downs", "Osborne", "Shoalhaven"),
    "EnergyAustralia": ("EnergyAustralia", "Tallawarra", "Hallett GT"),
    "Snowy Hydro": ("Snowy Hydro", "Tumut", "Murray", "Guthega", "Angaston", "Port Stanvac"),
    "Stanwell": ("Stanwell Corporation",),
    "CS Energy": ("CS Energy",),
    "Alinta": ("Alinta", "Braemar Power Project"),
    "Engie": ("Synergen", "Pelican Point", "Port Lincoln"),
    "Delta": ("Delta Electricity",),
}

# Stand-ins.
ELASTICITY = -0.3
PRICE_CAP = 11_000.0  # the thesis's
LOWEST_PRICE = 20.0  # $/MWh: a curve cannot be calibrated on the negative prices of the middle of the day
LOWEST_DEMAND = 300.0  # MW
CAPACITY_FACTORS = {"wind": 0.32, "solar": 0.25}
HYDRO_GIGAWATT_HOURS = MAINLAND_HYDRO_GIGAWATT_HOURS | {"TAS": 9_000}
HYDRO_AVAILABILITY = 0.9
COAL_RAMP = 0.3  # of capacity an hour
ONE_WAY_EFFICIENCY = {"Battery": 0.92, "Water": 0.87}
PUMPED_HOURS = 8.0


class Market:
    def __init__(self, data: Path) -> None:
        self.isp = Isp(data / ISP_FOLDER)
        units = read_units(self.isp)
        units = units[(units[PERIOD_YEARS[0]] > 0) & (units["status"] == "Existing")].copy()
        register = pd.read_csv(next((data / "nem_registration").glob("*.csv")))
        participants = register.groupby(register["DUID"].str.strip())["Participant"].first()
        marks = participants.reindex(units.index).fillna("") + " " + units["station"]
        units["owner"] = marks.groupby(units["station"]).transform(lambda station: _firm(" ".join(station)))
        self.units = units
        self._weather = _weather(read_traces(data / TRACES_FOLDER))
        self._prices, self._demand = _hourly_prices_and_demand(data / "nem_prices")
        self.priced_days = len(self._prices) // HOURS_A_DAY

    def spread_days(self, count: int) -> list[int]:
        """Days spread evenly over those with real prices, ranked by their highest price."""
        ranked = np.argsort(self._prices.max(axis=1).to_numpy().reshape(-1, HOURS_A_DAY).max(axis=1))
        return sorted(ranked[((np.arange(count) + 0.5) / count * len(ranked)).astype(int)].tolist())

    def hours(self, days: Sequence[int], regions: Sequence[str]) -> pd.DataFrame:
        """By scenario and step. Days beyond those with real prices repeat them, under other weather."""
        hours = (HOURS_A_DAY * np.array(days)[:, None] + np.arange(HOURS_A_DAY)).ravel()
        priced, columns = hours % len(self._prices), {}
        for region in regions:
            name = region.lower()
            columns[f"price_{name}"] = self._prices[region].to_numpy()[priced].clip(min=LOWEST_PRICE).round()
            columns[f"demand_{name}"] = self._demand[region].to_numpy()[priced].clip(min=LOWEST_DEMAND).round(-1)
            for kind in CAPACITY_FACTORS:
                columns[f"{kind}_{name}"] = self._weather[f"{kind}_{name}"].to_numpy()[hours].round(2)
        keys = [[f"day_{day + 1}" for day in days], range(1, HOURS_A_DAY + 1)]
        return pd.DataFrame(columns, index=pd.MultiIndex.from_product(keys, names=["scenario", "step"]))

    def study(self, regions: Sequence[str], days: Sequence[int], closing: str = "", stores: bool = True) -> StudyTables:
        """Dispatch under exponential demand, with the days as equally likely scenarios."""
        study, hours = StudyTables([], 0), self.hours(days, regions)
        study.settings["equilibrium"] = {"price_cap": PRICE_CAP}
        study.add_series("hours", hours)
        study.add("slices", name="day", weight=DAYS_A_YEAR)
        for scenario in hours.index.unique("scenario"):
            study.add("scenarios", name=scenario, probability=1 / len(days))
        for region in regions:
            name = region.lower()
            calibration = {"reference_price": f"price_{name}", "reference_demand": f"demand_{name}"}
            study.add("buses", name=region)
            study.add("loads", name=name, bus=region, **calibration, elasticity=ELASTICITY, curve="exponential")
        ratings = self.isp.table("interconnector_transfer_capability").filter(like="Summer typical")
        for name, (start, end, paths) in INTERCONNECTORS.items():
            if start in regions and end in regions:
                forward, reverse = ratings.loc[paths].astype(float).sum()
                study.add("lines", name=name, from_bus=start, to_bus=end, capacity=forward, reverse_capacity=reverse)
        units = self.units[self.units["region"].isin(regions)]
        owners = self._add_thermal(study, units, closing) | _add_renewables(study, units)
        owners |= _add_storage(study, units) if stores else set()
        for firm in (firm for firm in FIRMS if firm in owners):
            study.add("firms", name=firm, behaviour="cournot")
        return study

    def _add_thermal(self, study: StudyTables, units: pd.DataFrame, closing: str) -> set[str]:
        tables = {"Coal": "coal_fuel_price", "Gas": "gas_prices_existing_generators", "Fuel": "liquid_fuel_prices"}
        thermal = units[units["fuel"].isin(["Black Coal", "Brown Coal", "Gas", "Liquid Fuel"])]
        for (_, fuel, station), group in thermal.groupby(["region", "fuel", "station"]):
            first = group.iloc[0]
            price = self.isp.outlook(tables[fuel.split()[-1]], first["fuel_price_row"])[0]
            study.add(
                "generators",
                **_cells(plain_name(station), "diesel" if fuel == "Liquid Fuel" else plain_name(fuel), group),
                availability=round(availability_of(self.isp, first)[0], 2),
                marginal_cost=round(mean_of(group, "variable_cost") + mean_of(group, "heat_rate") * price, 1),
                emission_rate=round(mean_of(group, "emission_rate"), 2),
                **dict.fromkeys(("ramp_up_limit", "ramp_down_limit"), COAL_RAMP if "Coal" in fuel else None),
                **({"closes": "yes"} if station == closing else {}),
            )
        return set(thermal["owner"])


def _firm(marks: str) -> str:
    return next((firm for firm, words in FIRMS.items() if any(word in marks for word in words)), "")


def _cells(name: str, technology: str, group: pd.DataFrame) -> dict[str, object]:
    place = {"bus": group["region"].iloc[0], "owner": group["owner"].iloc[0]}
    return {"name": name, "technology": technology, **place, "capacity": round(group["megawatts"].sum())}


def _add_renewables(study: StudyTables, units: pd.DataFrame) -> set[str]:
    """Hydro is pooled by owner and region. Wind and solar farms, mostly sold under contract, take prices."""
    hydro = units[units["technology"] == "Hydro"]
    for (region, owner), group in hydro.groupby(["region", "owner"]):
        share = group["megawatts"].sum() / hydro.loc[hydro["region"] == region, "megawatts"].sum()
        study.add(
            "generators",
            **_cells(plain_name(f"hydro {region} {owner}"), "hydro", group),
            availability=HYDRO_AVAILABILITY,
            marginal_cost=round(mean_of(group, "variable_cost"), 1),
            slice_energy=round(share * HYDRO_GIGAWATT_HOURS[region] * 1000 / DAYS_A_YEAR),
        )
    for (region, fuel), group in units[units["fuel"].isin(["Wind", "Solar"])].groupby(["region", "fuel"]):
        name = plain_name(f"{fuel} {region}")
        study.add("generators", **_cells(name, fuel.lower(), group) | {"owner": ""}, availability=name, marginal_cost=1)
    return set(hydro["owner"])


def _add_storage(study: StudyTables, units: pd.DataFrame) -> set[str]:
    stores = units[units["technology"].str.contains("storage")]
    for (region, fuel, owner), group in stores.groupby(["region", "fuel", "owner"]):
        kind = "battery" if fuel == "Battery" else "pumped_hydro"
        study.add(
            "storage",
            **_cells(plain_name(f"{kind} {region} {owner}"), kind, group),
            hours=round(mean_of(group, "hours"), 1) if fuel == "Battery" else PUMPED_HOURS,
            **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), ONE_WAY_EFFICIENCY[fuel]),
        )
    return set(stores["owner"])


def _weather(traces: pd.DataFrame) -> pd.DataFrame:
    """Each region's wind and solar output per MW in the hours of 2010, scaled to today's farms."""
    zones = traces[[name for name in POLYGONS if name != "wind_offshore"]]
    regions = zones.T.groupby(lambda name: "_".join(name.split("_")[:2])).mean().T
    means = [CAPACITY_FACTORS[name.split("_")[0]] for name in regions]
    return (regions / regions.mean() * means).clip(upper=1)


def _hourly_prices_and_demand(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Means of the 5-minute figures, by hour and region, over whole days."""
    rows = pd.concat(pd.read_csv(file) for file in sorted(folder.glob("price_and_demand_*.csv.gz")))
    rows["hour"] = (pd.to_datetime(rows["SETTLEMENTDATE"]) - pd.Timedelta(minutes=5)).dt.floor("h")
    rows["region"] = rows["REGION"].str.removesuffix("1")
    means = rows.pivot_table(["RRP", "TOTALDEMAND"], "hour", "region")
    means = means.iloc[: len(means) // HOURS_A_DAY * HOURS_A_DAY]
    return means["RRP"], means["TOTALDEMAND"]
