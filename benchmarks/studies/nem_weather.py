"""Scenarios, representative days and hourly series of the NEM study."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.studies import synthetic
from benchmarks.studies.days import DAYS_A_YEAR, HOURS_A_DAY, Day, choose_days, hours_of, match_mean, scale_to_mean
from benchmarks.studies.isp import REGIONS, Isp

REFERENCE_YEARS = list(range(2011, 2025))  # those for which the ISP has both inflows and capacity factors

# The polygons of AEMO's 100% renewables study that lie nearest to each zone. Offshore takes both shores of Bass Strait.
POLYGONS = {
    "wind_qld_north": [1, 3, 4, 6],
    "wind_qld_south": [11, 16, 17],
    "wind_nsw_north": [23, 24, 30, 31],
    "wind_nsw_south": [33, 34, 35, 36],
    "wind_vic": [37, 38, 39],
    "wind_sa": [26, 27, 32],
    "wind_tas": [40, 41, 42, 43],
    "wind_offshore": [38, 40, 41],
    "solar_qld": [4, 7, 11, 16, 17],
    "solar_nsw": [24, 30, 34, 35],
    "solar_vic": [37, 38, 39],
    "solar_sa": [26, 27, 32],
    "solar_tas": [40, 41, 43],
}

# Stand-ins.
DEMAND_SHARES = {"QLD": 0.295, "NSW": 0.36, "VIC": 0.225, "SA": 0.07, "TAS": 0.05}
ROOFTOP_CAPACITY_FACTORS = {"QLD": 0.155, "NSW": 0.145, "VIC": 0.13, "SA": 0.145, "TAS": 0.12}
OLD_FARM_YIELD = 0.8  # of a new wind or solar farm in the same zone
RANKING_MIX = {"wind": 0.55, "solar": 0.45}  # shares of energy in the system whose residual demand ranks the days


@dataclass(frozen=True)
class Weather:
    """`hours` is indexed by scenario, slice and step; the other two are keyed by scenario."""

    hours: pd.DataFrame
    days: dict[str, list[Day]]
    reference_years: dict[str, int]


def read_traces(folder: Path) -> pd.DataFrame:
    """The 8760 hours of 2010: each region's demand over its mean, and each zone's wind and solar output per MW."""
    columns = ["date", "time", "NSW", "QLD", "SA", "SNOWY", "TAS", "VIC"]
    half_hours = pd.read_csv(folder / "demand2010.data.gz", sep=r"\s+", comment="#", names=columns)[list(REGIONS)]
    demand = half_hours.groupby(half_hours.index // 2).mean()
    year = (demand / demand.mean()).rename(columns=lambda region: f"demand_{region.lower()}")
    output = {
        kind: pd.read_csv(folder / f"{file}2010.csv.gz", comment="#", names=range(1, 44))
        for kind, file in (("wind", "wind"), ("solar", "pv"))
    }
    for name, polygons in POLYGONS.items():
        # A few becalmed hours of the traces are slightly negative.
        year[name] = output[name.split("_")[0]][polygons].clip(lower=0).mean(axis=1)
    return year


def make_weather(isp: Isp, traces: pd.DataFrame, days: int, scenarios: int, seed: int | None) -> Weather:
    """With a seed, each scenario is a year generated from the traces; without, a different draw of their real days."""
    statistics = None if seed is None else synthetic.fit(traces)
    capacity_factors = _capacity_factors(isp)
    reference_years = _reference_years(isp, scenarios)
    hours, chosen = {}, {}
    for number, (scenario, reference_year) in enumerate(reference_years.items()):
        year = traces if statistics is None or seed is None else synthetic.generate(statistics, seed + number)
        year, means = _with_derived_series(year, capacity_factors[reference_year])
        ceilings = {name: np.inf if name.startswith("demand") else 1.0 for name in year}
        year = pd.DataFrame({name: scale_to_mean(year[name].to_numpy(), means[name], ceilings[name]) for name in year})
        chosen[scenario] = choose_days(year, _system_totals(year), days, draw=number if seed is None else 0)
        sample = hours_of(year, chosen[scenario])
        hours[scenario] = pd.DataFrame(
            {name: match_mean(sample[name], chosen[scenario], means[name], ceilings[name]) for name in year}
        )
    return Weather(pd.concat(hours, names=["scenario"]).round(3), chosen, reference_years)


def _reference_years(isp: Isp, count: int) -> dict[str, int]:
    """Scenario names and their ISP reference years, spread evenly from dry to wet."""
    inflow = sum(isp.table(f"hydro_inflows_{scheme}")["Annual Total"] for scheme in ("tas", "snowy"))
    dry_to_wet = pd.Series(inflow)[REFERENCE_YEARS].sort_values().index
    years = [int(dry_to_wet[int((number + 0.5) / count * len(dry_to_wet))]) for number in range(count)]
    names = ["dry", "median", "wet"] if count == 3 else [f"weather_{number + 1}" for number in range(count)]
    return dict(zip(names, years, strict=True))


def _capacity_factors(isp: Isp) -> pd.DataFrame:
    """By resource and reference year: the mean over its sites, weighted by their limits."""
    sites = isp.resources().set_index("resource")
    energy = sites[REFERENCE_YEARS].mul(sites["limit"], axis=0).groupby("resource").sum()
    return energy.div(sites["limit"].groupby("resource").sum(), axis=0)


def _with_derived_series(year: pd.DataFrame, capacity_factors: pd.Series) -> tuple[pd.DataFrame, dict[str, float]]:
    """Add rooftop solar and today's farms to a year; also give the mean that each series should have."""
    year, means = year.copy(), dict.fromkeys(year, 1.0) | capacity_factors.to_dict()
    hour = np.tile(np.arange(HOURS_A_DAY), DAYS_A_YEAR)
    for region, capacity_factor in ROOFTOP_CAPACITY_FACTORS.items():
        solar = year[f"solar_{region.lower()}"]
        # The traces are of panels that track the sun; a roof yields less the further it is from noon.
        from_noon = (hour - np.average(hour, weights=solar)) * 2 * np.pi / HOURS_A_DAY
        year[f"rooftop_{region.lower()}"] = solar * np.cos(0.85 * from_noon).clip(min=0)
        means[f"rooftop_{region.lower()}"] = capacity_factor
    for resource in POLYGONS:
        if resource not in ("wind_offshore", "solar_tas"):  # there are none yet
            year[f"old_{resource}"] = year[resource]
            means[f"old_{resource}"] = OLD_FARM_YIELD * means[resource]
    return year, means


def _system_totals(year: pd.DataFrame) -> pd.DataFrame:
    """Hourly demand, wind and solar, over mean demand."""
    totals = {"demand": sum(share * year[f"demand_{region.lower()}"] for region, share in DEMAND_SHARES.items())}
    for kind, share in RANKING_MIX.items():
        output = year.filter(regex=f"^{kind}_(?!tas|offshore)").mean(axis=1)
        totals[kind] = share * output / output.mean()
    return pd.DataFrame(totals)
