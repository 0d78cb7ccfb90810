"""The market as a program: the day-ahead stage first, then one block for each scenario."""

from collections.abc import Sequence
from typing import Any

from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Block, Side
from gridhedge.decomposition.run import Candidate
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.market.accounts import Accounts
from gridhedge.models.market.balancing import Balancing
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.market.day_ahead import RESERVE_ROWS, build_day_ahead
from gridhedge.models.market.first_guess import first_guess
from gridhedge.models.market.limits import describe_market_limit
from gridhedge.models.market.links import market_links
from gridhedge.models.market.readings import RESERVES, market_quantities, read_day_ahead, read_plan, read_scenario
from gridhedge.models.outcome import Model, Moments, Outcome
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS


class TwoStageMarket(Model):
    markets = (POWER.balance, GAS.balance, RESERVE_ROWS)

    def __init__(self, study: Study) -> None:
        self.study, self._data = study, DayAheadData(study)
        day_ahead = build_day_ahead(study, self._data)
        self.first_stage, self.first_stage_hints = day_ahead.program, day_ahead.hints
        self.weights = self._data.probabilities
        self.links, self._usage_links = market_links(study, self.first_stage)
        self.start = first_guess(study, self.first_stage, self._data)
        self.quantities = market_quantities(study)
        self._accounts = Accounts(study, self._data)
        self._balancing: Balancing | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_balancing": None}

    def block(self, index: int) -> Block:
        if self._balancing is None:
            self._balancing = Balancing(self.study, self.first_stage, self._data)
        return self._balancing.block(self._data.scenarios[index], self._usage_links)

    def block_name(self, index: int) -> str:
        return f"scenario {self.study['scenarios'].names[index]}"

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        return describe_market_limit(self.study, block is None, family, key, side)

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> dict[str, Floats]:
        planned = read_plan(self.study, self.first_stage, block.shared, shared)
        return read_scenario(block.program, self._data.scenarios[index], values, duals, planned)

    def names(self, table: str) -> Sequence[str]:
        return WAYS if table == RESERVES else self.study[table].names

    def take(self, index: int, reading: dict[str, Floats]) -> Moments:
        self._accounts.add(index, reading)
        return Moments("", self.study["scenarios"].names[index], "", float(self.weights[index]), reading)

    def outcome(self, candidate: Candidate, audit: Audit) -> Outcome:
        values, duals = candidate.first_stage, candidate.first_stage_duals
        cap_price = float(candidate.link_prices[self.links.priced].clip(0.0).sum())
        return self._accounts.outcome(
            read_day_ahead(self.study, self.first_stage, self._data, values, duals), cap_price
        )
