"""Reads the CSV folder or netCDF file in which PyPSA saves a network."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd

from gridhedge.models.study import limits
from gridhedge.models.study.delimited import read_delimited
from gridhedge.models.study.faults import Place, Report, quote, refusal
from gridhedge.models.study.numerals import AmbiguousNumberError
from gridhedge.models.study.sheets import Sheet, plain
from gridhedge.models.study.study import Floats

_WORDS = {"true": 1.0, "false": 0.0, "": np.nan, "nan": np.nan}
_LABELS = ("name", "bus", "bus0", "bus1", "carrier", "type", "snapshot")
_SAVE = "Give what PyPSA's export_to_csv_folder or export_to_netcdf wrote."


@dataclass
class Component:
    """One of PyPSA's tables, indexed by name, and its time series by attribute. It remembers what was `read`."""

    kind: str
    file: str
    static: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Each is read when called for: most are results of an earlier solve, and large.
    dynamic: dict[str, Callable[[], pd.DataFrame]] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    steps: int = 1
    #: What `static` came from, if that was a text file.
    sheet: Sheet | None = None
    report: Report = field(default_factory=Report)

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
        cells = self.static[attribute]
        values = _numbers(self.sheet, attribute, cells.tolist()) if self.sheet else _stored(cells, self.file)
        return np.where(np.isnan(values), default, values)

    def varying(self, attribute: str, default: float) -> Floats:
        """By name and snapshot; one column if nothing varies."""
        values = self.fixed(attribute, default)[:, None]
        self.read.add(f"{attribute} over time")
        if attribute not in self.dynamic:
            return values
        values, series = values.repeat(self.steps, axis=1), self.dynamic[attribute]()
        place = Place(f"{self.kind}-{attribute}")
        if len(series) != self.steps:
            raise refusal(place, f"it has {len(series):,} rows for {self.steps:,} snapshots", _SAVE)
        for row, name in enumerate(self.names):
            if name in series:
                given = _stored(series[name], place.file)
                values[row] = np.where(np.isnan(given), default, given)
        return values


def _stored(cells: pd.Series, file: str) -> Floats:
    try:
        return cells.to_numpy(float)
    except ValueError:
        raise refusal(Place(file, None, str(cells.name)), "it does not hold one number a row", _SAVE) from None


def _numbers(sheet: Sheet, heading: str, cells: list[str]) -> Floats:
    if (values := sheet.plain_numbers(cells)) is not None:
        return values
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            value = _WORDS[cell.lower()] if cell.lower() in _WORDS else sheet.number(cell)
        except AmbiguousNumberError as error:
            raise refusal(sheet.place(row, heading), str(error), error.remedy) from None
        if value is None:
            raise refusal(sheet.place(row, heading), f"{quote(cell)} is not a number", "Mend it.")
        values[row] = value
    return values


def read_network(path: Path) -> dict[str, Component]:
    """By the name of PyPSA's list, such as `storage_units`. `snapshots` is among them."""
    if not path.exists():
        raise refusal(Place(str(path)), "there is no such file or folder", _SAVE)
    network = _read_folder(path) if path.is_dir() else _read_netcdf(path)
    if "buses" not in network:
        raise refusal(Place(str(path)), "it has no table of buses, so it is not a PyPSA network", _SAVE)
    snapshots = network.setdefault("snapshots", Component("snapshots", path.name))
    if not len(snapshots.static):
        lengths = [len(series()) for component in network.values() for series in component.dynamic.values()]
        snapshots.static = pd.DataFrame(index=range(max(lengths, default=0) or 1))
    limits.enforce(len(snapshots.static), limits.STEPS, "snapshots", Place(snapshots.file), "Use fewer.")
    for component in network.values():
        component.steps = len(snapshots.static)
    return network


def _read_folder(folder: Path) -> dict[str, Component]:
    network: dict[str, Component] = {}
    for path in sorted(folder.glob("[!.]*.[cC][sS][vV]")):
        kind, _, attribute = path.stem.lower().replace("_t.", "-").partition("-")
        component = network.setdefault(kind, Component(kind, path.name))
        if attribute:
            component.dynamic[attribute] = cache(partial(_read_series, path, component))
        elif kind != "shapes":  # Maps, with cells too long to be read and of no use here.
            sheet = _read_sheet(path, component, [*_LABELS, "objective", "weightings"])
            sheet.text_columns = _LABELS
            table = _by_heading(sheet, [plain(heading) for heading in sheet.header])
            component.static = pd.DataFrame(table, dtype=str).set_index(
                "name" if "name" in table else next(iter(table))
            )
            component.file, component.sheet = path.name, sheet
    return network


def _read_sheet(path: Path, component: Component, expected: list[str]) -> Sheet:
    sheet = read_delimited(path, component.report, expected)
    if component.report.faults:
        raise component.report.error()
    if not sheet.header:
        raise refusal(Place(path.name), "it is empty", _SAVE)
    return sheet


def _by_heading(sheet: Sheet, headings: list[str]) -> dict[str, list[str]]:
    table: dict[str, list[str]] = {}
    for heading, (_, cells) in zip(headings, sheet.columns(), strict=True):
        if table.setdefault(heading, cells) is not cells:
            raise refusal(sheet.place(None, heading), "the column appears twice", "Keep one of them.")
    return table


def _read_series(path: Path, component: Component) -> pd.DataFrame:
    """Without the column of snapshots, which is known by its blank heading or by coming first."""
    sheet = _read_sheet(path, component, [plain(name) for name in component.names])
    table, first = _by_heading(sheet, sheet.header), sheet.header[0]
    index = "" if "" in table or first in component.names else first
    sheet.text_columns = [plain(index)]
    series = {name: _numbers(sheet, name, cells) for name, cells in table.items() if name != index}
    return pd.DataFrame(series, index=range(len(sheet.lines)))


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
            series = pd.DataFrame(values(name), columns=values(f"{name}_i").astype(str))
            component.dynamic[attribute[2:]] = partial(series.copy, deep=False)
        elif datasets[name].shape == (len(component.static),):
            component.static[attribute] = values(name)
        else:
            component.dynamic[attribute] = pd.DataFrame
    return component
