"""The bidding model: one bilevel problem for each step, linked by the firm's storage and by banked certificates."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.bilevel import Problem
from gridhedge.decomposition.builder import Builder
from gridhedge.decomposition.lagrangian import Linked
from gridhedge.decomposition.linear import Indices, LinearProgram
from gridhedge.models.bidding.certificates import certified, most_banked
from gridhedge.models.bidding.part import Part, level_weights
from gridhedge.models.components.operation import Data
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.study import Study
from gridhedge.models.study.families.bidding import owned_by_firm


class Bidding(Linked):
    def __init__(self, study: Study) -> None:
        self.study, steps = study, study.steps(0)
        self.stores, self.path_weights = owned_by_firm(study, "storage"), level_weights(study)
        # The market schedules a rival's store over all steps at once, so they cannot be told apart.
        length = steps if len(self.stores) < len(study["storage"]) else 1
        self.count = steps // length
        self._windows = [slice(start, start + length) for start in range(0, steps, length)]
        self._parts: dict[int, Part] = {}

        intakes, stocks = len(self.stores) * len(self.path_weights) * length, 2 * len(certified(study))
        usage = np.arange(self.count * (intakes + stocks)).reshape(self.count, intakes + stocks)
        by_part = usage[:, :intakes].reshape(self.count, len(self.stores), len(self.path_weights), length)
        #: The columns of `links` that hold the weighted intake, by store, path and step.
        self.intakes: Indices = by_part.transpose(1, 2, 0, 3).reshape(len(self.stores), len(self.path_weights), steps)
        self.links = self._link(usage[:, intakes:].reshape(self.count, stocks // 2, 2), usage.size)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_parts": {}}

    def part(self, part: int) -> Part:
        if part not in self._parts:
            self._parts[part] = Part(self.study, self._windows[part])
        return self._parts[part]

    def problem(self, part: int) -> Problem:
        return self.part(part).problem

    def _link(self, stocks: Indices, size: int) -> LinearProgram:
        """`stocks` holds the columns by part and generator, before and after."""
        study, lower, upper = self.study, np.zeros(size), np.zeros(size)
        most = most_banked(study)[certified(study)]
        for part, window in enumerate(self._windows):
            upper[stocks[part]] = most[:, [window.start, window.stop]]
        forecast = DayAheadData(study)

        def room(data: Data) -> Any:
            return data("storage", "hours") * data("storage", "capacity")

        by_scenario = len(self.path_weights) > 1
        rooms = np.array([room(data) for data in forecast.scenarios] if by_scenario else [forecast.expected(room)])
        lower[self.intakes], upper[self.intakes] = -rooms.max(initial=0.0), rooms.max(initial=0.0)
        builder = Builder(
            LinearProgram(np.zeros(size), lower, upper, sp.csr_array((0, size)), np.zeros(0), np.zeros(0))
        )
        for after, before in zip(stocks[:-1, :, 1].ravel().tolist(), stocks[1:, :, 0].ravel().tolist(), strict=True):
            builder.row([(after, 1), (before, -1)], 0, 0)

        #: The columns that hold the level after each step, by store, path and step.
        self.levels: Indices = np.zeros_like(self.intakes)
        initial = study["storage"].numbers("initial_level")
        for store, row in enumerate(self.stores):
            least, highest = (0.0, rooms[:, row, -1].min()) if np.isnan(initial[row]) else (initial[row],) * 2
            closing = builder.column(least, highest)
            for path, weight in enumerate(self.path_weights.tolist()):
                levels = [*(builder.column(0, limit) for limit in rooms[path, row, :-1].tolist()), closing]
                self.levels[store, path] = levels
                for step, intake in enumerate(self.intakes[store, path].tolist()):
                    builder.row([(levels[step], weight), (levels[step - 1], -weight), (intake, -1)], 0, 0)
        return builder.program()
