"""Reduce a year of hourly weather to a few weighted days.

A slice has one weight in all scenarios, so the year is cut into groups of fixed size: the days of highest demand, the
hardest and the darkest days of winter, and each season's other days in order of residual demand. One day stands for
each group.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

DAYS_A_YEAR = 365
HOURS_A_DAY = 24
MONTH_OF_DAY = pd.date_range("2010-01-01", periods=DAYS_A_YEAR).month.to_numpy()
SEASON_MONTHS = {"summer": (12, 1, 2, 3), "winter": (5, 6, 7, 8), "mild": (4, 9, 10, 11)}  # southern hemisphere
EXTREME_WEIGHTS = {"summer_peak": 2, "winter_lull": 5, "winter_cloud": 7}
FEWEST_DAYS = len(SEASON_MONTHS) + len(EXTREME_WEIGHTS)


@dataclass(frozen=True)
class Day:
    """A day of the year (from 0) that stands for `weight` days."""

    name: str
    number: int
    weight: int


def choose_days(year: pd.DataFrame, system: pd.DataFrame, count: int, draw: int) -> list[Day]:
    """Choose `count` days. Draw 0 takes the best match of each group, draw 1 the next best, and so on.

    `system` has hourly totals of `demand`, `wind` and `solar`, which only rank the days.
    """
    demand, wind, solar = (system[name].to_numpy().reshape(-1, HOURS_A_DAY) for name in ("demand", "wind", "solar"))
    shortfall = (demand - wind - solar).mean(axis=1)
    stresses = {"summer_peak": demand.max(axis=1), "winter_lull": shortfall, "winter_cloud": -solar.mean(axis=1)}
    daily_means = year.to_numpy().reshape(DAYS_A_YEAR, HOURS_A_DAY, -1).mean(axis=1)
    seasons = {name: np.flatnonzero(np.isin(MONTH_OF_DAY, months)) for name, months in SEASON_MONTHS.items()}

    days = []
    for name, stress in stresses.items():
        season, weight = name.partition("_")[0], min(EXTREME_WEIGHTS[name], DAYS_A_YEAR // count)
        worst_first = seasons[season][np.argsort(-stress[seasons[season]], kind="stable")]
        days.append(Day(name, int(worst_first[draw % weight]), weight))
        seasons[season] = worst_first[weight:]

    shares = dict.fromkeys(seasons, 1)
    for _ in range(count - FEWEST_DAYS):
        shares[max(shares, key=lambda season: len(seasons[season]) / shares[season])] += 1
    for season, members in seasons.items():
        easiest_first = members[np.argsort(shortfall[members], kind="stable")]
        for position, group in enumerate(np.array_split(easiest_first, shares[season]), start=1):
            distance = np.square(daily_means[group] - daily_means[group].mean(axis=0)).sum(axis=1)
            number = group[np.argsort(distance, kind="stable")[draw % len(group)]]
            days.append(Day(f"{season}_{position}", int(number), len(group)))
    return days


def hours_of(year: pd.DataFrame, days: list[Day]) -> pd.DataFrame:
    """The hours of the chosen days, indexed by slice and step."""
    steps = pd.RangeIndex(1, HOURS_A_DAY + 1)
    hours = {day.name: year.iloc[day.number * HOURS_A_DAY :].head(HOURS_A_DAY).set_axis(steps) for day in days}
    return pd.concat(hours, names=["slice", "step"])


def match_mean(hours: pd.Series, days: list[Day], mean: float, ceiling: float) -> pd.Series:
    """Scale the ordinary days, no higher than `ceiling`, so that the weighted year has the given mean."""
    weights = np.repeat([day.weight for day in days], HOURS_A_DAY)
    ordinary = np.repeat([day.name not in EXTREME_WEIGHTS for day in days], HOURS_A_DAY)
    return pd.Series(scale_to_mean(hours.to_numpy(), mean, ceiling, weights, ordinary), index=hours.index)


def scale_to_mean(
    values: np.ndarray, mean: float, ceiling: float, weights: np.ndarray | None = None, free: np.ndarray | bool = True
) -> np.ndarray:
    """Scale the `free` values by one factor, clipped at `ceiling`, until the weighted mean of all is `mean`."""
    for _ in range(500):
        factor = mean / np.average(values, weights=weights)
        if abs(factor - 1) < 1e-9:
            return values
        values = np.where(free, np.minimum(values * factor, ceiling), values)
    raise ValueError(f"no scaling below {ceiling} reaches a mean of {mean}")
