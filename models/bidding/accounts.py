"""A bidding solution in its user's terms: offers, awards, prices, and what the firm gains and consumers pay."""

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.decomposition.bilevel import Point
from gridhedge.decomposition.linear import Floats
from gridhedge.models.bidding.certificates import CERTIFICATES, obligation
from gridhedge.models.bidding.game import Window
from gridhedge.models.bidding.levels import Levels
from gridhedge.models.bidding.model import Bidding
from gridhedge.models.components import system
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.outcome import Moments, Outcome, ResultTable
from gridhedge.models.text import aligned

_COMPARED = ("power_price", "dispatch")
QUANTITIES = system.QUANTITIES | {f"{name}_at_cost": replace(system.QUANTITIES[name], market="") for name in _COMPARED}

_OFFER_UNITS = {"name": "", "product": "", "step": "", "offer_price": "$/MWh", "offer_quantity": "MW", "award": "MW"}
_OFFER_UNITS |= {"price": "$/MWh", "shaded_price": "$/MWh", "shaded_quantity": "MW", "shaded_award": "MW"}
_STRATEGY_UNITS = {"name": "", "profit": "$", "gain": "$", "consumer_cost": "$", "lost_load": "MWh"}


@dataclass
class Strategy:
    """One way to offer, as the markets clear it."""

    model: Bidding
    points: list[Point]

    def __post_init__(self) -> None:
        study = self.model.study
        self.parts = [(self.model.part(number), point) for number, point in enumerate(self.points)]
        self.weights = DayAheadData(study).probabilities if len(study["scenarios"]) > 1 else np.zeros(0)
        #: Day-ahead, and then in each scenario.
        self.stages = [
            _joined([part.read(point, stage) for part, point in self.parts]) for stage in range(1 + len(self.weights))
        ]
        self.product_prices = _joined([part.product_prices(point) for part, point in self.parts])
        self.levels = Levels(self.model, self.points)
        self.profit = sum(point.profit for point in self.points)
        #: Energy that a store sells without having it is bought back at the highest price.
        self.highest_price = max(0.0, *(float(stage["power_price"].max()) for stage in self.stages))
        self.profit -= 0.0 if self.levels.hold else self.levels.lacking() * self.highest_price

    def consumer_cost(self) -> float:
        """What loads pay for power, for its reserve and certificates, and for their deviations."""
        study, buses = self.model.study, self.model.study["loads"].index("bus")
        served = [stage["demand"] - stage["lost_load"] for stage in self.stages]
        cost = (self.stages[0]["power_price"][buses] * served[0]).sum()
        for weight, stage, actual in zip(self.weights, self.stages[1:], served[1:], strict=True):
            cost += weight * (stage["power_price"][buses] * (actual - served[0])).sum()
        for product, prices in self.product_prices.items():
            if product == CERTIFICATES:
                cost += prices @ obligation(study, Window(DayAheadData(study), slice(None)))
            else:
                cost += prices @ study.setting_by_step("reserve", product.replace("reserve", "requirement"))
        return float(cost)

    def lost_load(self) -> float:
        lost = [stage["lost_load"].sum() for stage in self.stages]
        return float(self.weights @ lost[1:] if len(self.weights) else lost[0])

    def moments(self) -> list[Moments]:
        levels = self.levels.values
        stages, stores = [dict(stage) for stage in self.stages], self.model.stores
        planned = stages[0]["storage_level"].copy()
        planned[stores] = np.einsum("spt,p->st", levels, self.model.path_weights)
        for path, stage in enumerate(stages):
            stage["storage_level"] = planned.copy()
            if path:  # Levels that hold only in expectation have no value in a scenario.
                stage["storage_level"][stores] = levels[:, path - 1] if levels.shape[1] > 1 else np.nan
        names = ["", *self.model.study["scenarios"].names]
        weights = [0.0 if len(self.weights) else 1.0, *self.weights]
        return [Moments("", names[path], "", weights[path], stage) for path, stage in enumerate(stages)]


def _joined(readings: list[dict[str, Floats]]) -> dict[str, Floats]:
    return {name: np.concatenate([reading[name] for reading in readings], axis=-1) for name in readings[0]}


def _offers(best: Strategy, shaded: Strategy | None) -> ResultTable:
    def at(vector: Floats | None, position: int | None) -> float:
        return np.nan if vector is None or position is None else round(float(vector[position]), 9) + 0.0

    rows = []
    for number, (part, point) in enumerate(best.parts):
        values = shaded.points[number].values if shaded else None
        for bid in part.bids:
            row = [part.study[bid.table].names[bid.row], bid.product, part.window.start + bid.step + 1]
            row += [at(point.values, position) for position in (bid.price, bid.quantity, bid.award)]
            row += [at(point.duals, bid.market), *(at(values, place) for place in (bid.price, bid.quantity, bid.award))]
            rows.append(row)
    return ResultTable.from_rows(_OFFER_UNITS, sorted(rows, key=lambda row: row[:3]), exported=True)


def outcome(best: Strategy, shaded: Strategy | None, at_cost: Strategy | None) -> Outcome:
    study = best.model.study
    strategies = {"best offers": best, "shaded offers": shaded, "offers at cost": at_cost}
    base = at_cost.profit if at_cost else np.nan
    rows = [
        (name, strategy.profit, strategy.profit - base, strategy.consumer_cost(), strategy.lost_load())
        for name, strategy in strategies.items()
        if strategy
    ]
    tables = {"offers": _offers(best, shaded), "strategies": ResultTable.from_rows(_STRATEGY_UNITS, rows, True)}
    if best.product_prices:
        prices = [(name, *each) for name, found in best.product_prices.items() for each in enumerate(found + 0.0, 1)]
        tables["product_prices"] = ResultTable.from_rows({"product": "", "step": "", "price": "$"}, prices, True)

    notes = [
        f"No plain clearing of the markets was found with {name}."
        for name, strategy in strategies.items()
        if not strategy
    ]
    if shaded and not shaded.levels.hold:
        miss, lacking = shaded.levels.miss, shaded.levels.lacking()
        notes.append(f"With shaded offers a store misses its limits or its closing level by up to {miss:,.2f} MWh.")
        if lacking >= 0.005:
            notes[-1] += f" Their profit is after buying back {lacking:,.2f} MWh at {shaded.highest_price:,.2f} $/MWh."
    if best.model.stores and len(best.weights):
        notes.append("Offered at cost, the firm's storage trades day-ahead energy only.")
        if len(best.model.path_weights) == 1:
            notes.append("Storage levels keep to their limits only on average: a single scenario may overdraw them.")
    headings = ("profit $", "gain $", "consumers pay $", "lost load MWh")
    summary = aligned(headings, [(name.capitalize(), numbers, 2) for name, *numbers in rows])
    carbon_price = {"all": float(study.setting_by_period("carbon", "price")[0])}
    moments = best.moments()
    for moment, stage in zip(moments, at_cost.stages if at_cost else (), strict=False):
        moment.values |= {f"{name}_at_cost": stage[name] for name in _COMPARED}
    return Outcome(tables, carbon_price, notes, summary, moments)
