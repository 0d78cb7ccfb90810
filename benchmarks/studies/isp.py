"""Read AEMO's 2026 ISP inputs for the periods and zones of the NEM study.

Years are financial years, named by the year in which they end: 2026 is 2025-26.
"""

from pathlib import Path

import numpy as np
import pandas as pd

SCENARIO = "Step Change"
DISCOUNT_RATE = 0.07  # the ISP's central rate
REGIONS = ("QLD", "NSW", "VIC", "SA", "TAS")

# The first period is today's system. The other five cover exactly the years of AEMO's carbon budget.
PERIOD_YEARS = np.array([2026, 2027, 2031, 2035, 2040, 2045])
PERIOD_LENGTHS = np.diff(PERIOD_YEARS, append=2051)
MIDDLE_YEARS = PERIOD_YEARS + PERIOD_LENGTHS // 2

# Wind zone: its region, and the ISP's renewable energy zones within it.
WIND_ZONES = {
    "qld_north": ("QLD", ["Q1", "Q2", "Q3", "Q4", "Q5", "Q10"]),
    "qld_south": ("QLD", ["Q6", "Q7", "Q8a", "Q8b", "Q8c", "Q9"]),
    "nsw_north": ("NSW", ["N1", "N2", "N3", "N9a", "N9b", "DN1"]),
    "nsw_south": ("NSW", ["N4", "N5", "N6", "N7", "N8", "N13", "DN2", "DN3"]),
    "vic": ("VIC", ["V1", "V2", "V3", "V4", "V5", "V6", "V7"]),
    "sa": ("SA", ["S1", "S2", "S3", "S4", "S5", "S6", "S7", "S8"]),
    "tas": ("TAS", ["T1", "T2", "T3"]),
}
OFFSHORE_ZONE = "V8"  # Gippsland

_LIMIT_COLUMNS = {
    "Wind High": "Wind generation total limits (MW)_High",
    "Wind Medium": "Wind generation total limits (MW)_Medium",
    "Offshore Wind - Fixed": "Wind generation total limits (MW)_Offshore -fixed",
    "Large scale Solar PV": "Solar PV plus Solar thermal Limits (MW)_Solar",
}


def financial_year(year: int) -> str:
    return f"{year - 1}-{year % 100:02d}"


def in_middle_years(row: pd.Series) -> np.ndarray:
    """A row with one column a financial year, read in the middle of each period. Its last value holds thereafter."""
    every_year = [financial_year(year) for year in range(PERIOD_YEARS[0], MIDDLE_YEARS[-1] + 1)]
    values = pd.to_numeric(row.reindex(every_year), errors="coerce").ffill().bfill()
    return values[[financial_year(year) for year in MIDDLE_YEARS]].to_numpy(dtype=float)


class Isp:
    """The workbook's tables, as CSV files in one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def table(self, name: str, key: str | None = None) -> pd.DataFrame:
        """A table indexed by its `key` column, by default the first."""
        table = pd.read_csv(self._folder / f"{name}.csv")
        return table.set_index(key or table.columns[0])

    def outlook(self, name: str, row: str) -> np.ndarray:
        """One value a period, from a table with a row for each item and ISP scenario."""
        rows = self.table(name).loc[[row]]
        return in_middle_years(rows[(rows == SCENARIO).any(axis=1)].iloc[0])

    def end_use(self, fuel: str) -> np.ndarray:
        """PJ a year, in each period."""
        return in_middle_years(self.table("end_use_fuel_consumption_step_change").loc[fuel])

    def resources(self) -> pd.DataFrame:
        """Wind and solar sites: the study's `resource` they belong to, its `region`, the `zone`, its `limit` in MW,
        and the capacity factor in each reference year."""
        factors = self.table("capacity_factors_wind_and_solar").set_index("Technology", append=True)
        factors = factors[[financial_year(year) for year in range(2011, 2026)]].set_axis(range(2011, 2026), axis=1)
        limits = self.table("initial_resource_limits")
        sites = [("wind_offshore", "VIC", OFFSHORE_ZONE, "Offshore Wind - Fixed")]
        for name, (region, zones) in WIND_ZONES.items():
            sites += [(f"wind_{name}", region, zone, kind) for zone in zones for kind in ("Wind High", "Wind Medium")]
            sites += [(f"solar_{region.lower()}", region, zone, "Large scale Solar PV") for zone in zones]
        rows = [
            {"resource": resource, "region": region, "zone": zone, "limit": limit}
            | (factors.loc[(zone, kind)].astype(float) / 100).to_dict()
            for resource, region, zone, kind in sites
            if (limit := float(limits.loc[zone, _LIMIT_COLUMNS[kind]])) > 0 and (zone, kind) in factors.index
        ]
        return pd.DataFrame(rows).dropna()
