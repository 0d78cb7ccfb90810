"""Print the solved NEM study's first period beside an estimate of the real NEM in 2024, as a Markdown table.

python -m benchmarks.studies.nem_comparison DATA STUDY RESULTS
"""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.studies.isp import Isp
from benchmarks.studies.nem import ISP_FOLDER
from benchmarks.studies.nem_fleet import read_units
from gridhedge.hpc.errors import InputError
from gridhedge.results import load_results

HOURLY_FOLDER = "nem_2024_hourly"
ROWS = ("black_coal", "brown_coal", "gas", "hydro", "wind", "solar", "rooftop_solar")

# AEMO's Quarterly Energy Dynamics for July to September 2024; docs/examples/nem.md gives the report of it that we read.
QUARTER = slice("2024-07-01", "2024-09-30")
QUARTER_THERMAL_MEGAWATTS = pd.Series({"black_coal": 10_000, "brown_coal": 3_703, "gas": 1_493})
QUARTER_WIND_MEGAWATTS = 4_044
QUARTER_TONNES = 28.4e6


def study_year(study: Path, folder: Path) -> pd.Series:
    """Expected MWh by technology, and tonnes as `emissions`, in the first period."""
    results = load_results(folder)
    hours = results["weights"]["weight"]
    generators = pd.read_csv(study / "generators.csv", index_col="name")
    energy = results["dispatch"].mul(hours, axis=0).groupby("period").sum().iloc[0]
    year = energy.groupby(generators["technology"].replace("diesel", "gas")).sum()
    year["emissions"] = (energy * generators["emission_rate"]).sum()
    return year


def real_hours(folder: Path, fleet: pd.DataFrame) -> pd.DataFrame:
    """MW as generated in each hour of 2024. `thermal` is the demand that the other sources leave."""
    factors, demand, rooftop = (
        pd.read_csv(folder / f"{name}.csv", index_col=0, parse_dates=True)
        for name in ("generators_t.p_max_pu", "loads_t.p_set", "rooftop_solar_hourly_2024")
    )
    kind = fleet["fuel"].mask(fleet["technology"] == "Hydro", "Hydro").str.upper()
    capacity = fleet["megawatts"].groupby(fleet["region"] + "1-" + kind).sum()
    output = (factors * capacity).dropna(axis=1)
    hours = output.T.groupby(lambda column: column.split("-")[1].lower()).sum().T
    return hours.assign(thermal=demand.sum(axis=1) - hours.sum(axis=1), rooftop_solar=rooftop.sum(axis=1))


def real_year(hours: pd.DataFrame, fleet: pd.DataFrame) -> pd.Series:
    """MWh sent out, and tonnes. Coal, gas and emissions are the published quarter's, scaled to the year."""
    year, quarter = hours.sum(), hours.loc[QUARTER]
    quarters = year.pop("thermal") / quarter["thermal"].sum()
    sent_out = fleet["sent_out"].groupby(fleet["fuel"].str.lower().str.replace(" ", "_")).mean()
    year["emissions"] = quarters * QUARTER_TONNES
    return pd.concat([year, (quarters * len(quarter) * QUARTER_THERMAL_MEGAWATTS * sent_out).dropna()])


def markdown(years: dict[str, pd.Series]) -> str:
    def row(label: str, cells: list[str]) -> str:
        return f"| {' | '.join([label, *cells])} |"

    table = pd.DataFrame(years) / 1e6
    energy = table.loc[list(ROWS)]
    lines = [row("", list(years)), row("---", ["--:"] * len(years))]
    for name, terawatt_hours in energy.iterrows():
        cells = [f"{value:.1f} ({value / energy[column].sum():.0%})" for column, value in terawatt_hours.items()]
        lines.append(row(f"{name.replace('_', ' ').capitalize()}, TWh", cells))
    lines.append(row("All, TWh", [f"{value:.1f}" for value in energy.sum()]))
    lines.append(row("Emissions, Mt", [f"{value:.0f}" for value in table.loc["emissions"]]))
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help=f"the folder that holds {ISP_FOLDER} and {HOURLY_FOLDER}")
    parser.add_argument("study", type=Path, help="the NEM study")
    parser.add_argument("results", type=Path, help="the --out folder of its solve")
    options = parser.parse_args()
    try:
        fleet = read_units(Isp(options.data / ISP_FOLDER)).query("status == 'Existing'")
        hours = real_hours(options.data / HOURLY_FOLDER, fleet)
        modelled = study_year(options.study, options.results)
    except (FileNotFoundError, InputError) as error:
        parser.error(str(error))
    print(markdown({"Study, 2025-26": modelled, "Real NEM, 2024 (estimate)": real_year(hours, fleet)}))
    quarter = hours.loc[QUARTER].mean()
    print("\nMean MW from July to September, from the hourly data and as published:")
    print(f"wind {quarter['wind']:,.0f} and {QUARTER_WIND_MEGAWATTS:,}")
    print(f"coal and gas {quarter['thermal']:,.0f} and {QUARTER_THERMAL_MEGAWATTS.sum():,}")


if __name__ == "__main__":
    main()
