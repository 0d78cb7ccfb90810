"""Fit statistics to a year of hourly series, and generate new years from them.

Each series is a mean and a spread by month and hour, and an anomaly. The anomalies keep their own distribution and
follow one vector autoregression, so calm spells last and neighbouring zones share them.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.studies.days import DAYS_A_YEAR, HOURS_A_DAY, MONTH_OF_DAY

LAGS = (1, 2, 24)  # hours
WARM_UP_HOURS = 240
LEVELS = stats.norm.cdf(np.linspace(-3.5, 3.5, 29))


@dataclass(frozen=True)
class WeatherStatistics:
    """What is kept of the real year."""

    mean: pd.DataFrame
    spread: pd.DataFrame
    highest: pd.Series
    anomaly_quantiles: np.ndarray
    persistence: np.ndarray
    shock_factor: np.ndarray


def fit(year: pd.DataFrame) -> WeatherStatistics:
    cells = year.groupby([np.repeat(MONTH_OF_DAY, HOURS_A_DAY), np.tile(np.arange(HOURS_A_DAY), DAYS_A_YEAR)])
    mean, spread = cells.transform("mean"), cells.transform("std")
    # The sun has no anomaly at night; carrying the last one over lets cloud persist from day to day.
    anomaly = ((year - mean) / spread.where(spread > 0.005)).ffill().bfill()
    scores = stats.norm.ppf(anomaly.rank().to_numpy() / (len(year) + 1))
    present = scores[max(LAGS) :]
    past = np.hstack([scores[max(LAGS) - lag : -lag] for lag in LAGS])
    persistence = np.linalg.lstsq(past, present, rcond=None)[0]
    shock_factor = np.linalg.cholesky(np.cov(present - past @ persistence, rowvar=False))
    return WeatherStatistics(mean, spread, year.max(), np.quantile(anomaly, LEVELS, axis=0), persistence, shock_factor)


def generate(statistics: WeatherStatistics, seed: int) -> pd.DataFrame:
    """A new year, no lower than zero and no higher than the real one."""
    hours, width = statistics.mean.shape
    scores = np.random.default_rng(seed).standard_normal((WARM_UP_HOURS + hours, width)) @ statistics.shock_factor.T
    for hour in range(max(LAGS), len(scores)):
        scores[hour] += np.concatenate([scores[hour - lag] for lag in LAGS]) @ statistics.persistence
    levels = stats.norm.cdf(scores[WARM_UP_HOURS:])
    anomaly = np.column_stack(
        [np.interp(levels[:, column], LEVELS, statistics.anomaly_quantiles[:, column]) for column in range(width)]
    )
    return (statistics.mean + statistics.spread * anomaly).clip(lower=0).clip(upper=statistics.highest, axis=1)
