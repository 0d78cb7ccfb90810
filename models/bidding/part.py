"""One run of steps, compiled: its bilevel problem, and where the results lie in that problem's solutions."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.bilevel import BilevelTemplate, Point, clear
from gridhedge.decomposition.linear import Floats
from gridhedge.models.bidding.balancing import add_balancing
from gridhedge.models.bidding.certificates import CERTIFICATES, add_certificates, certified
from gridhedge.models.bidding.day_ahead import add_day_ahead
from gridhedge.models.bidding.game import Bid, Game, Key, Stage
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.components.operation import Data
from gridhedge.models.market.offers import OFFERS, holds_expected_levels
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS

_NOMINATIONS = 8


def level_weights(study: Study) -> Floats:
    """The probability of each path of storage levels that must keep within its limits."""
    given = study["scenarios"].numbers("probability")
    return np.ones(1) if holds_expected_levels(study) else given / given.sum()


@dataclass
class _Blocks:
    """The names under which one stage's power and gas lie."""

    power: str
    gas: str
    data: Data


class Part:
    """Its usage is the weighted intake by store, path and step, then each certificate stock before and after."""

    def __init__(self, study: Study, window: slice) -> None:
        self.study, self.window, self.steps = study, window, window.stop - window.start
        game = Game(study, window)
        stages = [add_day_ahead(game)]
        #: How many followers clear power and gas a day ahead. They come first.
        self.energy_levels = len({id(stage) for stage in stages[0]})
        totals = []
        for scenario in range(len(study["scenarios"])) if len(study["scenarios"]) > 1 else ():
            power, gas, total = add_balancing(game, scenario)
            stages.append((power, gas))
            totals.append((power, total))
        usage = _intakes(game, totals or [(stages[0][0], game.schedule)])
        self.intake_count = len(usage)
        stocks = add_certificates(game) if certified(study) else []
        usage += [stock for pair in stocks for stock in pair]

        game.model.profit = pyo.Objective(expr=pyo.quicksum(game.profit), sense=pyo.maximize)
        template = BilevelTemplate(game.model, game.followers(), game.inputs, usage)
        self.problem = template.problem()
        self.opening_stocks = template.locate(opening for opening, _ in stocks)
        self._fuels, self._fuel_rows = (template.locate(pair[side] for pair in game.nominations) for side in (0, 1))
        self._blocks = [_Blocks(power.model.name, gas.model.name, power.data) for power, gas in stages]

        def place(part: Any) -> Any:
            return None if part is None else int(template.locate([part])[0])

        self.bids: list[Bid] = [
            replace(bid, **{name: place(getattr(bid, name)) for name in ("price", "award", "market", "quantity")})
            for bid in game.bids
        ]

    def clear(self, values: Floats, duals: Floats | None = None, first: int = 0) -> Point | None:
        """The plain clearing, repeated until the firm nominates the gas that it burns. None if there is none."""
        for _ in range(_NOMINATIONS):
            if (point := clear(self.problem, values, duals, first)) is None:
                break
            surplus = self.problem.program.matrix[self._fuel_rows] @ point.values
            if np.abs(surplus).max(initial=0.0) < 1e-7:
                return point
            values = point.values.copy()
            values[self._fuels] -= surplus
        return None

    def data(self, stage: int = 0) -> Data:
        return self._blocks[stage].data

    def read(self, point: Point, stage: int) -> dict[str, Floats]:
        """Quantities and prices by row and step: day-ahead for stage 0, and then in each scenario."""
        program, blocks = self.problem.program, self._blocks[stage]

        def values(block: str, name: str) -> Floats:
            return point.values[program.columns[f"{block}.{name}"]].reshape(-1, self.steps)

        reading = {"demand": POWER.demand(blocks.data), "gas_demand": GAS.demand(blocks.data)}
        for market, flow in ((POWER, "flow"), (GAS, "gas_flow")):
            block = getattr(blocks, market.name)
            reading |= {name: values(block, name) for name in (flow, market.lost_load)}
            prices = point.duals[program.rows[f"{block}.{market.balance}"]]
            reading[f"{market.name}_price"] = prices.reshape(-1, self.steps)
        for offer in OFFERS:
            amount = values(getattr(self._blocks[0], offer.market.name), offer.variable)
            if stage:
                block = getattr(blocks, offer.market.name)
                amount = amount + values(block, offer.move(offer.raising)) - values(block, offer.move(offer.lowering))
            reading[offer.quantity] = amount
        reading["emissions"] = reading["dispatch"] * blocks.data("generators", "emission_rate")
        if not stage:
            reading["storage_level"] = values(blocks.power, "level")
        return reading

    def product_prices(self, point: Point) -> dict[str, Floats]:
        """By step, for each of the reserve and certificate markets that the study has."""
        rows, prices = self.problem.program.rows, {}
        for product in (f"{way}_reserve" for way in WAYS):
            for family in rows.families:
                if family.endswith(f".{product}_balance") and len(found := point.duals[rows[family]]):
                    prices[product] = found
        markets = [level.markets for level in self.problem.levels if level.name.startswith(CERTIFICATES)]
        return prices | ({CERTIFICATES: point.duals[np.concatenate(markets)]} if markets else {})


def _intakes(game: Game, totals: list[tuple[Stage, dict[Key, Any]]]) -> list[Any]:
    def intake(row: int, step: int, stage: Stage, total: dict[Key, Any]) -> Any:
        stored, released = (
            float(stage.data("storage", f"{way}_efficiency")[row, step]) for way in ("charge", "discharge")
        )
        return stage.weight * (stored * total["charge", row, step] - total["discharge", row, step] / released)

    paths = [totals] if holds_expected_levels(game.study) else [[total] for total in totals]
    return [
        sum(intake(row, step, *total) for total in path)
        for row in game.owned["storage"]
        for path in paths
        for step in game.steps
    ]
