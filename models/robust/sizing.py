"""The first stage: the power and the further room of each store that can be built, and what they cost a year."""

from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Links
from gridhedge.decomposition.template import Template
from gridhedge.models.expansion.investment import annuity
from gridhedge.models.study import Study
from gridhedge.models.study.families.robust import SIZES


class Sizing:
    """Columns are the power of each of the `stores`, then the room of each, then a switch for each site with a cost."""

    def __init__(self, study: Study) -> None:
        self._study, self._storage = study, study["storage"]
        buildable = np.any([self._storage.given(cost) for cost, _ in SIZES.values()], axis=0)
        self.stores: list[int] = np.flatnonzero(buildable).tolist()
        self.program = Template(self._model()).program()
        self.shared = np.arange(len(SIZES) * len(self.stores))
        owners = np.array([key for _, keys in self.program.columns.families.values() for key in keys], dtype=int)
        #: By store of the study: its yearly cost for each unit of each column.
        self.costs = sp.csr_array(
            (self.program.cost, (owners, np.arange(len(owners)))), shape=(len(self._storage), len(owners))
        )
        self.by_offers = study.settings["robust"]["cost_recovery"] == "offers"

    def _yearly(self, column: str) -> Floats:
        overnight, rate = self._storage.numbers(column), self._study.settings["robust"]["discount_rate"]
        return np.nan_to_num(annuity(overnight, self._storage.numbers("lifetime"), rate))

    def _model(self) -> Any:
        model, storage, site_costs = pyo.ConcreteModel(), self._storage, self._yearly("site_cost")
        most = {
            size: np.where(storage.given(cost), storage.numbers(limit), 0.0) for size, (cost, limit) in SIZES.items()
        }
        terms = []
        for size, (cost, _) in SIZES.items():
            built = pyo.Var(self.stores, bounds={row: (0, float(most[size][row])) for row in self.stores})
            model.add_component(size, built)
            terms += [float(self._yearly(cost)[row]) * built[row] for row in self.stores]
        sites = [row for row in self.stores if site_costs[row] > 0]
        model.site = pyo.Var(sites, within=pyo.Binary)

        def needs_site(_: Any, row: int, size: str) -> Any:
            return getattr(model, size)[row] - float(most[size][row]) * model.site[row] <= 0

        model.needs_site = pyo.Constraint(sites, list(SIZES), rule=needs_site)
        model.cost = pyo.Objective(expr=sum(terms) + sum(float(site_costs[row]) * model.site[row] for row in sites))
        return model

    def sizes(self, first_stage: Floats) -> Floats:
        """The MW and the further MWh built, each by store of the study."""
        sizes = np.zeros((len(SIZES), len(self._storage)))
        sizes[:, self.stores] = np.maximum(first_stage[self.shared], 0.0).reshape(len(SIZES), -1)
        return sizes

    def links(self, yearly_weight: float) -> Links:
        """With recovery by offers: the offers that go to pay for a store are at most what it costs."""
        if not (self.by_offers and self.stores):
            return Links.none(len(self.program.cost))
        count, costs = len(self.stores), self.costs[self.stores]
        units = np.maximum(costs[:, self.shared].sum(axis=1) / yearly_weight, 1e-3)
        names = [f"the cost recovery of {self._storage.names[row]}" for row in self.stores]
        return Links(names, np.full(count, -np.inf), np.zeros(count), -costs, units, np.zeros(count, dtype=bool))
