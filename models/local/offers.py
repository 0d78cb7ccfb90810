"""The offers of some assets, as variables whose limits and prices come from a book."""

from operator import attrgetter
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats, Indices, LinearProgram
from gridhedge.decomposition.template import Inputs
from gridhedge.models.local.book import Book, Slots
from gridhedge.models.local.system import System
from gridhedge.models.study.families.market import WAYS


class Offers:
    """Adds `accepted` and `reserve` to a Pyomo block. The data of its template has a `book`."""

    def __init__(
        self, block: Any, inputs: Inputs, system: System, slots: Slots, assets: Indices, reserve: bool
    ) -> None:
        self._inputs = inputs
        self.slots = own = np.flatnonzero(np.isin(slots.asset, assets))
        lower, upper, price = (self._numbers(name, own) for name in ("lower", "upper", "price"))
        block.accepted = pyo.Var(range(len(own)), bounds=lambda _, offer: (lower[offer], upper[offer]))
        self.costs = [price[offer] * amount for offer, amount in block.accepted.items()]

        #: Net supply at each bus in MW, and in MVAr what its loads give.
        self.power: list[list[Any]] = [[] for _ in system.root]
        self.reactive: list[list[Any]] = [[] for _ in system.root]
        terms = [*zip(assets, self._numbers("base", assets), strict=True)]
        terms += zip(slots.asset[own], block.accepted.values(), strict=True)
        for asset, term in terms:
            self.power[system.bus[asset]].append(term)
            if asset in system.loads:
                self.reactive[system.bus[asset]].append(float(system.reactive_ratio[asset]) * term)

        offered = system.offers_reserve & np.isin(np.arange(len(system.bus)), assets) & reserve
        self._reserves = np.nonzero(offered)
        most, cost = (self._numbers(name, self._reserves) for name in ("reserve", "reserve_price"))
        block.reserve = pyo.Var(range(len(most)), bounds=lambda _, offer: (0, most[offer]))
        block.room = pyo.ConstraintList()
        #: The awards of each way.
        self.reserve: list[list[Any]] = [[] for _ in WAYS]
        for (offer, award), way, asset in zip(block.reserve.items(), *self._reserves, strict=True):
            self.costs.append(cost[offer] * award)
            self.reserve[way].append(award)
            if asset in system.generators:
                first = int(np.searchsorted(own, slots.first[asset]))
                energy = block.accepted[first]
                block.room.add(energy - award >= lower[first] if way else energy + award <= upper[first])

    def _numbers(self, name: str, where: Any) -> Any:
        count = len(where[0] if isinstance(where, tuple) else where)
        array = attrgetter(f"book.{name}")
        return self._inputs.add((count,), lambda data: array(data)[where])

    def read(self, program: LinearProgram, values: Floats, book: Book) -> tuple[Floats, Floats]:
        """What is accepted by slot, and the reserve by way and asset: zero for other assets."""
        accepted, reserve = np.zeros(len(book.price)), np.zeros(book.reserve.shape)
        accepted[self.slots] = values[program.columns["accepted"]]
        reserve[self._reserves] = values[program.columns["reserve"]]
        return accepted, reserve
