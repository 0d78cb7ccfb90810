"""The market as a program: the day-ahead stage first, then a block for each scenario or for each of its steps."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.program import Block, Part, Side
from gridhedge.decomposition.run import Candidate
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.market.accounts import Accounts
from gridhedge.models.market.balancing import Balancing, steps_a_block
from gridhedge.models.market.data import DayAheadData, ScenarioData
from gridhedge.models.market.day_ahead import RESERVE_ROWS, build_day_ahead
from gridhedge.models.market.first_guess import first_guess
from gridhedge.models.market.limits import describe_market_limit
from gridhedge.models.market.links import market_links
from gridhedge.models.market.readings import RESERVES, market_quantities, read_balancing, read_day_ahead, whole_scenario
from gridhedge.models.outcome import Model, Moments, Outcome
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS


class TwoStageMarket(Model):
    markets = (POWER.balance, GAS.balance, RESERVE_ROWS)

    def __init__(self, study: Study) -> None:
        self.study, self._data = study, DayAheadData(study)
        day_ahead = build_day_ahead(study, self._data)
        self.first_stage, self.first_stage_hints = day_ahead.program, day_ahead.hints
        self._length = steps_a_block(study)
        self._blocks_a_scenario = study.steps(0) // self._length
        self.weights = np.repeat(self._data.probabilities, self._blocks_a_scenario)
        self.links, self._intake_links = market_links(study, self.first_stage)
        self.start, self.links.first_price = first_guess(study, self.first_stage, self._data)
        self.quantities = market_quantities(study)
        self._accounts = Accounts(study, self._data)
        self._balancing: Balancing | None = None
        self._taken: list[dict[str, Floats]] = []

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_balancing": None}

    def _block_data(self, index: int) -> ScenarioData:
        scenario, part = divmod(index, self._blocks_a_scenario)
        return ScenarioData(self.study, scenario, slice(part * self._length, (part + 1) * self._length))

    def block(self, index: int) -> Block:
        if self._balancing is None:
            self._balancing = Balancing(self.study, self.first_stage, self._data)
        data, cap = self._block_data(index), 0 if self.links.priced.any() else -1
        return self._balancing.block(data, np.append(cap, self._intake_links[:, data.span]))

    def scenario_groups(self) -> list[Indices]:
        return list(np.arange(len(self.weights)).reshape(-1, self._blocks_a_scenario))

    def independent_parts(self) -> list[Part]:
        """Without storage and commitment, only the cap ties one step to another."""
        if len(self.study["storage"]) or self.study["generators"].given("commitment").any():
            return []
        steps = np.array([step for _, keys in self.first_stage.columns.families.values() for _, step in keys])
        columns = np.split(np.argsort(steps, kind="stable"), np.bincount(steps).cumsum()[:-1])
        blocks = np.array(self.scenario_groups()).T
        return [Part(f"step {step + 1}", *own) for step, own in enumerate(zip(columns, blocks, strict=True))]

    def block_name(self, index: int) -> str:
        data = self._block_data(index)
        step = f", step {data.span.start + 1}" if self._blocks_a_scenario > 1 else ""
        return f"scenario {self.study['scenarios'].names[data.scenario]}{step}"

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        return describe_market_limit(self.study, block is None, family, key, side)

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> dict[str, Floats]:
        return read_balancing(block, self.first_stage, self._block_data(index), shared, values, duals)

    def names(self, table: str) -> Sequence[str]:
        return WAYS if table == RESERVES else self.study[table].names

    def take(self, index: int, reading: dict[str, Floats]) -> Moments | None:
        self._taken.append(reading)
        if len(self._taken) < self._blocks_a_scenario:
            return None
        scenario = index // self._blocks_a_scenario
        whole, self._taken = whole_scenario(self._data.scenarios[scenario], self._taken), []
        self._accounts.add(scenario, whole)
        return Moments("", self.study["scenarios"].names[scenario], "", float(self.weights[index]), whole)

    def outcome(self, candidate: Candidate, audit: Audit) -> Outcome:
        values, duals = candidate.first_stage, candidate.first_stage_duals
        cap_price = float(candidate.link_prices[self.links.priced].clip(0.0).sum())
        return self._accounts.outcome(
            read_day_ahead(self.study, self.first_stage, self._data, values, duals), cap_price
        )
