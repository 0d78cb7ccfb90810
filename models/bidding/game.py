"""One run of steps as a bilevel program in Pyomo: the firm's decisions, and the markets that it writes them into."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.bilevel import Follower
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.template import Inputs, Structure
from gridhedge.models.components.gas import add_pipelines
from gridhedge.models.components.markets import GAS, POWER, Market, add_balance, add_lost_load
from gridhedge.models.components.network import add_lines, add_power_flow
from gridhedge.models.components.operation import Data, Operation
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.market.offers import Offer
from gridhedge.models.study import Study
from gridhedge.models.study.families.bidding import owned_by_firm

#: An offer's variable, a row of its table, and a step.
Key = tuple[str, int, int]

#: How far beyond the costs, in spans of them, unproven prices are first assumed to reach. Loop flows reach furthest.
_MARGIN, _MESHED_MARGIN = 1.0, 10.0


@dataclass
class Window:
    """Some data, for a run of steps only."""

    data: Data
    steps: slice

    def __call__(self, table: str, column: str) -> Floats:
        return self.data(table, column)[:, self.steps]


class _InputsFrom(Inputs):
    """Adds to shared inputs, drawing on one market's own data."""

    def __init__(self, inputs: Inputs, data: Data) -> None:
        self._inputs, self._data = inputs, data

    def add(self, shape: tuple[int, ...], source: Callable[[Any], Floats]) -> Any:
        return self._inputs.add(shape, lambda _: source(self._data))


class Stage(Operation):
    """One market's LP, which the components write as they would any operation."""

    def __init__(self, game: "Game", name: str, data: Data, weight: float) -> None:
        game.model.add_component(name, block := pyo.Block(concrete=True))
        super().__init__(game.study, len(game.steps), block, _InputsFrom(game.inputs, data), Structure())
        self.data, self.weight = data, weight
        self.markets: list[Any] = []
        self.owned: list[Any] = []
        block.rules = pyo.ConstraintList()

    def close(self, market: Market) -> None:
        """Add the network and the balance, once every asset has added its terms."""
        (add_lines if market is POWER else add_pipelines)(self)
        add_lost_load(self, market)
        add_balance(self, market)
        self.markets += self.model.component(market.balance).values()
        if market is POWER:
            add_power_flow(self)


@dataclass
class Bid:
    """One of the firm's offers, as Pyomo parts while it is written and as their positions afterwards."""

    table: str
    row: int
    product: str
    step: int
    price: Any
    award: Any
    #: The row whose dual it is paid.
    market: Any
    #: What it would offer at cost, apart from network gas.
    cost: float
    #: 1 to sell, -1 to buy.
    sign: int = 1
    #: The quantity offered, where the firm chooses it. Otherwise it offers all that it has.
    quantity: Any = None


@dataclass
class Game:
    study: Study
    window: slice
    model: Any = field(default_factory=pyo.ConcreteModel)
    stages: list[Stage] = field(default_factory=list)
    #: The firm's profit apart from what the markets pay it.
    profit: list[Any] = field(default_factory=list)
    bids: list[Bid] = field(default_factory=list)
    #: Gas that the firm nominates, each with the row that equates it to what its plant burns.
    nominations: list[tuple[Any, Any]] = field(default_factory=list)
    #: Day-ahead awards, and the firm's energy prices.
    schedule: dict[Key, Any] = field(default_factory=dict)
    prices: dict[Key, Any] = field(default_factory=dict)
    #: By way: how far each asset may be moved from its schedule, where that is decided a day ahead.
    reach: dict[str, dict[Key, Any]] = field(default_factory=lambda: {"up": {}, "down": {}})

    def __post_init__(self) -> None:
        study = self.study
        self.inputs, self.steps = Inputs(self.model), range(self.window.stop - self.window.start)
        self.forecast = DayAheadData(study)
        self.data = Window(self.forecast, self.window)
        self.tax = float(study.setting_by_period("carbon", "price")[0])
        self.owned = {table: owned_by_firm(study, table) for table in ("generators", "storage")}
        self.owned["gas_supplies"] = []
        burners = np.flatnonzero(study["generators"].given("gas_node")).tolist()
        #: A rival's cost of gas is a price of the gas market, which must then clear together with power.
        self.gas_clears_with_power = any(row not in self.owned["generators"] for row in burners)
        self.model.decisions = pyo.Var(pyo.Any, dense=False)
        self.model.rules = pyo.ConstraintList()

    def stage(self, name: str, data: Data | None = None, weight: float = 1.0) -> Stage:
        """The next market to clear."""
        self.stages.append(Stage(self, name, data or self.data, weight))
        return self.stages[-1]

    def gas_stage(self, power: Stage) -> Stage:
        if self.gas_clears_with_power or not len(self.study["gas_nodes"]):
            return power
        gas = self.stage(f"{power.model.name}_{GAS.name}", power.data, power.weight)
        gas.gas = power.gas
        return gas

    def decision(self, name: str, lower: float, upper: float, domain: Any = pyo.Reals) -> Any:
        variable = self.model.decisions[name, len(self.model.decisions)]
        variable.domain, variable.bounds = domain, (float(lower), float(upper))
        return variable

    def energy_price(self, cost: float) -> Any:
        floor, cap = (self.study.settings["bidding"][name] for name in ("offer_floor", "offer_cap"))
        return self.decision("price", min(cost, 0.0) if np.isnan(floor) else floor, cap)

    def running_cost(self, offer: Offer, data: Data) -> Floats:
        """With the carbon tax, and without network gas."""
        return offer.cost(data) + (self.tax * data(offer.table, "emission_rate") if offer.table == "generators" else 0)

    def buy_fuel(self, gas: Stage, row: int, step: int, output: Any, variables: list[Any]) -> None:
        """Make the firm pay for the gas that this output of its plant already takes from `gas`.

        Its offer covers its fuel, so the gas price must not bear on its dispatch again. Where gas clears with power,
        the firm therefore nominates the gas itself.
        """
        if not self.gas_clears_with_power:
            gas.owned += variables
            return
        heat_rate = float(gas.data("generators", "heat_rate")[row, step])
        most = heat_rate * self.data("generators", "capacity")[row, step]
        fuel = self.decision("fuel", -most, most)
        self.nominations.append((fuel, self.model.rules.add(fuel - heat_rate * output == 0)))
        gas.gas[self.study["generators"].index("gas_node")[row]][step] += [heat_rate * output, -fuel]
        gas.owned.append(fuel)

    def followers(self) -> list[Follower]:
        is_meshed = self.study["lines"].given("reactance").any()
        margin = _MESHED_MARGIN if is_meshed and len(self.stages) <= 2 else _MARGIN
        return [
            Follower(stage.model, sum(stage.costs), stage.markets, stage.owned, stage.weight, margin)
            for stage in self.stages
        ]
