"""The plant's plan for the rest of the day, as a price taker over scenarios. It is written once and rolled forward."""

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.builder import Builder
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.models.local.book import freedom
from gridhedge.models.local.system import System, When

#: $/MWh. Where it makes no difference, the plant keeps to its schedule.
_RELUCTANCE = 1e-3


def imbalance_prices(day_ahead: Floats, balancing: Floats) -> tuple[Floats, Floats]:
    """What a surplus earns and a shortfall pays. One that helps the market settles at the day-ahead price."""
    return np.minimum(day_ahead, balancing), np.maximum(day_ahead, balancing)


class RollingPlan:
    """`forecast` holds balancing prices by scenario, bus and step. Positions are kept by interval, scenario and asset.

    A store's `position` is its net output before the operator moves it. In the current interval it is the same in all
    scenarios: the rows `agreed` say so once they are switched on.
    """

    def __init__(self, system: System, day_ahead: dict[str, Floats], forecast: Floats) -> None:
        self._system, self._day_ahead, self._forecast = system, day_ahead, forecast
        self.moments = [(step, part) for step in range(system.steps) for part in range(len(system.parts))]
        shape = len(self.moments), len(system.probabilities)
        self.wind = np.zeros((*shape, len(system.wind)), dtype=np.int64)
        self.level, self.continuity, self.agreed = np.zeros((3, *shape, len(system.stores)), dtype=np.int64)
        empty = np.zeros(0)
        self._builder = builder = Builder(LinearProgram(empty, empty, empty, sp.csr_array((0, 0)), empty, empty))
        self._rows = 0
        self.opening = np.array([builder.column(level, level) for level in system.initial_level.tolist()])
        self.position = np.array(
            [[builder.column(-most, most) for most in system.power.tolist()] for _ in self.moments]
        )
        for interval, scenario in np.ndindex(shape):
            self._add(interval, scenario)
        for (scenario, store), last in np.ndenumerate(self.level[-1]):
            missing = builder.column(0, np.inf, system.probabilities[scenario] * system.offer_cap)
            builder.row([(int(last), 1), (missing, 1)], lower=float(system.initial_level[store]))
        self.program = builder.program()

    def _row(self, entries: list[tuple[int, float]], lower: float = -np.inf, upper: float = np.inf) -> int:
        self._builder.row(entries, lower, upper)
        self._rows += 1
        return self._rows - 1

    def _add(self, interval: int, scenario: int) -> None:
        system, column, (step, part) = self._system, self._builder.column, self.moments[interval]
        hours, at = 1 / len(system.parts), (interval, scenario)
        weight, prices = system.probabilities[scenario] * hours, self._forecast[scenario, :, step]
        sold: dict[int, list[tuple[int, float]]] = {bus: [] for bus in system.bus[system.plant].tolist()}
        available, cost = (
            system.at("generators", name, When(step, scenario, part)) for name in ("available", "marginal_cost")
        )
        for row, asset in enumerate(system.wind.tolist()):
            self.wind[at][row] = wind = column(0, available[asset], weight * cost[asset])
            sold[system.bus[asset]].append((wind, 1))
        limits = np.minimum(freedom(system, self._day_ahead["reserve"][..., step])[:, system.stores], 2 * system.power)
        for row, bus in enumerate(system.bus[system.stores].tolist()):
            discharge, charge = column(0, system.power[row]), column(0, system.power[row])
            up = column(0, limits[0, row], weight * (_RELUCTANCE / 4 - prices[bus]))
            down = column(0, limits[1, row], weight * (_RELUCTANCE / 4 + prices[bus]))
            self.level[at][row] = level = column(0, system.room[row])
            before = self.level[interval - 1, scenario, row] if interval else self.opening[row]
            flows = [(charge, -hours * system.stored[row]), (discharge, hours / system.released[row])]
            self.continuity[at][row] = self._row([(level, 1), (int(before), -1), *flows], 0, 0)
            position = [(discharge, 1.0), (charge, -1.0), (up, -1.0), (down, 1.0)]
            self.agreed[at][row] = self._row([*position, (int(self.position[interval, row]), -1)])
            sold[bus] += position
        for bus, entries in sold.items():
            schedule = self._day_ahead["output"][system.plant[system.bus[system.plant] == bus], step].sum()
            earned, paid = imbalance_prices(self._day_ahead["price"][bus, step], prices[bus])
            surplus, shortfall = (column(0, np.inf, weight * (_RELUCTANCE + price)) for price in (-earned, paid))
            self._row([*entries, (surplus, -1), (shortfall, 1)], schedule, schedule)

    def reach(self, interval: int, level: Floats) -> tuple[Floats, Floats]:
        """The least and greatest net output of each store, such that it can still end the day as full as it began."""
        system, parts = self._system, len(self._system.parts)
        refill = (len(self.moments) - 1 - interval) / parts * system.power * system.stored
        floor = np.maximum(system.initial_level - refill, 0)
        return system.output_for((system.room - level) * parts), system.output_for((floor - level) * parts)
