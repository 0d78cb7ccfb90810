"""The numbers that each stage of a market sees."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.operation import Data
from gridhedge.models.study import Case, Study

Source = Callable[[Data], Floats]


@dataclass
class ScenarioData:
    """One scenario's numbers, over all steps or a span of them."""

    study: Study
    scenario: int
    span: slice = field(default_factory=lambda: slice(0, None))

    def __call__(self, table: str, column: str) -> Floats:
        return self.study[table].values(column, Case(0, self.scenario, 0), self.span)


class DayAheadData:
    """Limits are the loosest of any scenario, and all other numbers are expectations."""

    def __init__(self, study: Study) -> None:
        given = study["scenarios"].numbers("probability")
        self.probabilities = given / given.sum()
        self.scenarios = [ScenarioData(study, scenario) for scenario in range(len(given))]

    def __call__(self, table: str, column: str) -> Floats:
        def cells(data: Data) -> Floats:
            return data(table, column)

        # A product is summed up whole, in its first factor: the two may rise and fall together.
        if column == "scale" or (table, column) == ("generators", "availability"):
            return np.ones_like(cells(self.scenarios[0]))
        if column == "demand":
            return self.expected(lambda data: cells(data) * data(table, "scale"))
        if (table, column) == ("generators", "capacity"):
            return self.largest(lambda data: cells(data) * data(table, "availability"))
        if column.endswith(("capacity", "availability", "hours", "_limit")):
            return self.largest(cells)
        return self.smallest(cells) if column == "min_output" else self.expected(cells)

    def expected(self, source: Source) -> Floats:
        # Summing differences from the first scenario leaves a number that does not vary exactly as it was.
        first = source(self.scenarios[0])
        others = zip(self.probabilities[1:], self.scenarios[1:], strict=True)
        return first + sum(probability * (source(data) - first) for probability, data in others)

    def largest(self, source: Source) -> Floats:
        return reduce(np.maximum, map(source, self.scenarios))

    def smallest(self, source: Source) -> Floats:
        return reduce(np.minimum, map(source, self.scenarios))
