"""The expansion model with elastic demand, firms and policy targets: a program whose optimum is their equilibrium."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.linear import Flags, Floats
from gridhedge.decomposition.program import Block, Side
from gridhedge.decomposition.run import Candidate
from gridhedge.models.components.extras import add_line_losses, add_reservoirs, add_slice_energy, split_flows
from gridhedge.models.components.operation import Operation
from gridhedge.models.components.system import read_system
from gridhedge.models.equilibrium.books import Books, Entry, block_entry
from gridhedge.models.equilibrium.firms import Firms
from gridhedge.models.equilibrium.potential import GameData, add_elastic_loads, add_market_power
from gridhedge.models.equilibrium.targets import Targets
from gridhedge.models.expansion.investment import BUILDABLE
from gridhedge.models.expansion.model import Expansion
from gridhedge.models.outcome import Moments, Outcome
from gridhedge.models.study import Study
from gridhedge.models.study.families.market_power import elastic_loads
from gridhedge.models.study.families.policy import closing_plants


@dataclass
class Reading:
    quantities: dict[str, Floats]
    entry: Entry
    values: Floats
    duals: Floats


class Game(Expansion):
    """Without `strategic` all firms take prices as given. With `closed` the plants marked `closes` are gone.

    Curved demand enters by its tangents, so the optimum is the equilibrium only once `trials` have settled.
    """

    buildable = (*BUILDABLE, "reservoirs")

    def __init__(self, study: Study, strategic: bool = True, closed: bool = True) -> None:
        self.elastic, self.closed = elastic_loads(study), closed
        self.has_curved_demand = any(study["loads"].text("curve")[row] != "linear" for row in self.elastic)
        self.firms = Firms(study, strategic)
        #: By block: where tangents touch its demand curves.
        self.trials: dict[int, Floats] = {}
        #: By block: for each fast-response store and step, whether it may only discharge or else only charge.
        self.modes: dict[int, Flags] = {}
        super().__init__(study)
        self.targets = Targets(study, self.links)
        self.links = self.targets.links
        self.books = Books(study, self.firms, self.investment, self.targets, closed)
        if closed and len(rows := closing_plants(study)):
            saved = self.books.existing_upkeep(closed=False)[rows].sum(axis=0) @ self.investment.worths
            self.first_stage = replace(self.first_stage, offset=self.first_stage.offset - saved)

    def promises_linear_blocks(self) -> bool:
        return False

    def data(self, index: int) -> GameData:
        return GameData(self.study, self.cases[index], self.closed, self.trials.get(index))

    def with_builds(self, built: Floats) -> "Game":
        """The game of a single period in which each candidate's MW are given and only dispatch is played."""
        game, values = copy(self), np.zeros(len(self.start))
        for family in "built", "added":
            values[self.investment.columns(family)[:, 0]] = built
        game.first_stage, game.start = replace(self.first_stage, lower=values, upper=values), values
        game._templates, game.trials = self._templates, {}
        return game

    @property
    def has_independent_blocks(self) -> bool:
        return not self.links.names and bool((self.first_stage.lower == self.first_stage.upper).all())

    def _first_guess(self) -> Floats:
        start, added = super()._first_guess(), self.investment.columns("added")
        for index, case in enumerate(self.cases if added.size and len(self.elastic) else ()):
            curves = self.data(index).curves
            wanted = np.maximum(curves.quantity(curves.anchor_price / 2), 0.0).sum(axis=0).max()
            start[added[:, case.period]] = np.maximum(start[added[:, case.period]], wanted / len(added))
        return start

    def _add_components(self, operation: Operation) -> None:
        for add_component in add_elastic_loads, add_line_losses, add_reservoirs:
            add_component(operation)
        super()._add_components(operation)
        split_flows(operation)
        add_slice_energy(operation)
        self.targets.add_mode_limits(operation)
        add_market_power(operation, self.firms)

    def _usage(self, operation: Operation) -> list[Any]:
        return super()._usage(operation) + self.targets.usage(operation)

    def block(self, index: int) -> Block:
        case = self.cases[index]
        links = np.concatenate([self.budgets.rows[case.period, case.scenario], self.targets.rows[case.period]])
        shared = self.investment.columns("added")[:, case.period]
        block = self._template(self.study.steps(case.slice)).block(self.data(index), shared, links)
        return self._in_modes(block, self.modes[index]) if index in self.modes else block

    def _in_modes(self, block: Block, discharges: Flags) -> Block:
        own = block.program
        allowed = np.ones(len(own.cost))
        for family, may in ("discharge", discharges), ("charge", ~discharges):
            allowed[own.columns[family]].reshape(-1, may.shape[1])[self.targets.fast_stores] = may
        slope = sp.csr_array(sp.diags_array(allowed) @ block.upper_slope)
        slope.eliminate_zeros()
        return replace(block, program=replace(own, upper=np.where(allowed, own.upper, 0.0)), upper_slope=slope)

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        if family == "slice_energy":
            generators = self.study["generators"]
            return f"slice_energy of {generators.names[key[0]]} ({generators.where(key[0])})"
        return super().describe(block, family, key, side)

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> Any:
        data, own = self.data(index), block.program
        quantities = read_system(own, data, values, duals)
        steps = quantities["demand"].shape[1]
        quantities["demand"][self.elastic] = values[own.columns["consumption"]].reshape(-1, steps)
        if np.isfinite(data.price_cap):
            quantities["lost_load"] = quantities["lost_load"].copy()
            quantities["lost_load"][self.elastic] = values[own.columns["unserved"]].reshape(-1, steps)
            # Above the cap, a balance's dual is the price plus the multiplier of the duty to supply.
            quantities["power_price"] = np.minimum(quantities["power_price"], data.price_cap)
        return Reading(quantities, block_entry(own, data, self.firms, values, quantities), values, duals)

    def take(self, index: int, reading: Any) -> Moments:
        moments = super().take(index, reading.quantities)
        self.books.add(self.cases[index].period, moments.weight, reading.entry, reading.quantities)
        return moments

    def outcome(self, candidate: Candidate, audit: Audit) -> Outcome:
        cap_prices = np.append(np.maximum(candidate.link_prices, 0.0), 0.0)[self.budgets.rows[:, 0, 0]]
        self.books.close(candidate.first_stage, cap_prices, self.targets.prices(candidate.link_prices))
        # One more tonne also costs the intensity target's price.
        self._accounts.other_carbon_prices = self.books.scheme_prices[:, 0]
        return super().outcome(candidate, audit)
