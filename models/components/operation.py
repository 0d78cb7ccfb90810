"""One run of steps, as the components write it into a Pyomo model."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.template import Inputs, Structure
from gridhedge.models.study import Study

#: Gives a block's numbers for a table and column, with shape (rows, steps).
Data = Callable[[str, str], Floats]


class Operation:
    """Components add variables and rows to `model`, and terms to the balances, the costs and the emissions."""

    def __init__(self, study: Study, steps: int, model: Any, inputs: Inputs, structure: Structure) -> None:
        self.study, self.steps, self.model = study, range(steps), model
        self._inputs, self.structure = inputs, structure
        #: Net supply, by node and step, in MW and in GJ/h.
        self.power: list[list[list[Any]]] = [[[] for _ in self.steps] for _ in study["buses"].names]
        self.gas: list[list[list[Any]]] = [[[] for _ in self.steps] for _ in study["gas_nodes"].names]
        self.costs: list[Any] = []
        self.emissions: list[Any] = []
        #: The MWh by which each store's level rises, by row and step.
        self.intake: dict[tuple[int, int], Any] = {}
        #: MWh that a store can hold beyond `hours` × capacity, by row and step.
        self.extra_room: dict[tuple[int, int], Any] = {}
        #: New capacity in MW, by table and row, where the model lets it be built.
        self.added: dict[tuple[str, int], Any] = {}
        model.capacity_limits = pyo.ConstraintList()
        structure.capacities.append(model.capacity_limits)

    def derived(self, table: str | int, source: Callable[[Any], Floats]) -> Any:
        """Parameters by row of `table`, or of so many, and step, which `source` works out from each block's data."""
        return self._inputs.add((table if isinstance(table, int) else len(self.study[table]), len(self.steps)), source)

    def numbers(self, table: str, column: str) -> Any:
        return self.derived(table, lambda data: data(table, column))

    def optional(self, table: str, column: str, default: float, *also: str) -> Any:
        """`numbers`, or plain constants if the study uses neither the column nor any that `also` fills it."""
        if any(map(self.study[table].uses, (column, *also))):
            return self.numbers(table, column)
        return np.full((len(self.study[table]), len(self.steps)), default, dtype=object)

    def variable(self, name: str, table: str, lower: float | None = 0.0) -> Any:
        """A variable for each row of `table` and step."""
        variable = pyo.Var(range(len(self.study[table])), self.steps, bounds=(lower, None))
        self.model.add_component(name, variable)
        return variable

    def with_added(self, table: str, existing: Any) -> Any:
        """The capacities `existing`, by row and step, plus whatever is built."""
        total = existing.copy()
        for (kind, row), added in self.added.items():
            if kind == table:
                total[row] = [capacity + added for capacity in existing[row]]
        return total

    def at_most(self, variable: Any, limit: Any) -> None:
        if pyo.is_potentially_variable(limit):
            self.model.capacity_limits.add(variable <= limit)
        else:
            variable.setub(limit)

    def at_least(self, variable: Any, limit: Any) -> None:
        if pyo.is_potentially_variable(limit):
            self.model.capacity_limits.add(variable >= limit)
        else:
            variable.setlb(limit)


def sum_by_node(values: Floats, nodes: Any, count: int) -> Floats:
    """Add the rows of `values` up by the node that each stands at."""
    totals = np.zeros((count, values.shape[1]))
    np.add.at(totals, nodes, values)
    return totals
