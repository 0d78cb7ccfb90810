"""Who gains what: expected yearly totals of assets and consumers, and the prices that they met."""

from dataclasses import dataclass

import numpy as np

from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.equilibrium.firms import Firms
from gridhedge.models.equilibrium.potential import UNOWNED, GameData
from gridhedge.models.equilibrium.targets import Targets
from gridhedge.models.expansion.investment import Investment, existing_capacity
from gridhedge.models.study import Study
from gridhedge.models.study.families.market_power import OWNED, elastic_loads
from gridhedge.models.study.families.policy import closing_plants

#: A block's totals by name: $ or MWh for each asset or Cournot firm, or a single figure.
Entry = dict[str, Floats]


def block_entry(
    program: LinearProgram, data: GameData, firms: Firms, values: Floats, quantities: dict[str, Floats]
) -> Entry:
    steps, columns = quantities["demand"].shape[1], program.columns
    assets = firms.assets_of(columns, steps) + 1

    def by_asset(amounts: Floats) -> Floats:
        return np.bincount(assets, amounts, len(firms.owners) + 1)[1:].astype(float)

    power, gas = (
        values * (quantities[f"{market.name}_price"].ravel() @ program.matrix[program.rows[market.balance]])
        for market in (POWER, GAS)
    )
    costs = values * (program.cost if program.curvature is None else program.cost + program.curvature * values / 2)
    for family in (*UNOWNED, "unserved"):
        costs[columns[family]] = 0.0

    loads = elastic_loads(data.study)
    consumed = quantities["demand"][loads]
    served = consumed - quantities["lost_load"][loads]
    # No MWh is valued above the price cap.
    value = data.curves.area(data.floors, consumed).sum()
    if np.isfinite(data.price_cap):
        value += data.price_cap * (data.floors - consumed + served).sum()
    bill = (served * quantities["power_price"][firms.markets[firms.market_of_load]]).sum()

    keys = np.array(columns.families["sales"][1], dtype=int).reshape(-1, 3)
    sales, count = values[columns["sales"]], len(firms.cournot)
    markups = data.market_slopes(firms)[keys[:, 1], keys[:, 2]] * np.abs(sales)
    prices = quantities["power_price"][firms.markets[keys[:, 1]], keys[:, 2]]
    return {
        "revenue": by_asset(power),
        "operating_cost": by_asset(costs - gas),
        "consumer_surplus": np.array([value - bill]),
        "operating_welfare": np.array([value - costs.sum() + data.carbon_tax() * quantities["emissions"].sum()]),
        **{
            name: np.bincount(keys[:, 0], np.abs(sales) * rate, count).astype(float)
            for name, rate in (("traded", 1.0), ("marked_up", markups), ("turnover", np.abs(prices)))
        },
    }


@dataclass
class PriceStatistics:
    """By bus, in $/MWh. Every hour counts by how often it occurs."""

    mean: Floats
    #: The standard deviation over all hours.
    spread: Floats
    #: Of each step's variance across days, the root of the mean and of the largest. NaN if days differ in length.
    volatility: Floats
    worst_volatility: Floats
    highest: Floats

    @classmethod
    def of(cls, weights: Floats, days: list[Floats]) -> "PriceStatistics":
        """Each day's prices are by bus and step."""
        hours, counts = np.hstack(days), np.repeat(weights, [day.shape[1] for day in days])
        mean = hours @ counts / counts.sum()
        variances = np.full((len(mean), 1), np.nan)
        if len({day.shape for day in days}) == 1:
            variances = np.average((days - np.average(days, 0, weights)) ** 2, 0, weights)
        spread = np.sqrt((hours - mean[:, None]) ** 2 @ counts / counts.sum())
        return cls(mean, spread, np.sqrt(variances.mean(axis=1)), np.sqrt(variances.max(axis=1)), hours.max(axis=1))


class Books:
    """`totals` are by name, then by row and period. They are complete once the books are closed."""

    def __init__(self, study: Study, firms: Firms, investment: Investment, targets: Targets, closed: bool) -> None:
        self.study, self.firms, self.targets, self._investment, self._closed = study, firms, targets, investment, closed
        self.periods = study["periods"].names
        self.totals: dict[str, Floats] = {}
        self._prices: list[list[tuple[float, Floats]]] = [[] for _ in self.periods]

    def add(self, period: int, weight: float, entry: Entry, quantities: dict[str, Floats]) -> None:
        sums = {
            name: quantities[name].sum(axis=1) for name in ("dispatch", "emissions", "discharge", "demand", "lost_load")
        }
        for name, amounts in (entry | sums).items():
            self.totals.setdefault(name, np.zeros((len(amounts), len(self.periods))))[:, period] += weight * amounts
        self._prices[period].append((weight, quantities["power_price"]))

    def price_statistics(self, period: int) -> PriceStatistics:
        weights, days = zip(*self._prices[period], strict=True)
        return PriceStatistics.of(np.array(weights), list(days))

    def existing_upkeep(self, closed: bool) -> Floats:
        """$ a year, by asset and period."""
        upkeep = np.zeros((len(self.firms.owners), len(self.periods)))
        for kind in (*OWNED, "reservoirs"):
            rates, capacity = self.study[kind].by_period("fixed_cost"), existing_capacity(self.study, kind)
            for row in np.flatnonzero(rates.any(axis=1)).tolist():
                upkeep[self.firms.asset(kind, row)] += rates[row] * np.where(rates[row] > 0, capacity[row], 0.0)
        upkeep[closing_plants(self.study)] *= not closed
        return upkeep

    def close(self, first_stage: Floats, cap_prices: Floats, scheme_prices: Floats) -> None:
        """`scheme_prices` are by period and scheme."""
        totals, investment, self.scheme_prices = self.totals, self._investment, scheme_prices
        built, added = (first_stage[investment.columns(family)] for family in ("built", "added"))
        yearly = (
            np.einsum("cv,cvp->cp", investment.annuities * built, investment.alive) + investment.fixed_costs * added
        )
        capital = totals["capital_cost"] = self.existing_upkeep(self._closed)
        for candidate, cost in zip(investment.candidates, yearly, strict=True):
            capital[self.firms.asset(*candidate)] += cost
        #: What each generator, then store, pays; by period and scheme. A subsidy is negative.
        self.payments = scheme_prices[:, :, None] * [
            self.targets.positions(
                period, *(totals[name][:, period] for name in ("dispatch", "emissions", "discharge"))
            )
            for period in range(len(self.periods))
        ]
        policy = totals["policy_cost"] = np.zeros(capital.shape)
        policy[: self.payments.shape[2]] = self.payments.sum(axis=1).T
        policy[self.firms.assets["generators"]] += cap_prices * totals["emissions"]
        totals["output"] = np.vstack([totals["dispatch"], totals["discharge"], 0 * capital[self.firms.assets["lines"]]])
        totals["profit"] = totals["revenue"] - totals["operating_cost"] - policy - capital
        totals["welfare"] = totals["operating_welfare"] - capital.sum(axis=0)
        carbon_price = cap_prices + self.study.setting_by_period("carbon", "price")
        totals["carbon_revenue"] = carbon_price * totals["emissions"].sum(axis=0, keepdims=True)
