"""The linking rows: each period's expected carbon cap, and yearly energy budgets in each period and scenario."""

from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.program import Links
from gridhedge.models.components.operation import Operation
from gridhedge.models.study import Case, Study

#: By table: the variable that a budget limits, and how much of it goes with a MWh (typically, for scaling alone).
_BUDGETED = {"generators": ("output", 1.0), "gas_supplies": ("gas_supply", 8.0)}
_TONNES_A_MWH = 0.5
#: $/t. Only the first iteration uses it.
FIRST_CARBON_PRICE = 100.0


class Budgets:
    """A block's usage is its emissions, then the output of each of the `assets`, summed over its steps."""

    def __init__(self, study: Study, worths: Floats, first_stage_size: int) -> None:
        periods, scenarios = study["periods"], study["scenarios"]
        self.assets = [
            (table, row) for table in _BUDGETED for row in np.flatnonzero(study[table].given("energy_budget")).tolist()
        ]
        #: The link of each usage, by period and scenario; -1 where there is no limit.
        self.rows: Indices = np.full((len(periods), len(scenarios), 1 + len(self.assets)), -1)
        slice_weights = study["slices"].numbers("weight")
        steps = np.average([study.steps(position) for position in range(len(slice_weights))], weights=slice_weights)
        names: list[str] = []
        limits, units = [], []

        def add(name: str, limit: float, unit: float) -> int:
            if np.isinf(limit):
                return -1
            names.append(name)
            limits.append(limit)
            units.append(steps * unit)
            return len(names) - 1

        for period, cap in enumerate(periods.by_period("carbon_cap").diagonal()):
            name = f"carbon_cap of {periods.names[period]} ({periods.where(period)})"
            self.rows[period, :, 0] = add(name, worths[period] * cap, _TONNES_A_MWH)
        caps = len(names)
        probabilities = scenarios.numbers("probability")
        for period, scenario in np.ndindex(len(periods), len(scenarios)):
            when = ", ".join(filter(None, (periods.names[period], f"scenario {scenarios.names[scenario]}")))
            budgets = {table: study[table].values("energy_budget", Case(period, scenario, 0)) for table in _BUDGETED}
            for usage, (table, row) in enumerate(self.assets, 1):
                name = f"energy_budget of {study[table].names[row]} in {when} ({study[table].where(row)})"
                limit = worths[period] * probabilities[scenario] * budgets[table][row, 0]
                self.rows[period, scenario, usage] = add(name, limit, _BUDGETED[table][1])

        count = len(names)
        no_builds = sp.csr_array((count, first_stage_size))
        self.links = Links(
            names,
            np.full(count, -np.inf),
            np.array(limits),
            no_builds,
            np.array(units),
            np.arange(count) < caps,
            FIRST_CARBON_PRICE,
        )

    def usage(self, operation: Operation) -> list[Any]:
        usage = [pyo.quicksum(operation.emissions)]
        for table, row in self.assets:
            variable = getattr(operation.model, _BUDGETED[table][0])
            usage.append(pyo.quicksum(variable[row, step] for step in operation.steps))
        return usage
