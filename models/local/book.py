"""The offers before a market at one moment. All markets of the chain clear books of one shape."""

from copy import copy

import numpy as np

from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.models.local.system import System, When
from gridhedge.models.study.families.market import WAYS

#: In $/MWh: where something must give way, a store's discharge does before wind, and wind before a rival's plant.
_DISCHARGE_PRICE, _WIND_PRICE = 0.02, 0.01


class Slots:
    """Where each asset's offers lie in a book: four for a generator or a store, and a load's shedding."""

    def __init__(self, system: System) -> None:
        groups = [*[system.generators] * 4, *[system.stores] * 4, system.loads]
        self.asset: Indices = np.concatenate(groups)
        slots = np.split(np.arange(len(self.asset)), np.cumsum([len(group) for group in groups])[:-1])
        self.first, self.second, self.emergency_up, self.emergency_down = slots[:4]
        self.discharge, self.more_discharge, self.charge, self.more_charge, self.shed = slots[4:]


class Book:
    """An asset's net output is its `base` plus what is accepted of its offers, each between `lower` and `upper` MW.

    A new book holds only the loads.
    """

    def __init__(self, system: System, slots: Slots, when: When) -> None:
        self.when, assets = when, len(system.bus)
        self.base = np.zeros(assets)
        self.lower, self.upper, self.price = np.zeros((3, len(slots.asset)))
        #: By way and asset. A generator's reserve also needs room within its first offer.
        self.reserve, self.reserve_price = np.zeros((2, len(WAYS), assets))
        self.requirements = np.zeros((len(WAYS), 1 + len(system.trees)))
        capacities = [system.at("generators", "capacity", when), system.power, np.zeros(len(system.loads))]
        #: MVAr that each asset can give or take.
        self.reactive = np.concatenate(capacities) * system.reactive_ratio

        demand, cost = (system.at("loads", column, when) for column in ("consumption", "lost_load_cost"))
        self.base[system.loads] = -demand
        self.offer(slots.shed, np.maximum(demand, 0) * np.isfinite(cost), np.nan_to_num(cost))

    def offer(self, slots: Indices, amount: Floats | float, price: Floats | float) -> None:
        """To sell up to `amount`, or to buy if it is negative."""
        self.lower[slots], self.upper[slots], self.price[slots] = np.minimum(amount, 0), np.maximum(amount, 0), price

    def copy(self) -> "Book":
        other = copy(self)
        vars(other).update({name: array.copy() for name, array in vars(self).items() if name != "when"})
        return other


def _range(system: System, when: When) -> tuple[Floats, Floats]:
    available = system.at("generators", "available", when)
    return np.minimum(system.at("generators", "min_output", when), available), available


def day_ahead_book(system: System, slots: Slots, step: int) -> Book:
    """Generators offer their expected availability at cost. The stores offer nothing yet."""
    when = When(step)
    book, (least, available) = Book(system, slots, when), _range(system, when)
    book.offer(slots.first, available, system.at("generators", "marginal_cost", when))
    book.lower[slots.first], book.requirements = least, system.requirements(step)
    for number, way in enumerate(WAYS):
        prices = [system.at(table, f"{way}_reserve_cost", when) for table in ("generators", "storage")]
        book.reserve_price[number] = np.nan_to_num(np.concatenate([*prices, np.zeros(len(system.loads))]))
        most = np.minimum(available - least, system.at("generators", f"{way}_limit", when))
        book.reserve[number, system.generators] = most * system.offers_reserve[number, system.generators]
    return book


def freedom(system: System, awards: Floats) -> Floats:
    """How far each asset may move, by way: whoever offers reserve is held to the award."""
    return np.where(system.offers_reserve, awards, np.inf)


def balancing_book(system: System, slots: Slots, when: When, schedule: Floats, awards: Floats) -> Book:
    """Rivals offer moves from their schedule, the plant's wind comes as it blows, and the stores keep to schedule."""
    book, (least, available) = Book(system, slots, when), _range(system, when)
    book.base[system.generators] = base = np.clip(schedule[system.generators], least, available)
    rooms = [available - base, base - least]
    up, down = np.minimum(rooms, [system.at("generators", f"{way}_limit", when) for way in WAYS])
    usual_up, usual_down = np.minimum([up, down], freedom(system, awards)[:, system.generators])
    up_cost, down_cost = (system.at("generators", f"{way}_cost", when) for way in WAYS)
    book.offer(slots.first, usual_up, up_cost)
    book.offer(slots.second, -usual_down, down_cost)
    # Reserve on a feeder may prove undeliverable. Without this last resort, a surplus would be burnt in false losses.
    book.offer(slots.emergency_up, up - usual_up, np.maximum(up_cost, system.offer_cap))
    book.offer(slots.emergency_down, usual_down - down, np.minimum(down_cost, 0))
    _offer_wind(system, slots, book, available[system.wind])
    _hold_stores(system, slots, book, schedule[system.stores])
    return book


def _offer_wind(system: System, slots: Slots, book: Book, amount: Floats) -> None:
    wind, cost = system.wind, system.at("generators", "marginal_cost", book.when)
    book.base[wind] = 0
    book.offer(slots.first[wind], amount, np.where(cost[wind] == 0, _WIND_PRICE, cost[wind]))
    book.offer(slots.second[wind], 0.0, 0.0)


def _hold_stores(system: System, slots: Slots, book: Book, output: Floats) -> None:
    offer_stores(system, slots, book, output, output, np.zeros(len(output)))


def offer_stores(system: System, slots: Slots, book: Book, bottom: Floats, top: Floats, worth: Floats) -> None:
    """Any net output from `bottom` to `top`, at the `worth` of a stored MWh. The operator may cut it towards zero."""
    discharge, charge = np.maximum(bottom, 0), np.minimum(top, 0)
    book.offer(slots.discharge, discharge, _DISCHARGE_PRICE)
    book.offer(slots.charge, charge, system.offer_cap)
    selling = np.clip(worth / system.released, _DISCHARGE_PRICE, system.offer_cap)
    book.offer(slots.more_discharge, np.maximum(top, 0) - discharge, selling)
    book.offer(slots.more_charge, np.minimum(bottom, 0) - charge, np.clip(worth * system.stored, 0, system.offer_cap))


def curtailment_book(system: System, slots: Slots, book: Book, output: Floats, prices: Floats) -> Book:
    """For the check after a market that ignored the feeders, and cleared `book` at this output and these prices.

    Reserve limits no one here, and the offers are such that nobody leaves `output` unless a feeder needs it.
    """
    book, (least, available) = book.copy(), _range(system, book.when)
    units = system.generators
    book.offer(np.append(slots.emergency_up, slots.emergency_down), 0.0, 0.0)
    book.base[units] = accepted = np.clip(output[units], least, available)
    is_local, price = system.feeder[units] >= 0, prices[system.bus[units]]
    up = np.maximum(book.price[slots.first], np.where(is_local, np.maximum(price, system.offer_cap), price))
    book.offer(slots.first, available - accepted, up)
    book.offer(slots.second, least - accepted, np.minimum(book.price[slots.second], np.where(is_local, 0, price)))
    _offer_wind(system, slots, book, output[system.wind])
    book.price[slots.first[system.wind]] = _WIND_PRICE
    _hold_stores(system, slots, book, output[system.stores])
    return book
