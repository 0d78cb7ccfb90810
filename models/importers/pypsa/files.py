"""Reads the CSV folder or netCDF file in which PyPSA saves a network."""

import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from gridhedge.models.study import limits
from gridhedge.models.study.delimited import read_text
from gridhedge.models.study.faults import Place, Report, quote, refusal
from gridhedge.models.study.study import Floats

_TRUTH = {"True": "1", "TRUE": "1", "true": "1", "False": "0", "FALSE": "0", "false": "0"}
_SAVE = "Give what PyPSA's export_to_csv_folder or export_to_netcdf wrote."


@dataclass
class Component:
    """One of PyPSA's tables, indexed by name, and its time series by attribute. It remembers what was `read`."""

    kind: str
    file: str
    static: pd.DataFrame = field(default_factory=pd.DataFrame)
    dynamic: dict[str, pd.DataFrame] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    steps: int = 1

    @property
    def names(self) -> list[str]:
        return list(self.static.index)

    def text(self, attribute: str, default: str = "") -> list[str]:
        self.read.add(attribute)
        cells = self.static.get(attribute, [""] * len(self.static))
        return [str(cell) or default for cell in cells]

    def fixed(self, attribute: str, default: float) -> Floats:
        """By name. True is 1."""
        self.read.add(attribute)
        if attribute not in self.static:
            return np.full(len(self.static), float(default))
        values = _numbers(self.static[attribute], Place(self.file, None, attribute))
        return np.where(np.isnan(values), default, values)

    def varying(self, attribute: str, default: float) -> Floats:
        """By name and snapshot; one column if nothing varies."""
        values = self.fixed(attribute, default)[:, None]
        self.read.add(f"{attribute} over time")
        if attribute not in self.dynamic:
            return values
        values, series = values.repeat(self.steps, axis=1), self.dynamic[attribute]
        place = Place(f"{self.kind}-{attribute}")
        if len(series) != self.steps:
            raise refusal(place, f"it has {len(series):,} rows for {self.steps:,} snapshots", _SAVE)
        for row, name in enumerate(self.names):
            if name in series:
                given = _numbers(series[name], place._replace(column=name))
                values[row] = np.where(np.isnan(given), default, given)
        return values


def _numbers(cells: pd.Series, place: Place) -> Floats:
    if cells.dtype.kind in "biuf":
        return cells.to_numpy(float)
    values = np.empty(len(cells))
    for row, (name, cell) in enumerate(cells.items()):
        try:
            values[row] = float(_TRUTH.get(cell, cell) or "nan")
        except ValueError:
            raise refusal(place, f"{quote(cell)}, for {quote(name)}, is not a number", "Mend it.") from None
    return values


def read_network(path: Path) -> dict[str, Component]:
    """By the name of PyPSA's list, such as `storage_units`. `snapshots` is among them."""
    if not path.exists():
        raise refusal(Place(str(path)), "there is no such file or folder", _SAVE)
    network = _read_folder(path) if path.is_dir() else _read_netcdf(path)
    if "buses" not in network:
        raise refusal(Place(str(path)), "it has no table of buses, so it is not a PyPSA network", _SAVE)
    lengths = [len(series) for component in network.values() for series in component.dynamic.values()]
    snapshots = network.setdefault("snapshots", Component("snapshots", path.name))
    if not len(snapshots.static):
        snapshots.static = pd.DataFrame(index=range(max(lengths, default=0) or 1))
    limits.enforce(len(snapshots.static), limits.STEPS, "snapshots", Place(snapshots.file), "Use fewer.")
    for component in network.values():
        component.steps = len(snapshots.static)
    return network


def _read_folder(folder: Path) -> dict[str, Component]:
    network: dict[str, Component] = {}
    for path in sorted(folder.glob("[!.]*.csv")):
        kind, _, attribute = path.stem.replace("_t.", "-").partition("-")
        component = network.setdefault(kind, Component(kind, f"{kind}.csv"))
        text = io.StringIO(read_text(path, path.name, Report()))
        try:
            if attribute:
                component.dynamic[attribute] = pd.read_csv(text, index_col=0, low_memory=False)
            else:
                # As text, or a bus called NA or 007 would lose its name.
                table = pd.read_csv(text, dtype=str, keep_default_na=False, index_col=None).fillna("")
                component.static = table.set_index(table.columns[0])
        except ValueError as error:
            raise refusal(Place(path.name), f"it is not a table ({str(error).strip()})", _SAVE) from None
    return network


def _read_netcdf(path: Path) -> dict[str, Component]:
    """netCDF-4 is HDF5. A list's names are in `LIST_i`, its columns in `LIST_COLUMN`, its series in `LIST_t_COLUMN`."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            datasets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
            size = sum(dataset.size or 0 for dataset in datasets.values())
            limits.enforce(size, 10 * limits.CELLS, "numbers", Place(path.name), "Use fewer snapshots.")
            kinds = [name[:-2] for name in datasets if name.endswith("_i") and "_t_" not in name]
            indexes = {kind: f"{kind}_i" for kind in kinds}
            indexes |= {kind: kind for kind in ("snapshots", "investment_periods", "scenario") if kind in datasets}
            return {kind: _component(kind, index, datasets, path.name) for kind, index in indexes.items()}
    except (OSError, KeyError, ValueError, TypeError):
        raise refusal(Place(path.name), "it is damaged, or is not a network in netCDF-4", _SAVE) from None


def _component(kind: str, index: str, datasets: dict[str, Any], file: str) -> Component:
    def values(name: str) -> np.ndarray:
        dataset = datasets[name]
        return dataset.asstr("utf-8")[()] if h5py.check_string_dtype(dataset.dtype) else dataset[()]

    component = Component(kind, f"{file}, {kind}", pd.DataFrame(index=values(index).astype(str)))
    for name in datasets:
        attribute = name.removeprefix(f"{kind}_")
        if attribute == name or name.endswith("_i"):
            continue
        if attribute.startswith("t_") and datasets[name].ndim == 2:
            component.dynamic[attribute[2:]] = pd.DataFrame(values(name), columns=values(f"{name}_i").astype(str))
        elif datasets[name].shape == (len(component.static),):
            component.static[attribute] = values(name)
        else:
            component.dynamic[attribute] = pd.DataFrame()
    return component
