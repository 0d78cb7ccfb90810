"""A feeder's market: radial branch flow (Baran and Wu), with the cone relaxation of Farivar and Low or without losses.

Power is in MW and MVAr, and impedance per unit on 1 MVA. `voltage` is squared, and so is `current`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, LinearProgram, no_indices
from gridhedge.decomposition.template import Inputs, Structure, Template
from gridhedge.models.local.book import Book, Slots
from gridhedge.models.local.offers import Offers
from gridhedge.models.local.system import System
from gridhedge.models.study.families.local_market import SECTION
from gridhedge.models.study.families.market import WAYS

#: $ for each MVAh lost. Without it, losses would cost nothing at a price of zero, and the cones would go slack.
_LOSS_COST = 0.1


@dataclass
class Request:
    """A book, and by feeder the central prices of energy, up reserve and down reserve."""

    book: Book
    prices: Floats


@dataclass
class Plan:
    """A feeder's market, cleared. Its arrays by bus and by line follow the feeder's `Tree`."""

    #: Exports of energy, up reserve and down reserve.
    exports: Floats
    #: Of the accepted offers.
    cost: float
    accepted: Floats
    reserve: Floats
    prices: Floats
    reserve_prices: Floats
    voltages: Floats
    #: At the end nearer to the head.
    flows: Floats
    losses: Floats
    #: MVA of losses beyond those that the flows and voltages cause. A physical power flow has none.
    cone_gap: float


class Feeder:
    """Writes the market into `block`."""

    def __init__(
        self, block: Any, inputs: Inputs, system: System, slots: Slots, number: int, reserve: bool, exact: bool
    ) -> None:
        self.block, self._inputs, self._system, self.number, self._exact = block, inputs, system, number, exact
        self._tree = tree = system.trees[number]
        study, self._assets = system.study, np.flatnonzero(system.feeder == number)
        self.offers = Offers(block, inputs, system, slots, self._assets, reserve)
        self._ways = range(len(WAYS) * reserve)
        lines, feeders = study["feeder_lines"], study["feeders"]
        base = feeders.numbers("base_voltage")[number] ** 2
        self._r = lines.numbers("resistance")[tree.lines] * system.variant.resistance_scale / base
        self._x = lines.numbers("reactance")[tree.lines] / base
        self._head = float(feeders.numbers("head_voltage")[number] ** 2)
        self._size = float(system.sizes[number])
        # Voltages count from the head's, in units that make a drop about as large as the flow that causes it.
        self._volt = float(2 * np.hypot(self._r, self._x).mean())
        self._below = [np.flatnonzero(tree.parents == bus).tolist() for bus in range(-1, len(tree.buses))]
        beyond = np.eye(len(tree.buses), dtype=bool)
        for bus in reversed(range(len(tree.buses))):
            beyond[bus] |= beyond[self._below[bus + 1]].any(axis=0)
        # Each line's `current` counts in units of a typical flow on it. Cones of unequal sides defeat the solver.
        self._typical = np.array([max(system.size_of(tree.buses[row]) / 4, self._size / 100) for row in beyond])

    def write(self) -> Any:
        """Call once `offers` holds all supply. Returns the market's cost."""
        block, number, system = self.block, self.number, self._system
        # Beyond any flow, but finite: the bilevel engine needs a limit on everything.
        limit = min(float(system.study["feeders"].numbers("capacity")[number]), 4 * self._size)
        wanted = self._inputs.add((len(WAYS), 2), lambda data: data.book.requirements[:, [0, 1 + number]])
        block.export = pyo.Var(
            range(1 + len(self._ways)), bounds=lambda _, k: (0, wanted[k - 1, 0]) if k else (-limit, limit)
        )
        prices = self._inputs.add((1 + len(WAYS),), lambda data: data.prices[number])
        costs = [*self.offers.costs, *(-prices[k] * export for k, export in block.export.items())]
        costs += self._add_network()
        block.reserve_balance = pyo.Constraint(
            self._ways, rule=lambda _, way: sum(self.offers.reserve[way]) - block.export[1 + way] == wanted[way, 1]
        )
        return pyo.quicksum(costs)

    def _add_network(self) -> list[Any]:
        block, tree, system = self.block, self._tree, self._system
        buses, own = system.study["buses"], range(len(tree.buses))
        r, x, typical = self._r.tolist(), self._x.tolist(), self._typical.tolist()
        low, high = (
            ((buses.numbers(f"{end}_voltage")[tree.buses] ** 2 - self._head) / self._volt).tolist()
            for end in ("min", "max")
        )
        ratings = system.study["feeder_lines"].numbers("capacity")[tree.lines].tolist()
        guarded = self._exact and system.study.settings[SECTION]["voltage_ceiling"] == "lossless"
        block.flow = pyo.Var(own, bounds=lambda _, k: (None, None) if self._exact else (-ratings[k], ratings[k]))
        block.reactive_flow = pyo.Var(own)
        block.voltage = pyo.Var(own, bounds=lambda _, k: (low[k], None if guarded else high[k]))
        block.current = pyo.Var(own if self._exact else (), bounds=lambda _, k: (0, ratings[k] ** 2 / typical[k]))
        current = [typical[k] * block.current[k] if self._exact else 0.0 for k in own]

        at = system.bus[self._assets]
        supported = [
            k for k in own if system.reactive_ratio[np.setdiff1d(self._assets[at == tree.buses[k]], system.loads)].any()
        ]
        most = self._inputs.add(
            (len(own),), lambda data: np.bincount(system.bus, data.book.reactive, len(buses))[tree.buses].astype(float)
        )
        block.support = pyo.Var(supported, bounds=lambda _, k: (-most[k], most[k]))

        def balance(flow: Any, impedance: list[float], supply: list[Any], k: int) -> Any:
            onward = sum(flow[line] for line in self._below[k + 1])
            return flow[k] - impedance[k] * current[k] - onward + pyo.quicksum(supply) == 0

        def reactive_balance(_: Any, k: int) -> Any:
            supply = [*self.offers.reactive[tree.buses[k]], *([block.support[k]] if k in supported else [])]
            return balance(block.reactive_flow, x, supply, k)

        def voltage_law(_: Any, k: int) -> Any:
            drop = 2 * (r[k] * block.flow[k] + x[k] * block.reactive_flow[k]) - (r[k] ** 2 + x[k] ** 2) * current[k]
            return block.voltage[k] - self._above(block.voltage, k) + drop * (1 / self._volt) == 0

        block.balance = pyo.Constraint(
            own, rule=lambda _, k: balance(block.flow, r, self.offers.power[tree.buses[k]], k)
        )
        block.head_balance = pyo.Constraint(expr=-block.export[0] - sum(block.flow[k] for k in self._below[0]) == 0)
        block.reactive_balance = pyo.Constraint(own, rule=reactive_balance)
        block.voltage_law = pyo.Constraint(own, rule=voltage_law)
        if guarded:
            self._add_lossless_ceiling(current, high)
        return [_LOSS_COST * float(np.hypot(r[k], x[k])) * current[k] for k in own]

    def _above(self, variable: Any, line: int) -> Any:
        parent = int(self._tree.parents[line])
        return variable[parent] if parent >= 0 else 0.0

    def _add_lossless_ceiling(self, current: list[Any], high: list[float]) -> None:
        """Invented losses cannot lower the lossless voltage, so they gain nothing (Gan, Li, Topcu and Low 2015)."""
        block, own, r, x = self.block, range(len(high)), self._r.tolist(), self._x.tolist()
        block.lost, block.reactive_lost = pyo.Var(own), pyo.Var(own)
        block.ceiling = pyo.Var(own, bounds=lambda _, k: (None, high[k]))
        block.lossless_law = pyo.ConstraintList()
        for k in own:
            for lost, impedance in ((block.lost, r), (block.reactive_lost, x)):
                block.lossless_law.add(lost[k] == impedance[k] * current[k] + sum(lost[j] for j in self._below[k + 1]))
            drop = r[k] * (block.flow[k] - block.lost[k]) + x[k] * (block.reactive_flow[k] - block.reactive_lost[k])
            block.lossless_law.add(block.ceiling[k] == self._above(block.ceiling, k) - drop * (2 / self._volt))


class ExactFeeder(Feeder):
    """Compiled. Each four rows of the cones say that P² + Q² ≤ current × voltage on a line."""

    def __init__(self, system: System, slots: Slots, number: int, reserve: bool) -> None:
        model = pyo.ConcreteModel()
        super().__init__(model, Inputs(model), system, slots, number, reserve, exact=True)
        model.cost = pyo.Objective(expr=self.write())
        sides = []
        for k, current in model.current.items():
            voltage = float(self._typical[k]) * self._volt * self._above(model.voltage, k)
            sides += [current + voltage, 2 * model.flow[k], 2 * model.reactive_flow[k], current - voltage]
        self._template = Template(model, self._inputs, Structure(usage=sides))
        self.cone_offset = np.outer(self._typical * self._head, [1, 0, 0, -1]).ravel()
        self._cone_matrix: sp.csr_array | None = None

    def program(self, request: Request) -> tuple[LinearProgram, sp.csr_array]:
        """With the matrix of the cones."""
        if self._cone_matrix is None:
            self._cone_matrix = self._template.block(request, no_indices(), np.arange(len(self.cone_offset))).usage
        return self._template.program(request), self._cone_matrix

    def read(self, request: Request, program: LinearProgram, values: Floats, duals: Floats) -> Plan:
        flow, reactive, voltage, current, export = (
            values[program.columns[name]] for name in ("flow", "reactive_flow", "voltage", "current", "export")
        )
        voltage, current = self._head + self._volt * voltage, self._typical * current
        caused = (flow**2 + reactive**2) / np.append(voltage, self._head)[self._tree.parents]
        exports, reserve_prices = np.zeros(1 + len(WAYS)), np.zeros(len(WAYS))
        exports[: len(export)], reserve_prices[self._ways] = export, duals[program.rows["reserve_balance"]]
        return Plan(
            exports,
            program.objective(values) + float(request.prices[self.number] @ exports),
            *self.offers.read(program, values, request.book),
            duals[program.rows["balance"]],
            reserve_prices,
            np.sqrt(voltage),
            flow,
            self._r * current,
            float(np.hypot(self._r, self._x) @ np.abs(current - caused)),
        )
