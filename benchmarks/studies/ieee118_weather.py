"""Generated weather and demand for the IEEE 118-bus study: stand-ins for a temperate northern climate."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special

from benchmarks.studies.days import HOURS_A_DAY, scale_to_mean


class Scenario(NamedTuple):
    probability: float
    wind: float  # over that of a usual year
    gas_price: float  # $/GJ


class TypicalDay(NamedTuple):
    """`peak` is a share of the year's peak; `wind`, `sun` and `heating` are roughly over their yearly means."""

    weight: int
    peak: float
    wind: float
    sun: float
    daylight_hours: float
    heating: float


SCENARIOS = {
    "calm_dear_gas": Scenario(0.25, 0.88, 7.0),
    "usual": Scenario(0.5, 1.0, 4.5),
    "windy_cheap_gas": Scenario(0.25, 1.12, 3.5),
}
SLICES = {
    "winter": TypicalDay(90, 0.8, 1.2, 0.6, 9.5, 1.6),
    "mild": TypicalDay(175, 0.68, 1.05, 1.05, 12.0, 0.9),
    "summer": TypicalDay(90, 0.85, 0.75, 1.3, 14.5, 0.6),
    "still_heatwave": TypicalDay(10, 1.0, 0.3, 1.3, 14.5, 0.6),
}
# Zone: capacity factors of wind and of solar.
ZONES = {"west": (0.4, 0.22), "middle": (0.34, 0.23), "east": (0.37, 0.25)}

# Demand over the day's peak, at every third hour from midnight to midnight.
COOL_DAY = (0.72, 0.68, 0.82, 0.92, 0.88, 0.88, 1.0, 0.92, 0.72)
HOT_DAY = (0.68, 0.6, 0.64, 0.78, 0.92, 0.99, 1.0, 0.88, 0.68)
PERSISTENCE = 0.97  # of an anomaly, from one hour to the next
SHARED_VARIANCE = 0.5  # between zones

_HOURS = np.arange(HOURS_A_DAY)


def make_weather(seed: int) -> pd.DataFrame:
    """Each zone's demand over its peak, and wind and solar output per MW, by scenario, slice and step."""
    random = np.random.default_rng(seed)
    weights = np.repeat([day.weight for day in SLICES.values()], HOURS_A_DAY)
    years = {}
    for name, scenario in SCENARIOS.items():
        year = pd.concat({label: _day(day, random) for label, day in SLICES.items()}, names=["slice", "step"])
        for zone, (wind, solar) in ZONES.items():
            for series, mean in ((f"wind_{zone}", wind * scenario.wind), (f"solar_{zone}", solar)):
                year[series] = scale_to_mean(year[series].to_numpy(), mean, 0.95, weights)
        years[name] = year
    return pd.concat(years, names=["scenario"])


def _day(day: TypicalDay, random: np.random.Generator) -> pd.DataFrame:
    shape = np.interp(_HOURS, np.arange(0, HOURS_A_DAY + 1, 3), HOT_DAY if day.daylight_hours > 13 else COOL_DAY)
    # A flat top, as from panels that track the sun.
    daylight = np.sqrt(np.cos(np.pi * np.clip((_HOURS - 12) / day.daylight_hours, -0.5, 0.5)).round(9))
    night_breeze = 0.4 * np.cos(2 * np.pi * (_HOURS - 2) / HOURS_A_DAY)
    series = {}
    for zone, gusts, clouds, habits in zip(ZONES, *(_anomalies(random) for _ in range(3)), strict=True):
        wind, sun = special.expit(gusts + night_breeze - 0.6), daylight * special.expit(2 + clouds)
        series[f"demand_{zone}"] = day.peak * shape * (1 + 0.02 * habits)
        series[f"wind_{zone}"] = day.wind * wind / wind.mean() / 3
        series[f"solar_{zone}"] = day.sun * sun / sun.mean() / 4
    return pd.DataFrame(series, index=_HOURS + 1)


def _anomalies(random: np.random.Generator) -> np.ndarray:
    """Persistent noise of unit variance, shaped (zones, hours), that the zones partly share."""
    shocks = random.standard_normal((1 + len(ZONES), 5 * HOURS_A_DAY))
    noise = signal.lfilter([np.sqrt(1 - PERSISTENCE**2)], [1, -PERSISTENCE], shocks)[:, -HOURS_A_DAY:]
    return np.sqrt(SHARED_VARIANCE) * noise[0] + np.sqrt(1 - SHARED_VARIANCE) * noise[1:]
