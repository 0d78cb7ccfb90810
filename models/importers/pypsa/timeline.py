"""PyPSA's snapshots and their weightings as slices and steps, and values over them as cells or series."""

from typing import Any

import numpy as np

from gridhedge.models.importers.draft import Draft
from gridhedge.models.importers.pypsa.files import Component
from gridhedge.models.study import limits
from gridhedge.models.study.study import Floats

#: Keeps each file of series well within the limits on size.
_NUMBERS_A_FILE, _SERIES_A_FILE = limits.CELLS // 6, 2_000


class Timeline:
    """`chronological` says whether storage or ramps tie the snapshots into one slice."""

    def __init__(self, snapshots: Component, chronological: bool, draft: Draft) -> None:
        self._draft, self._count = draft, 0
        for_all = snapshots.fixed("weightings", 1.0)
        costs, emissions, self.hours = (
            snapshots.fixed(name, 1.0) * for_all for name in ("objective", "generators", "stores")
        )
        weights = costs
        if np.ptp(costs) and (chronological or costs.min() <= 0):
            weights = np.full(len(costs), costs.mean())
            draft.note(
                "Steps of one slice have one weight, so the snapshots' uneven weights were multiplied into costs and "
                "emission rates. The objective, builds and carbon price are PyPSA's. Divide hourly prices by the "
                "series snapshot_weight; yearly totals of energy count all snapshots alike"
            )
        self.weights = weights
        #: What costs, and emissions and energy, must be multiplied by in each step.
        self.cost_factor, self.energy_factor = costs / weights, emissions / weights
        if np.ptp(weights) == 0 and not np.allclose(self.energy_factor, self.cost_factor):
            draft.note("Generators have weightings of their own, which were multiplied into emission rates")
        starts = np.flatnonzero(np.diff(weights, prepend=np.nan) != 0)
        lengths = np.diff(starts, append=len(weights))
        names = [f"from_snapshot_{start + 1}" if len(starts) > 1 else "snapshots" for start in starts]
        for name, start, length in zip(names, starts, lengths, strict=True):
            draft.add("slices", name=name, weight=weights[start], steps=length)
        self._keys = {"slice": np.repeat(names, lengths), "step": np.arange(len(weights)) - starts.repeat(lengths) + 1}
        self.cell("snapshot_weight", self.cost_factor)

    def cell(self, name: str, values: Floats, default: float | None = None) -> Any:
        """A number if the values are all alike, blank if that is the default, or else the name of a new series."""
        if (values == values[0]).all():
            return None if values[0] == default else values[0]
        width = min(max(_NUMBERS_A_FILE // len(values), 1), _SERIES_A_FILE)
        file = self._draft.series.setdefault(f"snapshots_{self._count // width + 1}", dict(self._keys))
        file[name] = values
        self._count += 1
        return name
