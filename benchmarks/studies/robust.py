"""Build the studies of robust clearing. The grids are PGLib's; constants without a source here are stand-ins.

python -m benchmarks.studies.robust DATA example models/examples/robust-clearing
python -m benchmarks.studies.robust DATA thesis models/examples/robust-clearing-thesis
python -m benchmarks.studies.robust DATA ieee118 FOLDER --days 30

DATA is a folder with PGLib's cases in pglib/ and, for ieee118, the series of RTS-GMLC in rts_gmlc/.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.studies.ieee118 import BATTERY_BUSES, case_matrix
from benchmarks.studies.ieee118_weather import COOL_DAY, HOT_DAY
from benchmarks.studies.tables import StudyTables

#: Table 1 of Abed (2023): the root of the summed variances of two farms of 500 MW, by hour.
DEVIATIONS = np.concatenate(
    [
        [70.444, 63.890, 65.518, 70.678, 74.040, 67.464, 77.986, 73.248, 69.657, 70.383, 74.273, 77.031],
        [83.745, 80.166, 78.370, 89.146, 97.371, 100.808, 109.628, 117.029, 111.248, 104.359, 109.402, 108.157],
    ]
)
CORRELATION = 0.25
FARM_BUSES = (5, 7)
#: Slice: days a year, peak over the case's load, its shape, and mean wind output over capacity.
DAYS = {"winter": (90, 1.0, COOL_DAY, 0.68), "mild": (185, 0.8, COOL_DAY, 0.55), "summer": (90, 0.95, HOT_DAY, 0.45)}
BATTERY = {"hours": 0, "charge_efficiency": 0.95, "discharge_efficiency": 0.95, "charge_cost": 1}
BATTERY_COSTS = {"build_cost": 300_000, "energy_build_cost": 150_000, "lifetime": 20}
#: Farm of RTS-GMLC: its bus on the 118-bus grid, and its MW. All are scaled alike.
REAL_FARMS = {"309_WIND_1": (26, 148.3), "317_WIND_1": (38, 799.1), "303_WIND_1": (65, 847), "122_WIND_1": (80, 713.5)}
REAL_SCALE = 0.6
_STEPS = np.arange(1, 25)


def _grid(case: Path, reserve_cost: float | None = None) -> StudyTables:
    """Units of one size at one bus are one plant, which offers its mean cost at full output."""
    text, study = case.read_text(encoding="utf-8"), StudyTables([], 0.0)
    for bus, load in case_matrix(text, "bus", {0: "bus", 2: "load"}).itertuples(index=False):
        study.add("buses", name=f"bus_{bus}")
        if load > 0:
            study.add("loads", name=f"load_{bus}", bus=f"bus_{bus}", demand="demand", scale=load, lost_load_cost=10_000)
    branches = case_matrix(text, "branch", {0: "start", 1: "end", 3: "reactance", 5: "rating"})
    for number, line in enumerate(branches.itertuples(), 1):
        ends = {"from_bus": f"bus_{line.start}", "to_bus": f"bus_{line.end}"}
        study.add("lines", name=f"line_{number}", **ends, capacity=line.rating, reactance=line.reactance)
    units = case_matrix(text, "gen", {0: "bus", 8: "mw"}).join(case_matrix(text, "gencost", {4: "square", 5: "cost"}))
    for (bus, size), plant in units.query("mw > 0").groupby(["bus", "mw"]):
        cost = round(plant["cost"].mean() + size * plant["square"].mean(), 2)
        offers = {"marginal_cost": cost, "reserve_cost": reserve_cost or round(10 + 0.2 * cost, 2)}
        study.add("generators", name=f"plant_{bus}_{size:g}", bus=f"bus_{bus}", capacity=plant["mw"].sum(), **offers)
    return study


def _write(study: StudyTables, folder: Path, **settings: object) -> None:
    study.write(folder)
    lines = "".join(f"{name} = {json.dumps(value)}\n" for name, value in settings.items())
    (folder / "study.toml").write_text(f'model = "robust"\n\n[robust]\n{lines}', encoding="utf-8")


def _add_samples(study: StudyTables, table: str, errors: pd.DataFrame) -> None:
    """`errors` has the index (sample, step), and a column for each generator."""
    for (sample, step, generator), error in errors.stack().round(1).items():
        study.add(table, sample=sample, generator=generator, step=step, error=error)


def _two_farms(study: StudyTables, days: dict[str, tuple]) -> None:
    names = [f"wind_{bus}" for bus in FARM_BUSES]
    for name, bus in zip(names, FARM_BUSES, strict=True):
        study.add("generators", name=name, bus=f"bus_{bus}", capacity=500, availability="wind")
        study.add("covariances", generator=name, other_generator=None, covariance="variance")
    study.add("covariances", generator=names[0], other_generator=names[1], covariance="covariance")
    variance, steps = DEVIATIONS**2 / 2, pd.Index(_STEPS, name="step")
    study.add_series("errors", pd.DataFrame({"variance": variance, "covariance": CORRELATION * variance}, steps))
    series = {}
    for name, (weight, peak, shape, wind) in days.items():
        study.add("slices", name=name, weight=weight)
        demand = peak * np.interp(_STEPS - 1, np.arange(0, 25, 3), shape)
        series[name] = pd.DataFrame({"demand": demand, "wind": wind + 0.07 * np.cos(np.pi * (_STEPS - 3) / 12)}, steps)
    study.add_series("forecasts", pd.concat(series, names=["slice"]).round(3))
    # Simulated test days: errors that persist from hour to hour, with the heavy tails of Student's t.
    random, count, persistence = np.random.default_rng(1), 100, 0.9
    shocks = random.multivariate_normal([0, 0], [[1, CORRELATION], [CORRELATION, 1]], (count, 72))
    noise = signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks, axis=1)[:, -24:]
    errors = noise * np.sqrt(3 / random.chisquare(5, (count, 1, 1))) * np.sqrt(variance)[:, None]
    index = pd.MultiIndex.from_product([range(1, count + 1), _STEPS])
    _add_samples(study, "test_samples", pd.DataFrame(errors.reshape(-1, 2), index, names).round())


def example(data: Path, folder: Path) -> None:
    study = _grid(data / "pglib" / "pglib_opf_case24_ieee_rts.m")
    _two_farms(study, DAYS)
    for bus in FARM_BUSES:
        study.add("storage", name=f"battery_{bus}", bus=f"bus_{bus}", **BATTERY, reserve_cost=2, **BATTERY_COSTS)
    _write(study, folder, risk_level=0.1, response_hours=2, discount_rate=0.06)


def thesis(data: Path, folder: Path) -> None:
    """Its reserve costs, spread, efficiencies and investment costs are those of the thesis's base case."""
    study = _grid(data / "pglib" / "pglib_opf_case24_ieee_rts.m", reserve_cost=100)
    _two_farms(study, {"winter": (1, *DAYS["winter"][1:])})
    costs = {"build_cost": 2, "energy_build_cost": 2, "site_cost": 2, "lifetime": 1}
    sizes = {"max_build": 1000, "max_energy_build": 1000}
    study.add("storage", name="battery_5", bus="bus_5", **BATTERY, reserve_cost=10, start_level=0, **costs, **sizes)
    _write(study, folder, risk_level=0.1, margin="thesis", response_hours=1, cost_recovery="offers")


def _hourly(path: Path) -> pd.DataFrame:
    """By day of the year and hour."""
    table = pd.read_csv(path).drop(columns=["Year", "Month", "Day", "Period"])
    means = table.to_numpy().reshape(366 * 24, -1, table.shape[1]).mean(axis=1)
    return pd.DataFrame(means, pd.MultiIndex.from_product([range(366), _STEPS], names=["slice", "step"]), table.columns)


def ieee118(data: Path, folder: Path, days: int = 30) -> None:
    """Days spread over 2020, with its real load and wind. Even days' errors fit the covariance; odd days' test it."""
    study = _grid(data / "pglib" / "pglib_opf_case118_ieee.m")
    forecast, actual, loads = (
        _hourly(data / "rts_gmlc" / f"{name}.csv.gz")
        for name in ("DAY_AHEAD_wind", "REAL_TIME_wind", "DAY_AHEAD_regional_Load")
    )
    series = (loads.sum(axis=1) / loads.sum(axis=1).max()).to_frame("demand")
    names = {farm: f"wind_{bus}" for farm, (bus, _) in REAL_FARMS.items()}
    for farm, (bus, size) in REAL_FARMS.items():
        name, series[names[farm]] = names[farm], forecast[farm] / size
        study.add("generators", name=name, bus=f"bus_{bus}", capacity=REAL_SCALE * size, availability=name)
    chosen = ((np.arange(days) + 0.5) * 366 / days).astype(int).tolist()
    for day in chosen:
        study.add("slices", name=day, weight=366 / days)
    study.add_series("forecasts", series.loc[chosen].round(4))
    errors = REAL_SCALE * (actual - forecast).rename(columns=names)
    for table, parity in ("error_samples", 0), ("test_samples", 1):
        _add_samples(study, table, errors[errors.index.get_level_values(0) % 2 == parity])
    for bus in BATTERY_BUSES:
        study.add("storage", name=f"battery_{bus}", bus=f"bus_{bus}", **BATTERY, reserve_cost=2, **BATTERY_COSTS)
    _write(study, folder, risk_level=0.1, response_hours=2, discount_rate=0.06)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("study", choices=("example", "thesis", "ieee118"))
    parser.add_argument("out", type=Path)
    parser.add_argument("--days", type=int, default=30, choices=range(1, 367), metavar="N", help="for ieee118")
    options = parser.parse_args()
    try:
        if options.study == "ieee118":
            ieee118(options.data, options.out, options.days)
        else:
            {"example": example, "thesis": thesis}[options.study](options.data, options.out)
    except FileNotFoundError as error:
        parser.error(f"{error.filename} is missing: see above for what DATA must hold")


if __name__ == "__main__":
    main()
