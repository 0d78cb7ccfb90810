"""What all of PyPSA's assets have in common: a name, buses, and a capacity that may be extended."""

import math
from typing import Any

import numpy as np

from gridhedge.models.importers.draft import Draft, safe_name
from gridhedge.models.importers.pypsa.files import Component
from gridhedge.models.importers.pypsa.timeline import Timeline
from gridhedge.models.study.study import Floats

#: Stands in for the infinite capacity of a generator or a store.
_AMPLE = 1e7


class Asset:
    """One row of a component, on its way to a row of the study's `table`."""

    def __init__(self, assets: "Assets", component: Component, row: int, table: str) -> None:
        self._assets, self._component, self._row, self._table = assets, component, row, table
        self.name = assets.unique_name(table, component, row)
        self.cells: dict[str, Any] = {"name": self.name}
        assets.draft.tables[table].append(self.cells)

    def text(self, attribute: str) -> str:
        return self._assets.read(self._component.text, attribute, "")[self._row]

    def fixed(self, attribute: str, default: float) -> float:
        return self._assets.read(self._component.fixed, attribute, default)[self._row]

    def varying(self, attribute: str, default: float) -> Floats:
        return self._assets.read(self._component.varying, attribute, default)[self._row]

    def set(self, column: str, values: Any, default: float | None = None) -> None:
        name = f"{self._table}.{self.name}.{column}"
        self.cells[column] = self._assets.timeline.cell(name, np.atleast_1d(values), default)

    def set_capacity(self, nominal: str, size: float = 1.0) -> None:
        """`size` is our capacity for each unit of PyPSA's. A capital cost covers the horizon: our year."""
        draft, existing = self._assets.draft, self.fixed(nominal, 0)
        least, most = self.fixed(f"{nominal}_min", 0), self.fixed(f"{nominal}_max", math.inf)
        pinned, module, cost = self.fixed(f"{nominal}_set", math.nan), self.fixed(f"{nominal}_mod", 0), self._cost()
        self.cells["technology"] = safe_name(self.text("carrier"))
        if size != 1:
            draft.note("Capacities and builds were rescaled, to keep shares of capacity within 1", self.name)
        if not self.fixed(f"{nominal}_extendable", False):
            if existing == math.inf and self._table != "lines":
                draft.note(f"An infinite capacity became {_AMPLE:,.0f}", self.name)
                existing = _AMPLE
            self.cells["capacity"] = existing * size
            return
        least, most = (least, most) if np.isnan(pinned) else (pinned, pinned)
        least = np.ceil(least / module - 1e-9) * module if module else least
        self.cells |= {"capacity": least * size, "build_cost": cost / size, "lifetime": 1}
        self.cells |= {
            "max_build": (most - least) * size if most < math.inf else None,
            "unit_size": module * size or None,
        }
        draft.note("Each capital cost became a build_cost with a lifetime of one year")
        if least != existing:
            # PyPSA charges for capacity above the nominal one, and refunds what is given up.
            draft.settings["constant_cost"] = draft.settings.get("constant_cost", 0.0) + cost * (least - existing)
            draft.note("Builds count from the least capacity, and constant_cost from the nominal one, for", self.name)

    def _cost(self) -> float:
        capital, overnight = self.fixed("capital_cost", 0), self.fixed("overnight_cost", math.nan)
        rate, lifetime = self.fixed("discount_rate", math.nan), self.fixed("lifetime", math.inf)
        if not np.isnan(overnight):
            capital = overnight * (rate / (1 - (1 + rate) ** -lifetime) if rate else 1 / lifetime) * self._assets.years
        return capital + self.fixed("fom_cost", 0)


class Assets:
    def __init__(self, network: dict[str, Component], draft: Draft, timeline: Timeline) -> None:
        self._network, self.draft, self.timeline = network, draft, timeline
        self.years = sum(row["weight"] * row["steps"] for row in draft.tables["slices"]) / 8760
        self._columns: dict[tuple[int, str, str], Any] = {}
        self._used: set[tuple[bool, str]] = set()

    def read(self, reader: Any, attribute: str, default: Any) -> Any:
        """Each column is converted once, not once for each row."""
        key = id(reader.__self__), reader.__name__, attribute
        if key not in self._columns:
            self._columns[key] = reader(attribute, default)
        return self._columns[key]

    def each(self, kind: str, table: str) -> list[Asset]:
        if kind not in self._network:
            return []
        component = self._network[kind]
        active = component.fixed("active", True) != 0
        if not active.all():
            self.draft.note(f"Inactive {kind}, left out", *np.array(component.names)[~active])
        return [Asset(self, component, row, table) for row in np.flatnonzero(active).tolist()]

    def unique_name(self, table: str, component: Component, row: int) -> str:
        """Results list builds by name alone, so generators, storage and lines share one set of names."""
        given = component.static.index[row]
        name = safe_name(given)
        while (table == "loads", name) in self._used:
            name += f"_{component.kind.removesuffix('s')}"
        self._used.add((table == "loads", name))
        if name != given:
            self.draft.note("Renamed", f"{given} to {name}")
        return name
