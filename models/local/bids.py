"""The plant's day-ahead problem: one part for each hour, linked by its stores.

The plant chooses what it sells, and the feeders' markets, without losses, clear the rest. That is the same as choosing
prices and quantities, since an offer at the clearing price may be accepted in any part, and it needs fewer binaries.
"""

from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp

from gridhedge.decomposition.bilevel import BilevelTemplate, Follower, Problem
from gridhedge.decomposition.builder import Builder
from gridhedge.decomposition.lagrangian import Linked
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.template import Inputs
from gridhedge.models.local.book import Book, Slots, day_ahead_book
from gridhedge.models.local.feeder import Feeder, Request
from gridhedge.models.local.system import System, When

#: What a store decides each hour, in MW.
_STORE = ("discharge", "charge", "up", "down")
#: The plant sells this share less than planned. That leaves a rival at the margin, which settles the price.
_SHADE = 1e-3
#: A bid to charge lies this share above the expected price, to cover the marginal losses that the plan leaves out.
_LOSS_MARGIN = 0.25
#: Of the spans of costs, as far as prices are first assumed to lie beyond them. The plant's own cap holds them in.
_MARGIN = 2.0


class _Hour(Request):
    """`book` is what the plant expects of the others, and `own` what it has itself."""

    own: Book


class Bids(Linked):
    """`prices` are the central prices that the plant expects, by step, feeder and product.

    In the central design it takes them as given, and the parts have no followers.
    """

    def __init__(self, system: System, prices: Floats) -> None:
        self.system, self.prices, self.count, self._slots = system, prices, system.steps, Slots(system)
        self._template: BilevelTemplate | None = None
        self._problems: dict[tuple[int, bool], Problem] = {}
        #: The steps in which loads can be shed. Elsewhere that would only add binaries.
        self.shedding: set[int] = set()
        self.links = self._link()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_template": None}

    def problem(self, part: int) -> Problem:
        key = part, part in self.shedding
        if key not in self._problems:
            self._template = self._template or self._compile()
            self._problems[key] = self._template.problem(self._hour(*key))
        return self._problems[key]

    def _hour(self, step: int, shedding: bool) -> _Hour:
        system, slots = self.system, self._slots
        hour = _Hour(day_ahead_book(system, slots, step), self.prices[step])
        hour.own = hour.book.copy()
        hour.book.offer(slots.first[system.wind], 0.0, 0.0)
        if not shedding:
            hour.book.offer(slots.shed, 0.0, 0.0)
        # The plant counts on no price above the cap, as if someone beside it sold any amount at that price.
        _, firsts = np.unique(system.bus[system.plant], return_index=True)
        beside = np.concatenate([slots.second[system.wind], slots.more_discharge])[firsts]
        hour.book.offer(beside, 2 * system.sizes[system.feeder[system.plant[firsts]]], system.offer_cap)
        return hour

    def _compile(self) -> BilevelTemplate:
        system, model = self.system, pyo.ConcreteModel()
        inputs = Inputs(model)
        sales, costs, usage = self._add_plant(model, inputs)
        followers = []
        for number in np.unique(system.feeder[system.plant]).tolist():
            here = [sale for sale in sales if system.feeder[sale[0]] == number]
            if not system.variant.coupled:
                prices = inputs.add(self.prices.shape[2:], lambda hour, number=number: hour.prices[number])  # type: ignore[misc]
                costs += [-prices[product] * sign * amount for _, product, sign, amount in here]
                continue
            block = pyo.Block()
            model.add_component(f"feeder_{number + 1}", block)
            feeder = Feeder(block, inputs, system, self._slots, number, reserve=True, exact=False)
            for asset, product, sign, amount in here:
                supply = feeder.offers.reserve[product - 1] if product else feeder.offers.power[system.bus[asset]]
                supply.append(sign * amount)
            cost = feeder.write()
            markets = [*block.balance.values(), *block.reserve_balance.values()]
            followers.append(Follower(block, cost, markets, [sale[-1] for sale in here], margin=_MARGIN))
        model.cost = pyo.Objective(expr=pyo.quicksum(costs))
        return BilevelTemplate(model, followers, inputs, usage)

    def _add_plant(self, model: Any, inputs: Inputs) -> tuple[list[tuple[int, int, float, Any]], list[Any], list[Any]]:
        """Its sales as (asset, product, sign, variable), its costs, and by store the intake and the two reserves."""
        system, first, stores = self.system, self._slots.first[self.system.wind], range(len(self.system.stores))
        forecast = inputs.add(first.shape, lambda hour: hour.own.upper[first])
        cost = inputs.add(first.shape, lambda hour: hour.own.price[first])
        model.wind = pyo.Var(range(len(first)), bounds=lambda _, row: (0, forecast[row]))
        sales = [(int(system.wind[row]), 0, 1.0, amount) for row, amount in model.wind.items()]
        costs, usage = [cost[row] * amount for row, amount in model.wind.items()], []

        def most_reserve(hour: _Hour) -> Floats:
            wanted = hour.own.requirements.sum(axis=1, keepdims=True)
            return np.minimum(system.power, wanted) * system.offers_reserve[:, system.stores]

        most = inputs.add((2, len(stores)), most_reserve)
        reserve_cost = inputs.add((2, len(stores)), lambda hour: hour.own.reserve_price[:, system.stores])
        model.store = pyo.Var(stores, _STORE, bounds=(0, None))
        model.discharging = pyo.Var(stores, within=pyo.Binary)
        model.limits = pyo.ConstraintList()
        for row, asset in enumerate(system.stores.tolist()):
            discharge, charge, up, down = (model.store[row, name] for name in _STORE)
            power = float(system.power[row])
            for amount, limit in zip((discharge, charge, up, down), (power, power, *most[:, row]), strict=True):
                amount.setub(limit)
            model.limits.add(discharge <= power * model.discharging[row])
            model.limits.add(charge <= power * (1 - model.discharging[row]))
            model.limits.add(discharge + up <= power)
            model.limits.add(charge + down <= power)
            sales += [(asset, 0, 1.0, discharge), (asset, 0, -1.0, charge), (asset, 1, 1.0, up), (asset, 2, 1.0, down)]
            costs += [reserve_cost[0, row] * up, reserve_cost[1, row] * down]
            if power:
                intake = float(system.stored[row]) * charge - discharge * float(1 / system.released[row])
                usage += [intake, up * float(1 / system.released[row]), down * float(system.stored[row])]
        return sales, costs, usage

    def _link(self) -> LinearProgram:
        """After each hour a store can still deliver that hour's reserve, either way, for an hour."""
        system, working = self.system, np.flatnonzero(self.system.power)
        usage = np.arange(self.count * len(working) * 3).reshape(self.count, len(working), 3)
        reach = np.tile(np.repeat((system.power / system.released)[working], 3), self.count)
        empty = sp.csr_array((0, usage.size))
        builder = Builder(LinearProgram(np.zeros(usage.size), -reach, reach, empty, np.zeros(0), np.zeros(0)))
        for store, row in enumerate(working.tolist()):
            initial, room = float(system.initial_level[row]), float(system.room[row])
            before = builder.column(initial, initial)
            for step, (intake, up, down) in enumerate(usage[:, store].tolist()):
                level = builder.column(initial if step == self.count - 1 else 0, room)
                builder.row([(level, 1), (before, -1), (intake, -1)], 0, 0)
                builder.row([(level, 1), (up, -1)], lower=0)
                builder.row([(level, 1), (down, 1)], upper=room)
                before = level
        return builder.program()

    def plan(self, values: list[Floats], duals: list[Floats] | None) -> dict[str, Any]:
        """By step the wind, each store's decisions and the price expected at each asset, and the cost of it all."""
        system, program = self.system, self.problem(0).program
        prices = self.prices[:, system.feeder[system.plant], 0].copy()
        for position, asset in enumerate(system.plant.tolist() if duals else ()):
            number = system.feeder[asset]
            row = program.rows[f"feeder_{number + 1}.balance"].start
            row += int(np.argmax(system.trees[number].buses == system.bus[asset]))
            prices[:, position] = np.array(duals)[:, row]
        columns = np.maximum(np.array(values), 0)
        stores = columns[:, program.columns["store"]].reshape(self.count, len(system.stores), len(_STORE))
        wind, cost = columns[:, program.columns["wind"]], 0.0
        for step in range(self.count):
            book = day_ahead_book(system, self._slots, step)
            cost += book.price[self._slots.first[system.wind]] @ wind[step]
            cost += (book.reserve_price[:, system.stores].T * stores[step, :, 2:]).sum()
        return {"wind": wind, "stores": stores, "prices": prices, "cost": float(cost)}


def offered_book(system: System, slots: Slots, plan: dict[str, Floats], step: int, level: Floats) -> Book:
    """The plant offers what it plans to sell at cost, and the rest at the cap. A store offers only what it can give."""
    book, wind, cap = day_ahead_book(system, slots, step), system.wind, system.offer_cap
    share = 1 - _SHADE * system.variant.coupled
    cost = system.at("generators", "marginal_cost", When(step))[wind]
    sold = share * plan["wind"][step]
    book.offer(slots.second[wind], np.maximum(book.upper[slots.first[wind]] - sold, 0), cap)
    book.offer(slots.first[wind], sold, np.minimum(cost, cap))

    discharge, charge, up, down = plan["stores"][step].T
    held, space = level * system.released, (system.room - level) / system.stored
    discharge, charge = np.minimum(share * discharge, held), np.minimum(charge, space)
    up = np.minimum(share * up, held - discharge + charge * system.stored * system.released)
    down = np.minimum(share * down, space - charge + discharge / (system.stored * system.released))
    expected = plan["prices"][step, len(wind) :]
    book.offer(slots.discharge, discharge, 0.0)
    book.offer(slots.charge, -charge, np.minimum(expected + _LOSS_MARGIN * np.abs(expected) + 0.01, cap))
    book.offer(slots.more_discharge, np.maximum(np.minimum(system.power, held) - up - discharge, 0), cap)
    book.reserve[:, system.stores] = np.maximum([up, down], 0)
    return book
