"""Build the study of Australia's National Electricity Market from AEMO's data.

python -m benchmarks.studies.nem DATA models/examples/nem                       the bundled study
python -m benchmarks.studies.nem DATA OUT --real-traces --days 24 --scenarios 5  the same on real days of 2010
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.studies.days import DAYS_A_YEAR, FEWEST_DAYS
from benchmarks.studies.isp import DISCOUNT_RATE, PERIOD_LENGTHS, PERIOD_YEARS, REGIONS, SCENARIO, Isp
from benchmarks.studies.nem_candidates import add_candidates
from benchmarks.studies.nem_fleet import add_fleet
from benchmarks.studies.nem_gas import HOURS_A_YEAR, add_gas
from benchmarks.studies.nem_weather import DEMAND_SHARES, Weather, make_weather, read_traces
from benchmarks.studies.tables import StudyTables

ISP_FOLDER = "nem_isp_2026"
TRACES_FOLDER = "nem_2010_traces"
STATES = {"QLD": "Queensland", "NSW": "New South Wales", "VIC": "Victoria", "SA": "South Australia", "TAS": "Tasmania"}
LATE_CAP_RATIOS = np.array([3, 2, 1])  # a stand-in: how the last three periods share what is left of the budget


def build(data: Path, days: int, scenarios: int, seed: int | None) -> StudyTables:
    """The study on weather generated from `seed`, or on real days if that is None."""
    isp = Isp(data / ISP_FOLDER)
    weather = make_weather(isp, read_traces(data / TRACES_FOLDER), days, scenarios, seed)
    study = StudyTables(PERIOD_YEARS.tolist(), DISCOUNT_RATE)
    for year, length, cap in zip(PERIOD_YEARS, PERIOD_LENGTHS, _carbon_caps(isp), strict=True):
        study.add("periods", year=year, length=length, carbon_cap=cap)
    _add_weather(study, weather)
    _add_regions(study, isp)
    add_fleet(study, isp, weather.reference_years)
    add_candidates(study, isp)
    add_gas(study, isp, weather.days)
    return study


def _carbon_caps(isp: Isp) -> list[float | None]:
    """Tonnes a year that add up to AEMO's budgets to 2030 and to 2050. The first period precedes both."""
    _, to_2050, to_2030, in_2035 = (float(cell.rstrip("°C")) for cell in isp.table("nem_carbon_budget")[SCENARIO])
    first = to_2030 / PERIOD_LENGTHS[1]
    centres = PERIOD_YEARS + (PERIOD_LENGTHS - 1) / 2
    second = np.interp(centres[2], [centres[1], 2035], [first, in_2035])
    left = to_2050 - to_2030 - second * PERIOD_LENGTHS[2]
    late = left * LATE_CAP_RATIOS / (LATE_CAP_RATIOS @ PERIOD_LENGTHS[3:])
    return [None, *(1e6 * cap for cap in (first, second, *late))]


def _add_weather(study: StudyTables, weather: Weather) -> None:
    for scenario, year in weather.reference_years.items():
        note = f"inflows and capacity factors of the ISP's reference year {year}"
        study.add("scenarios", name=scenario, probability=1 / len(weather.reference_years), notes=note)
    for day in next(iter(weather.days.values())):
        study.add("slices", name=day.name, weight=day.weight)
    study.add_series("weather", weather.hours)


def _add_regions(study: StudyTables, isp: Isp) -> None:
    mean_megawatts = isp.end_use("Electricity") * 1e9 / 3600 / HOURS_A_YEAR
    reliability = isp.table("value_of_customer_reliability").iloc[0]
    for region in REGIONS:
        name = region.lower()
        study.add("buses", name=region)
        study.add(
            "loads",
            name=f"{name}_customers",
            bus=region,
            demand=f"demand_{name}",
            scale=study.by_period("demand", f"mean_demand_{name}", (DEMAND_SHARES[region] * mean_megawatts).round()),
            lost_load_cost=round(reliability[STATES[region]]),
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help=f"the folder that holds {ISP_FOLDER} and {TRACES_FOLDER}")
    parser.add_argument("out", type=Path, help="the study folder to write; tables already there are replaced")
    parser.add_argument("--real-traces", action="store_true", help="use real days of 2010, not generated weather")
    parser.add_argument("--days", type=int, default=8, help=f"days a year, {FEWEST_DAYS} to {DAYS_A_YEAR} (default 8)")
    parser.add_argument("--scenarios", type=int, default=3, help="weather years (default 3)")
    parser.add_argument("--seed", type=int, default=1, help="of the generated weather (default 1)")
    options = parser.parse_args()
    if not FEWEST_DAYS <= options.days <= DAYS_A_YEAR:
        parser.error(f"--days must be from {FEWEST_DAYS} (three seasons and three extremes) to {DAYS_A_YEAR}")
    if options.scenarios < 1 or options.seed < 0:
        parser.error("--scenarios must be at least 1, and --seed at least 0")
    for folder in (ISP_FOLDER, TRACES_FOLDER):
        if not (options.data / folder).is_dir():
            parser.error(f"{options.data} has no folder {folder}: docs/examples/nem.md says where to get it")
    seed = None if options.real_traces else options.seed
    build(options.data, options.days, options.scenarios, seed).write(options.out)


if __name__ == "__main__":
    main()
