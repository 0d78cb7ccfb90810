"""The central market for energy and reserve, on the transmission grid."""

from dataclasses import dataclass

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.template import Inputs, Structure, Template
from gridhedge.models.components.network import add_lines, add_power_flow
from gridhedge.models.components.operation import Operation
from gridhedge.models.local.book import Book, Slots
from gridhedge.models.local.offers import Offers
from gridhedge.models.local.system import System
from gridhedge.models.study.families.market import WAYS

#: Missing a balance costs this many times the dearest offer. Such a price draws the utmost out of the feeders.
_PENALTY = 30.0


@dataclass
class _Data:
    system: System
    book: Book

    def __call__(self, table: str, column: str) -> Floats:
        return self.system.at(table, column, self.book.when)[:, None]


class Central:
    """If `coupled`, each feeder takes part through a mix of its plans. Otherwise its assets stand at its head."""

    def __init__(self, system: System, slots: Slots, reserve: bool, coupled: bool) -> None:
        self._system, self._ways = system, range(len(WAYS) * reserve)
        model, structure = pyo.ConcreteModel(), Structure()
        inputs = Inputs(model)
        operation = Operation(system.study, 1, model, inputs, structure)
        assets = np.flatnonzero((system.feeder < 0) | (not coupled))
        self.offers = offers = Offers(model, inputs, system, slots, assets, reserve)
        add_lines(operation)
        for bus, supply in enumerate(offers.power):
            operation.power[system.root[bus]][0] += supply
        self.buses = np.flatnonzero(system.feeder_of_bus < 0)
        model.excess, model.shortage = (pyo.Var(self.buses.tolist(), bounds=(0, None)) for _ in range(2))
        model.reserve_shortage = pyo.Var(self._ways, bounds=(0, None))

        def balance(_: object, bus: int, step: int) -> object:
            return pyo.quicksum(operation.power[bus][step]) + model.shortage[bus] - model.excess[bus] == 0

        model.power_balance = pyo.Constraint(self.buses.tolist(), operation.steps, rule=balance)
        add_power_flow(operation)
        zones = slice(0, 1 if coupled else None)
        wanted = inputs.add((len(WAYS),), lambda data: data.book.requirements[:, zones].sum(axis=1))
        model.reserve_balance = pyo.Constraint(
            self._ways, rule=lambda _, way: sum(offers.reserve[way]) + model.reserve_shortage[way] == wanted[way]
        )
        # The weights of a feeder's plans, which are added to its row later, sum to 1.
        model.no_plan = pyo.Var(bounds=(0, 0))
        model.mix = pyo.Constraint(range(len(system.trees) * coupled), rule=lambda _, feeder: model.no_plan == 1)
        (penalty,) = inputs.add((1,), lambda data: np.array([_PENALTY * _dearest(system, data.book)]))
        missed = [*model.excess.values(), *model.shortage.values(), *model.reserve_shortage.values()]
        model.cost = pyo.Objective(expr=pyo.quicksum([*offers.costs, *(penalty * amount for amount in missed)]))
        self._template = Template(model, inputs)

        rows = self._template.rows
        positions = np.arange(rows.size)
        at_heads = positions[rows["power_balance"]][np.searchsorted(self.buses, system.heads)]
        #: For each feeder, the rows of the products that it exports.
        self._products = np.array([[row, *positions[rows["reserve_balance"]]] for row in at_heads])
        self.mix_rows = positions[rows["mix"]]

    def program(self, book: Book) -> LinearProgram:
        return self._template.program(_Data(self._system, book))

    def plan_column(self, feeder: int, exports: Floats) -> sp.csc_array:
        rows = np.append(self._products[feeder], self.mix_rows[feeder])
        entries = np.append(exports[: len(rows) - 1], 1.0)
        return sp.csc_array((entries, rows, [0, len(rows)]), shape=(self._template.rows.size, 1))

    def feeder_prices(self, duals: Floats) -> Floats:
        """By feeder: energy at its head, up reserve and down reserve."""
        prices = np.zeros((len(self._products), 1 + len(WAYS)))
        prices[:, : self._products.shape[1]] = duals[self._products]
        return prices

    def shortcoming(self, values: Floats) -> str:
        """Why these values do not clear the market; blank if they do."""
        columns, names = self._template.columns, self._system.study["buses"].names
        for family, text in (
            ("shortage", "{amount} MW of load cannot be served near {bus}. Give the loads a lost_load_cost"),
            ("excess", "{amount} MW near {bus} has nowhere to go. Lower min_output, or raise down_limit"),
            ("reserve_shortage", "{amount} MW of {way} reserve is missing. Lower the requirement, or add offers"),
        ):
            missed = values[columns[family]]
            if missed.max(initial=0.0) > 1e-6:
                worst = int(missed.argmax())
                bus = names[self.buses[worst % len(self.buses)]]
                return text.format(amount=f"{missed.sum():.4g}", bus=bus, way=WAYS[worst % len(WAYS)])
        return ""


def _dearest(system: System, book: Book) -> float:
    return float(max(np.abs(book.price).max(initial=system.offer_cap), book.reserve_price.max(initial=0.0)))
