"""A run's results.h5, with the totals that the charts are drawn from. Whatever a model lacks comes back empty."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from gridhedge.decomposition.linear import Floats
from gridhedge.results import Results, stored_values

#: Beyond this many, the smallest technologies are shown together.
_TECHNOLOGIES = 14
OTHER = "all others"


class Source(Results):
    def __init__(self, folder: Path, name: str = "") -> None:
        super().__init__(folder)
        self.name = name or Path(os.path.normpath(folder.absolute())).name
        self.summary: list[str] = self._summary
        self.tables: list[str] = list(self._file["tables"])
        self.runs = self._table("runs")
        operation = self._file.get("operation", {}) if self.objective is not None else {}
        self.quantities = {name: dataset for name, dataset in operation.items() if dataset.size}

    def table(self, name: str, *columns: str) -> pd.DataFrame:
        """Empty unless the table is there with these columns."""
        table = self[name] if name in self.tables else pd.DataFrame()
        return table if set(columns) <= set(table) else pd.DataFrame(columns=columns)

    def hourly(self, quantity: str) -> Floats:
        """By step, over all runs end to end, and by asset. NaN where a run lacks the quantity."""
        return self.quantities[quantity][()]

    def unit(self, quantity: str) -> str:
        return str(self.quantities[quantity].attrs["unit"])

    def names(self, quantity: str) -> list[str]:
        return list(stored_values(self._file["names"][self.quantities[quantity].attrs["table"]]))

    def given(self, quantity: str, column: str) -> np.ndarray | None:
        """A column of the study's table of this quantity's assets, if the results kept it."""
        dataset = self._file.get(f"inputs/{self.quantities[quantity].attrs['table']}/{column}")
        return stored_values(dataset) if dataset is not None and len(dataset) == len(self.names(quantity)) else None

    @cached_property
    def periods(self) -> list[str]:
        return list(dict.fromkeys(self.runs["period"]))

    @cached_property
    def period_of_step(self) -> np.ndarray:
        return pd.factorize(self.runs["period"])[0].repeat(self.runs["steps"])

    @cached_property
    def weights(self) -> Floats:
        """How often each step counts in its period's expected total."""
        return self.runs["weight"].to_numpy(float).repeat(self.runs["steps"])

    @property
    def span(self) -> str:
        """What totals are taken over, as the end of a unit."""
        units = self.table("totals").attrs.get("units", {})
        return " a year" * ("periods" in self.tables or units.get("lost_load", "").endswith(" a year"))

    @property
    def money(self) -> str:
        """The objective's unit, which a user's own model does not state."""
        return "" if self.model in ("smps", "pyomo") else "$"

    def by_period(self, values: Floats) -> Floats:
        """Expected totals of hourly values, by column and period."""
        weights = self.weights[:, None] * (self.period_of_step[:, None] == np.arange(len(self.periods)))
        return np.nan_to_num(values).T @ weights

    def total(self, quantity: str) -> pd.Series:
        """Over all assets, by period."""
        if quantity not in self.quantities:
            return pd.Series(dtype=float)
        return pd.Series(self.by_period(self.hourly(quantity)).sum(axis=0), self.periods)

    def technologies(self, quantity: str) -> np.ndarray:
        """Of each asset, with the smallest as `OTHER`."""
        technologies = self._technologies(quantity)
        if quantity != "dispatch":
            return technologies
        return np.where(np.isin(technologies, self.generation.index), technologies, OTHER)

    def _technologies(self, quantity: str) -> np.ndarray:
        given = self.given(quantity, "technology")
        return np.array([name.partition("_")[0] for name in self.names(quantity)]) if given is None else given

    @cached_property
    def generation(self) -> pd.DataFrame:
        """Expected MWh by technology and period."""
        if "dispatch" not in self.quantities:
            return pd.DataFrame()
        output = pd.DataFrame(self.by_period(self.hourly("dispatch")), columns=self.periods)
        return largest(output.groupby(self._technologies("dispatch"), sort=False).sum())

    def _assets(self) -> pd.DataFrame:
        assets = self.table("assets", "table", "name", "technology", "period", "existing", "added")
        return assets.assign(technology=assets["technology"].where(assets["table"] != "lines", "transmission"))

    @cached_property
    def capacity(self) -> pd.DataFrame:
        """MW of generators and storage by technology and period."""
        assets = self._assets().query("table != 'lines'")
        return _by_technology(assets.assign(amount=assets["existing"] + assets["added"]))

    @cached_property
    def built(self) -> pd.DataFrame:
        """MW by technology and period."""
        # Only names that can be built are unique across tables, so of namesakes take the one with a build.
        assets = self._assets().sort_values("added").drop_duplicates("name", keep="last")
        builds = self.table("builds", "name", "period", "built")
        technologies = builds["name"].map(assets.set_index("name")["technology"]).astype(object).fillna(builds["name"])
        return _by_technology(builds.assign(technology=technologies, amount=builds["built"]))

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The model's own headline figures by period, with emissions and lost load added up where it has none."""
        table = self.table("periods", "period").set_index("period")
        if table.empty and len(self.periods) == 1:
            table = self.table("totals")
            table = table.set_axis(self.periods) if len(table) == 1 else pd.DataFrame(index=self.periods)
        for quantity in ("emissions", "lost_load"):
            if quantity not in table and quantity in self.quantities:
                table[quantity] = self.total(quantity)
        return table

    def figure(self, *columns: str) -> pd.Series:
        """The first of these columns of `totals`, where finite."""
        found = next((self.totals[column] for column in columns if column in self.totals), pd.Series(dtype=float))
        return found[np.isfinite(found.to_numpy(float))]


def _by_technology(rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        return pd.DataFrame()
    return largest(rows.groupby(["technology", "period"], sort=False)["amount"].sum().unstack(fill_value=0.0))


def largest(table: pd.DataFrame) -> pd.DataFrame:
    """Without rows that are rounding error, and with the smallest of too many added up."""
    sizes = table.abs().sum(axis=1)
    table, sizes = table[sizes > 1e-6 * max(sizes.max(), 1.0)], sizes.nlargest(_TECHNOLOGIES - 1)
    if len(table) <= _TECHNOLOGIES:
        return table
    return table.groupby(np.where(table.index.isin(sizes.index), table.index, OTHER), sort=False).sum()
