"""A finished run, read back from its results.h5 as pandas tables."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from gridhedge.folder import FORMAT_VERSION, RESULTS_H5
from gridhedge.hpc.errors import InputError
from gridhedge.summary import summarise

_KEYS = ["period", "scenario", "slice", "step"]


class Results(Mapping[str, pd.DataFrame]):
    """The figures of result.json as attributes, and tables by name: `results["dispatch"]`, `list(results)`.

    Tables are read when asked for, from the file as it was opened, even if a later run has replaced it.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder: Path | None = Path(folder)
        path = Path(folder) / RESULTS_H5
        with _reading(path):
            self._file = h5py.File(path, "r", locking=False)
            version = int(self._file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, which is newer than this gridhedge. Upgrade it."
                )
            self._result, self._summary = (json.loads(self._file.attrs[name]) for name in ("result", "summary"))
            self.options: dict[str, Any] = json.loads(self._file.attrs["options"])
            self.versions: dict[str, str] = json.loads(self._file.attrs["versions"])
        result = self._result
        self.model: str = result["model"]
        self.status: str = result["status"]
        self.message: str = result["message"]
        self.objective: float | None = result["objective"]
        self.lower_bound: float | None = result["lower_bound"]
        self.upper_bound: float | None = result["upper_bound"]
        self.gap: float | None = result["gap"]
        self.method: str = result["method"]
        self.ranks: int = result["ranks"]
        self.iterations: int = result["iterations"]
        self.seconds: float = result["seconds"]
        self.carbon_price: dict[str, float] = result["carbon_price"]
        self.audit: dict[str, float | None] = result["audit"]
        self.notes: list[str] = result["notes"]

    def __repr__(self) -> str:
        return "\n".join(summarise(self._result, self._summary))

    def __iter__(self) -> Iterator[str]:
        operation = list(self._file.get("operation", ()))
        return iter([*self._file["tables"], *(["prices", "weights"] if operation else []), *operation])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return name in list(self.__iter__())

    def __getitem__(self, name: str) -> pd.DataFrame:
        """A table, with its units in `.attrs["units"]`. Hourly quantities have one column for each asset or node."""
        if name not in self:
            raise KeyError(f"There is no table {name!r}. These results have: {', '.join(self)}.")
        if name == "prices":
            return self._prices()
        if name == "weights":
            runs = self._table("runs")
            return pd.DataFrame({"weight": runs["weight"].to_numpy().repeat(runs["steps"])}, index=self._moments())
        return self._table(f"tables/{name}") if name in self._file["tables"] else self._hourly(name)

    @property
    def builds(self) -> pd.DataFrame:
        return self["builds"]

    @property
    def prices(self) -> pd.DataFrame:
        return self["prices"]

    @property
    def history(self) -> pd.DataFrame:
        return self["history"]

    def _table(self, path: str) -> pd.DataFrame:
        group = self._file[path]
        table = pd.DataFrame({column: stored_values(dataset) for column, dataset in group.items()})
        table.attrs["units"] = {column: dataset.attrs["unit"] for column, dataset in group.items()}
        return table

    def _moments(self) -> pd.MultiIndex:
        runs = self._table("runs")
        keys = [runs[key].to_numpy().repeat(runs["steps"]) for key in _KEYS[:3]]
        steps = np.concatenate([np.arange(1, count + 1) for count in runs["steps"]])
        return pd.MultiIndex.from_arrays([*keys, steps], names=_KEYS)

    def _hourly(self, name: str) -> pd.DataFrame:
        dataset = self._file["operation"][name]
        names = pd.Index(stored_values(self._file["names"][dataset.attrs["table"]]), name="name")
        table = pd.DataFrame(dataset[()], index=self._moments(), columns=names)
        table.attrs["units"] = dict.fromkeys(names, dataset.attrs["unit"])
        return table

    def _prices(self) -> pd.DataFrame:
        parts = []
        for name, dataset in self._file["operation"].items():
            if dataset.attrs["market"] and dataset.shape[1]:
                prices = self._hourly(name).rename_axis(columns="node").melt(value_name="price", ignore_index=False)
                parts.append(prices.dropna().reset_index().assign(market=dataset.attrs["market"]))
        columns = ["market", "node", *_KEYS, "price"]
        return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


def load_results(folder: str | PathLike[str]) -> Results:
    """The results that an earlier run wrote to `folder`."""
    return Results(folder)


def stored_values(dataset: Any) -> Any:
    return dataset.asstr()[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Give the folder that was the --out of a finished run.") from None
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged or is not a gridhedge result ({error}). Solve the study again.") from None
