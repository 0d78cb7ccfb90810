"""A study's scenarios as whole Pyomo models, in the form that `mpisppy.generic_cylinders` loads.

They have the same rows and columns as gridhedge's own blocks. The study may have no linking rows.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.utils.sputils import attach_root_node
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.program import Block, Program
from gridhedge.decomposition.views import View
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study


class _Scenario(View):
    def __init__(self, base: Program, number: int) -> None:
        super().__init__(base)
        self._blocks = base.scenario_groups()[number]
        self.probability = float(base.weights[self._blocks].sum() / base.weights.sum())
        self.weights = base.weights[self._blocks] / self.probability

    def block(self, index: int) -> Block:
        return self.base.block(int(self._blocks[index]))


@cache
def _program(study: str) -> Program:
    return build_model(read_study(Path(study)))


def _finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def scenario_creator(name: str, study: str) -> Any:
    scenario = _Scenario(_program(study), int(name.removeprefix("scenario")))
    form = ExtensiveForm(scenario)
    whole, model = form.whole, pyo.ConcreteModel(name)
    model.x = pyo.Var(range(len(whole.cost)), bounds=lambda _, j: (_finite(whole.lower[j]), _finite(whole.upper[j])))
    columns = list(model.x.values())
    for column in whole.integers:
        columns[column].domain = pyo.Integers

    def linear(positions: np.ndarray, factors: np.ndarray) -> Any:
        pairs = zip(factors.tolist(), positions.tolist(), strict=True)
        return LinearExpression([MonomialTermExpression((factor, columns[j])) for factor, j in pairs])

    def row(_: Any, i: int) -> Any:
        span = slice(*whole.matrix.indptr[i : i + 2])
        body = linear(whole.matrix.indices[span], whole.matrix.data[span])
        lower, upper = _finite(whole.row_lower[i]), _finite(whole.row_upper[i])
        return body == lower if lower == upper else (lower, body, upper)

    limits = (np.isfinite(whole.row_lower) | np.isfinite(whole.row_upper)) & (np.diff(whole.matrix.indptr) > 0)
    model.rows = pyo.Constraint(np.flatnonzero(limits).tolist(), rule=row)
    costed = np.flatnonzero(whole.cost)
    model.cost = pyo.Objective(expr=linear(costed, form.cost_unit * whole.cost[costed]) + form.cost_unit * whole.offset)
    model._mpisppy_probability = scenario.probability
    shared = np.unique(np.concatenate([block.shared for block in form.blocks]))
    attach_root_node(model, 0.0, [columns[column] for column in shared])
    return model


def scenario_names_creator(count: int, start: int | None = None) -> list[str]:
    return [f"scenario{number}" for number in range(start or 0, (start or 0) + count)]


def inparser_adder(config: Any) -> None:
    config.num_scens_required()
    config.add_to_config("study", description="the study's folder", domain=str, default=None)


def kw_creator(config: Any) -> dict[str, Any]:
    return {"study": config.study}


def scenario_denouement(*_: Any) -> None:
    """mpi-sppy requires it; nothing is written."""
