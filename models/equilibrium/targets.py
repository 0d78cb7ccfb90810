"""Policy targets as linking rows on a period's expected totals, and the taxes and subsidies that their prices imply."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Links
from gridhedge.models.components.operation import Operation
from gridhedge.models.study import Study


class Targets:
    """A *scheme* is the intensity target, or the fast-response requirement at one of the `buses`.

    Each asset has a position in a scheme: tonnes above the target intensity, or MWh of fast response that it calls
    for less those it gives. Positions sum to at most 0, and the scheme's price on them is a tax or a subsidy.
    """

    def __init__(self, study: Study, earlier: Links) -> None:
        self._study = study
        self.intensity = study.setting_by_period("policy", "emission_intensity")
        self.share = study.setting_by_period("policy", "fast_response_share")
        response = np.array(study["generators"].text("response"), dtype=str)
        self._intermittent, self._fast = response == "intermittent", response == "fast"
        required = np.isfinite(self.share).any()
        self.buses = np.unique(study["generators"].index("bus")[self._intermittent & required]).tolist()
        stores = study["storage"]
        fast = np.array(stores.text("response"), dtype=str) == "fast"
        self.fast_stores = np.flatnonzero(fast & np.isin(stores.index("bus"), self.buses))
        periods, names = study["periods"].names, list(earlier.names)
        schemes = [("emission_intensity", self.intensity)]
        schemes += [(f"fast_response_share at {study['buses'].names[bus]}", self.share) for bus in self.buses]
        #: The link of each period and scheme; −1 where there is none.
        self.rows = np.full((len(periods), len(schemes)), -1)
        for period, scheme in np.ndindex(self.rows.shape):
            name, limits = schemes[scheme]
            if np.isfinite(limits[period]):
                self.rows[period, scheme] = len(names)
                names.append(f"{name}{' in ' * bool(periods[period])}{periods[period]} (study.toml)")
        added = (0, len(names) - len(earlier.names))
        self.links = replace(
            earlier,
            names=names,
            lower=np.pad(earlier.lower, added, constant_values=-np.inf),
            upper=np.pad(earlier.upper, added),
            first_stage=sp.csr_array((len(names), earlier.first_stage.shape[1])),
            units=np.pad(earlier.units, added, constant_values=0.5 * study.steps(0)),
            priced=np.pad(earlier.priced, added, constant_values=True),
        )

    def usage(self, operation: Operation) -> list[Any]:
        """One for each scheme."""
        model, study = operation.model, self._study
        intensity = operation.derived(1, lambda data: np.nan_to_num(self.intensity[data.case.period]))[0, 0]
        share = operation.derived(1, lambda data: np.nan_to_num(self.share[data.case.period]))[0, 0]

        def total(variable: Any, rows: Any) -> Any:
            return pyo.quicksum(variable[row, step] for row in rows.tolist() for step in operation.steps)

        usage = [0]
        if np.isfinite(self.intensity).any():
            usage = [pyo.quicksum(operation.emissions) - intensity * pyo.quicksum(model.output.values())]
        for bus in self.buses:
            here, stores = study["generators"].index("bus") == bus, study["storage"].index("bus")[self.fast_stores]
            usage.append(
                share * total(model.output, np.flatnonzero(here & self._intermittent))
                - total(model.output, np.flatnonzero(here & self._fast))
                - total(model.discharge, self.fast_stores[stores == bus])
            )
        return usage

    def add_mode_limits(self, operation: Operation) -> None:
        """Rows that a store meets if it never charges and discharges at once. They tighten the bound on cycling."""
        model, keys = operation.model, [(row, step) for row in self.fast_stores.tolist() for step in operation.steps]
        capacity = operation.with_added("storage", operation.numbers("storage", "capacity"))
        stored = operation.derived(
            "storage", lambda data: data("storage", "charge_efficiency") * data("storage", "step_hours")
        )
        one_way = {key: model.charge[key] + model.discharge[key] <= capacity[key] for key in keys}
        model.one_way = pyo.Constraint(keys, rule=one_way)
        model.charge_stays = pyo.Constraint(
            keys, rule={key: stored[key] * model.charge[key] <= model.level[key] for key in keys}
        )

    def prices(self, link_prices: Floats) -> Floats:
        """By period and scheme, in $/t or $/MWh."""
        return np.append(np.maximum(link_prices, 0.0), 0.0)[self.rows]

    def positions(self, period: int, output: Floats, emissions: Floats, discharge: Floats) -> Floats:
        """By scheme, and by generator and then store, from their yearly totals."""
        study, count = self._study, len(output)
        positions = np.zeros((self.rows.shape[1], count + len(discharge)))
        positions[0, :count] = np.nan_to_num(emissions - self.intensity[period] * output)
        called = np.zeros(positions.shape[1])
        called[:count] = np.nan_to_num((self.share[period] * self._intermittent - self._fast) * output)
        called[count + self.fast_stores] = -discharge[self.fast_stores]
        buses = np.concatenate([study[kind].index("bus") for kind in ("generators", "storage")])
        for scheme, bus in enumerate(self.buses, 1):
            positions[scheme] = called * (buses == bus)
        return positions
