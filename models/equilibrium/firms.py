"""Who owns what, and which columns of a program each owner decides."""

from typing import Any

import numpy as np

from gridhedge.decomposition.linear import Indices, Layout
from gridhedge.models.study import Study
from gridhedge.models.study.families.market_power import OWNED, cournot_firms, elastic_loads

#: The table in which each variable's first key counts.
_TABLES = {
    "output": "generators",
    **dict.fromkeys(("charge", "discharge", "level"), "storage"),
    **dict.fromkeys(("flow", "flow_forward", "flow_back"), "lines"),
}


class Firms:
    """*Assets* are the generators, then the stores, then the lines. *Markets* are the buses with an elastic load."""

    def __init__(self, study: Study, strategic: bool) -> None:
        self._study = study
        self.cournot = cournot_firms(study) if strategic else []
        self.owners = [owner for kind in OWNED for owner in study[kind].text("owner")]
        ends = np.cumsum([len(study[kind]) for kind in OWNED])
        self.assets = {kind: slice(end - len(study[kind]), end) for kind, end in zip(OWNED, ends, strict=True)}
        #: Each asset's Cournot firm, or the number of those for a price taker. Position −1, no asset, is one too.
        positions = {name: position for position, name in enumerate(self.cournot)}
        self.players = np.array([positions.get(owner, len(positions)) for owner in [*self.owners, ""]])
        self.markets, self.market_of_load = np.unique(
            study["loads"].index("bus")[elastic_loads(study)], return_inverse=True
        )

    def asset(self, table: str, row: int) -> int:
        if table == "reservoirs":
            table, row = "storage", self._study[table].index("storage")[row]
        return int(self.assets[table].start + row)

    def player_of(self, variable: Any) -> int:
        table = _TABLES.get(variable.parent_component().name)
        return int(self.players[self.asset(table, variable.index()[0]) if table else -1])

    def assets_of(self, columns: Layout, steps: int) -> Indices:
        """The asset of each column of a block; −1 for none."""
        assets = np.full(columns.size, -1)
        for family in _TABLES.keys() & columns.families.keys():
            rows = np.array([key[0] for key in columns.families[family][1][::steps]], dtype=int)
            assets[columns[family]] = np.repeat(self.assets[_TABLES[family]].start + rows, steps)
        return assets
