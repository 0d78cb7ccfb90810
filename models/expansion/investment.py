"""The first stage: what is built in each period, what is then alive, and what it costs."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.template import Template
from gridhedge.models.study import Study

BUILDABLE = ("generators", "storage", "lines")


def period_worths(study: Study) -> Floats:
    """The present value of 1 $ in each year of each period."""
    rate, starts = study.settings["expansion"]["discount_rate"], _start_years(study)
    lengths = study["periods"].numbers("length").astype(int)
    return np.array(
        [
            np.sum((1.0 + rate) ** -(start + np.arange(length)))
            for start, length in zip(starts - starts[0], lengths, strict=True)
        ]
    )


def annuity(cost: Floats, lifetime: Floats, rate: float) -> Floats:
    return cost / lifetime if rate == 0 else cost * rate / -np.expm1(-lifetime * np.log1p(rate))


def in_service(study: Study, table: str) -> Floats:
    """1 where existing capacity has not yet retired, by row and period."""
    if table == "lines":
        return np.ones((len(study[table]), len(study.years)))
    return (_start_years(study)[None, :] < study[table].numbers("retire_year")[:, None]).astype(float)


def existing_capacity(study: Study, table: str) -> Floats:
    """MW by row and period."""
    return np.where(in_service(study, table) > 0, study[table].by_period("capacity"), 0.0)


def _start_years(study: Study) -> Floats:
    return np.array([year or 0 for year in study.years], dtype=float)


class Investment:
    """Arrays are by candidate and period. A candidate is a row of a buildable table that has a build cost."""

    def __init__(self, study: Study, tables: tuple[str, ...] = BUILDABLE) -> None:
        self._study, self._tables = study, tables
        self.candidates = [
            (table, row) for table in tables for row in np.flatnonzero(study[table].given("build_cost")).tolist()
        ]
        self.worths = period_worths(study)
        self.shape = (len(self.candidates), len(self.worths))
        lifetimes, starts = self._by_period("lifetime"), _start_years(study)
        ages = starts[None, :] - starts[:, None]
        #: By candidate, period of the build and period of use.
        self.alive = (ages >= 0) & (ages < lifetimes[:, :, None])
        self.annuities = annuity(self._by_period("build_cost"), lifetimes, study.settings["expansion"]["discount_rate"])
        self.fixed_costs, self.max_builds = self._by_period("fixed_cost"), self._by_period("max_build")
        self.unit_sizes = self._by_period("unit_size")[:, 0]
        self.program = Template(self._model()).program()

    def _by_period(self, column: str) -> Floats:
        tables = {table: self._study[table].by_period(column) for table in self._tables}
        return np.array([tables[table][row] for table, row in self.candidates]).reshape(self.shape)

    def existing_fixed_costs(self) -> Floats:
        """$ a year, by period."""
        total = np.zeros(len(self.worths))
        for table in self._tables:
            rates = self._study[table].by_period("fixed_cost")
            total += (rates * np.where(rates > 0, existing_capacity(self._study, table), 0.0)).sum(axis=0)
        return total

    def columns(self, family: str) -> Indices:
        """The first-stage columns of `built` or `added`."""
        return np.arange(len(self.program.cost))[self.program.columns[family]].reshape(self.shape)

    def _model(self) -> Any:
        model = pyo.ConcreteModel()
        candidates, periods = range(self.shape[0]), range(self.shape[1])
        model.built = pyo.Var(candidates, periods, bounds=(0, None))
        model.added = pyo.Var(candidates, periods, bounds=lambda _, *key: (0, float(self.max_builds[key])))
        model.units = pyo.Var(np.flatnonzero(self.unit_sizes > 0).tolist(), periods, within=pyo.NonNegativeIntegers)

        def vintages(_: Any, candidate: int, period: int) -> Any:
            alive = np.flatnonzero(self.alive[candidate, :, period]).tolist()
            return model.added[candidate, period] == sum(model.built[candidate, vintage] for vintage in alive)

        # Whole units in service mean whole builds. A branch on a build would only move it to another period.
        def whole_units(_: Any, candidate: int, period: int) -> Any:
            return model.added[candidate, period] == float(self.unit_sizes[candidate]) * model.units[candidate, period]

        model.vintages = pyo.Constraint(candidates, periods, rule=vintages)
        model.whole_units = pyo.Constraint(model.units.index_set(), rule=whole_units)
        capital, upkeep = self.annuities * (self.alive @ self.worths), self.fixed_costs * self.worths
        standing = self.existing_fixed_costs() + self._study.settings["expansion"]["constant_cost"]
        model.cost = pyo.Objective(
            expr=float(self.worths @ standing)
            + sum(float(capital[key]) * model.built[key] + float(upkeep[key]) * model.added[key] for key in model.built)
        )
        return model
