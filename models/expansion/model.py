"""The expansion model as a program: builds first, then one block for each period, scenario and slice."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.audit import Audit
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.program import Block, Side
from gridhedge.decomposition.run import Candidate
from gridhedge.decomposition.template import Inputs, Structure, Template
from gridhedge.models.components.generators import add_ramp_limits
from gridhedge.models.components.markets import GAS, POWER
from gridhedge.models.components.operation import Operation
from gridhedge.models.components.storage import add_discharge_costs
from gridhedge.models.components.system import QUANTITIES, add_system, describe_limit, read_system
from gridhedge.models.expansion.accounts import Accounts
from gridhedge.models.expansion.budgets import Budgets
from gridhedge.models.expansion.investment import BUILDABLE, Investment, in_service
from gridhedge.models.outcome import Model, Moments, Outcome
from gridhedge.models.study import Case, Study

#: The first guess builds these shares of peak demand, split evenly over each table's candidates.
_START_SHARES = {"generators": 1.2, "storage": 0.2, "lines": 0.2, "reservoirs": 0.4}


@dataclass
class CaseData:
    """One block's numbers, with retired capacity removed."""

    study: Study
    case: Case

    def __call__(self, table: str, column: str) -> Floats:
        values = self.study[table].values(column, self.case)
        if column == "capacity" and table in ("generators", "storage"):
            values *= in_service(self.study, table)[:, [self.case.period]]
        return values

    def carbon_tax(self) -> Floats:
        return self.study.setting_by_period("carbon", "price")[self.case.period]


class Expansion(Model):
    markets = (POWER.balance, GAS.balance)
    quantities = QUANTITIES
    buildable: tuple[str, ...] = BUILDABLE

    def __init__(self, study: Study) -> None:
        self.study = study
        self.investment = Investment(study, self.buildable)
        self.first_stage = self.investment.program
        self.budgets = Budgets(study, self.investment.worths, len(self.first_stage.cost))
        self.links = self.budgets.links
        shares = np.outer(study["scenarios"].numbers("probability"), study["slices"].numbers("weight"))
        self.cases = [Case(*key) for key in np.ndindex(len(study["periods"]), *shares.shape)]
        self._yearly_weights = np.tile(shares.ravel(), len(study["periods"]))
        self.weights = np.outer(self.investment.worths, shares).ravel()
        self.start = self._first_guess()
        self._accounts = Accounts(study, self.investment, self.budgets)
        self._templates: dict[int, Template] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_templates": {}}

    def _first_guess(self) -> Floats:
        """A generous plan, since cuts from a plan that sheds load say little about the optimum."""
        peaks = np.zeros(len(self.study["periods"]))
        for case in self.cases:
            peaks[case.period] = max(peaks[case.period], POWER.demand(CaseData(self.study, case)).sum(axis=0).max())
        tables = [table for table, _ in self.investment.candidates]
        shares = [_START_SHARES[table] / tables.count(table) for table in tables]
        start = np.zeros(len(self.first_stage.cost))
        start[self.investment.columns("added")] = np.outer(shares, peaks)
        return start

    def _add_components(self, operation: Operation) -> None:
        add_system(operation)
        add_ramp_limits(operation)
        add_discharge_costs(operation)

    def _usage(self, operation: Operation) -> list[Any]:
        return self.budgets.usage(operation)

    def _template(self, steps: int) -> Template:
        if steps not in self._templates:
            model, structure = pyo.ConcreteModel(), Structure()
            inputs = Inputs(model)
            operation = Operation(self.study, steps, model, inputs, structure)
            model.added = pyo.Var(range(len(self.investment.candidates)))
            structure.shared = list(model.added.values())
            operation.added = dict(zip(self.investment.candidates, structure.shared, strict=True))
            self._add_components(operation)
            tax = inputs.add((1,), CaseData.carbon_tax)[0]
            model.cost = pyo.Objective(expr=pyo.quicksum(operation.costs) + tax * pyo.quicksum(operation.emissions))
            structure.usage = self._usage(operation)
            self._templates[steps] = Template(model, inputs, structure)
        return self._templates[steps]

    def block(self, index: int) -> Block:
        case = self.cases[index]
        shared, links = self.investment.columns("added")[:, case.period], self.budgets.rows[case.period, case.scenario]
        return self._template(self.study.steps(case.slice)).block(CaseData(self.study, case), shared, links)

    def scenario_groups(self) -> list[Indices]:
        scenarios = np.array([case.scenario for case in self.cases])
        return [np.flatnonzero(scenarios == scenario) for scenario in np.unique(scenarios)]

    def promises_linear_blocks(self) -> bool:
        return not self.study["generators"].uses("quadratic_cost")

    def block_size(self) -> int:
        tables = (
            "generators",
            "storage",
            "storage",
            "storage",
            "lines",
            "loads",
            "gas_supplies",
            "pipelines",
            "gas_loads",
        )
        steps = np.mean([self.study.steps(case.slice) for case in self.cases])
        return int(steps * sum(len(self.study[table]) for table in tables))

    def _keys(self, index: int) -> list[str]:
        tables = ("periods", "scenarios", "slices")
        return [self.study[table].names[position] for table, position in zip(tables, self.cases[index], strict=True)]

    def block_name(self, index: int) -> str:
        return ", ".join(f"{key} {name}" for key, name in zip(Case._fields, self._keys(index), strict=True) if name)

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        if block is not None:
            return describe_limit(self.study, family, key, side)
        if (family, side) != ("added", "upper"):
            return None
        table, row = self.investment.candidates[key[0]]
        return f"max_build of {self.study[table].names[row]} ({self.study[table].where(row)})"

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> dict[str, Floats]:
        return read_system(block.program, CaseData(self.study, self.cases[index]), values, duals)

    def names(self, table: str) -> Sequence[str]:
        return self.study[table].names

    def take(self, index: int, reading: dict[str, Floats]) -> Moments:
        period, scenario, slice_name = self._keys(index)
        self._accounts.add(self.cases[index].period, self._yearly_weights[index], reading)
        return Moments(period, scenario, slice_name, self._yearly_weights[index], reading)

    def outcome(self, candidate: Candidate, audit: Audit) -> Outcome:
        return self._accounts.outcome(candidate, audit)
