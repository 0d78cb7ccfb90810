"""Elastic demand and Cournot firms, as terms of a block's cost.

With price = a − b × consumption, the equilibrium minimises cost − (area under demand) + Σ b/2 × (a firm's net sales at
a bus)². This *potential* changes by exactly a firm's loss when that firm alone changes its plan. It is not welfare.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.operation import Operation, sum_by_node
from gridhedge.models.equilibrium.curves import Curves, demand_curves
from gridhedge.models.equilibrium.firms import Firms
from gridhedge.models.expansion.investment import in_service
from gridhedge.models.expansion.model import CaseData
from gridhedge.models.study.families.market_power import elastic_loads
from gridhedge.models.study.families.policy import closing_plants

#: Demand at the price cap goes unserved only at this multiple of the cap, so that no firm can withhold at the cap.
_SHORTFALL_PENALTY = 10.0
#: The columns that stand for consumers or for the potential's own terms, and belong to no producer.
UNOWNED = ("consumption", "sales")


@dataclass
class GameData(CaseData):
    """Arrays are by elastic load and step."""

    closed: bool = False
    #: Where tangents touch the demand curves; None for the curves' reference prices.
    trial: Floats | None = None

    def __call__(self, table: str, column: str) -> Floats:
        values = super().__call__(table, column)
        if (table, column) == ("generators", "capacity") and self.closed:
            values[closing_plants(self.study)] = 0.0
        if (table, column) == ("reservoirs", "capacity"):
            values *= in_service(self.study, table)[:, [self.case.period]]
        return values

    @property
    def price_cap(self) -> float:
        return float(self.study.settings["equilibrium"]["price_cap"])

    @cached_property
    def curves(self) -> Curves:
        return demand_curves(self.study, self)

    @property
    def trial_prices(self) -> Floats:
        return np.minimum(self.curves.anchor_price, self.price_cap) if self.trial is None else self.trial

    @cached_property
    def tangents(self) -> tuple[Floats, Floats]:
        return self.curves.tangents(self.trial_prices)

    @cached_property
    def floors(self) -> Floats:
        """The least consumption: what is wanted at the price cap."""
        return np.maximum(self.curves.quantity(self.price_cap), 0.0)

    def market_slopes(self, firms: Firms) -> Floats:
        """By market and step: the slope of its loads' summed demand."""
        return 1 / sum_by_node(1 / self.tangents[1], firms.market_of_load, len(firms.markets))


def add_elastic_loads(operation: Operation) -> None:
    """Call before the power balance."""
    model, study = operation.model, operation.study
    buses = study["loads"].index("bus")[elastic_loads(study)]
    cap = study.settings["equilibrium"]["price_cap"]
    model.consumption = pyo.Var(range(len(buses)), operation.steps)
    model.unserved = pyo.Var(range(len(buses) if np.isfinite(cap) else 0), operation.steps, bounds=(0, None))
    intercept = operation.derived(len(buses), lambda data: data.tangents[0])
    slope = operation.derived(len(buses), lambda data: data.tangents[1])
    floor = operation.derived(len(buses), lambda data: data.floors)
    for (load, step), consumed in model.consumption.items():
        consumed.setlb(floor[load, step])
        operation.power[buses[load]][step].append(-consumed)
        operation.costs.append(-intercept[load, step] * consumed)
        operation.structure.squares.append((consumed, 0.5 * slope[load, step]))
    for (load, step), unserved in model.unserved.items():
        unserved.setub(floor[load, step])
        operation.power[buses[load]][step].append(unserved)
        operation.costs.append(_SHORTFALL_PENALTY * cap * unserved)


def add_market_power(operation: Operation, firms: Firms) -> None:
    """Call after every component that supplies power. A firm takes its rivals' sales and others' flows as given."""
    supplied: dict[tuple[int, int, int], list[Any]] = defaultdict(list)
    for market, bus in enumerate(firms.markets.tolist()):
        for step in operation.steps:
            for term in operation.power[bus][step]:
                for variable in pyo.expr.identify_variables(term):
                    if (firm := firms.player_of(variable)) < len(firms.cournot):
                        supplied[firm, market, step].append(term)
    model, keys = operation.model, sorted(supplied)
    model.sales = pyo.Var(keys)
    model.net_sales = pyo.Constraint(keys, rule={key: model.sales[key] == pyo.quicksum(supplied[key]) for key in keys})
    slope = operation.derived(len(firms.markets), lambda data: data.market_slopes(firms))
    operation.structure.squares += [(model.sales[key], 0.5 * slope[key[1:]]) for key in keys]
