"""Splits each scenario's whole model into the common first stage and a block.

Only what all scenarios say alike goes into the first stage. A cost, bound or row on first-stage variables that differs
between scenarios stays in the blocks, so the program is exactly the expectation of the user's models.
"""

from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Floats, Indices, LinearProgram, selection
from gridhedge.decomposition.named import NamedProgram, layout_of, names_in, plain_block
from gridhedge.decomposition.program import Block
from gridhedge.decomposition.scenario_creator.compiling import Compiled
from gridhedge.decomposition.scenario_creator.sources import Source
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.progress import doing
from gridhedge.hpc.team import Team

_PROBABILITY_TOLERANCE = 1e-5


@dataclass
class _Survey:
    """What the leader must know of a scenario that it has not built. `numbers` are first-stage costs and bounds."""

    probability: float | None
    maximises: bool
    numbers: Floats
    integers: Indices
    early_rows: set[bytes]
    digest: bytes


def _digest(*arrays: Any) -> bytes:
    return blake2b(b"".join(np.asarray(array, dtype=float).tobytes() for array in arrays), digest_size=16).digest()


def _whole_digest(scenario: Compiled) -> bytes:
    whole, matrix = scenario.whole, scenario.whole.matrix
    vectors = whole.cost, whole.lower, whole.upper, whole.row_lower, whole.row_upper, whole.integers, whole.offset
    return _digest(
        *vectors, matrix.data, matrix.indices, matrix.indptr, scenario.first_stage, scenario.probability or 0
    )


def _late_columns(scenario: Compiled) -> Indices:
    return np.setdiff1d(np.arange(len(scenario.whole.cost)), scenario.first_stage)


def _early_rows(scenario: Compiled) -> dict[int, bytes]:
    """The rows that hold only first-stage variables, each with a digest of its numbers."""
    whole = scenario.whole
    rows = np.flatnonzero(np.diff(whole.matrix[:, _late_columns(scenario)].indptr) == 0)
    part = whole.matrix[rows][:, scenario.first_stage].sorted_indices()
    return {
        row: _digest(part.indices[start:end], part.data[start:end], whole.row_lower[row], whole.row_upper[row])
        for row, start, end in zip(rows.tolist(), part.indptr, part.indptr[1:], strict=False)
    }


def _survey(index: int, source: Source) -> _Survey:
    doing(f"building scenario {source.names[index]}")
    scenario = source.compiled(index)
    first = _part(scenario.whole, np.zeros(0, dtype=np.int64), scenario.first_stage)
    numbers, rows = np.array([first.cost, first.lower, first.upper]), set(_early_rows(scenario).values())
    return _Survey(scenario.probability, scenario.maximises, numbers, first.integers, rows, _whole_digest(scenario))


def _part(whole: LinearProgram, rows: Indices, columns: Indices) -> LinearProgram:
    column_names, row_names = names_in(whole.columns), names_in(whole.rows)
    return LinearProgram(
        whole.cost[columns],
        whole.lower[columns],
        whole.upper[columns],
        whole.matrix[rows][:, columns],
        whole.row_lower[rows],
        whole.row_upper[rows],
        np.flatnonzero(np.isin(columns, whole.integers)),
        whole.offset,
        layout_of([column_names[column] for column in columns]),
        layout_of([row_names[row] for row in rows]),
    )


class PyomoProgram(NamedProgram):
    """First-stage variables are matched by their position in the root node's list, as mpi-sppy matches them."""

    def __init__(self, source: Source, team: Team) -> None:
        self._source = source
        surveys = team.map(_survey, range(len(source.names)), source, stoppable=True)
        self._check_alike(surveys)
        weights = np.array([survey.probability or 1 / len(surveys) for survey in surveys])
        if abs(weights.sum() - 1) > _PROBABILITY_TOLERANCE:
            raise InputError(
                f"The probabilities of the {len(weights)} scenarios sum to {weights.sum():.8g}, not to 1. "
                "Check _mpisppy_probability and the number of scenarios."
            )
        self.maximises, self._digests = surveys[0].maximises, [survey.digest for survey in surveys]
        self.digest = blake2b(b"".join(self._digests), digest_size=16).hexdigest()
        self._common_rows = set.intersection(*(survey.early_rows for survey in surveys))
        numbers = np.array([survey.numbers for survey in surveys])
        differs = (numbers != numbers[0]).any(axis=0)
        self._own_costs, self._own_bounds = differs[0], np.flatnonzero(differs[1] | differs[2])

        scenario = self._compiled(0)
        first = _part(scenario.whole, self._first_stage_rows(scenario), scenario.first_stage)
        cost, lower, upper = first.cost * ~self._own_costs, numbers[:, 1].min(axis=0), numbers[:, 2].max(axis=0)
        self._set_stages(replace(first, cost=weights.sum() * cost, lower=lower, upper=upper, offset=0.0), weights)

    def _check_alike(self, surveys: list[_Survey]) -> None:
        first, names = surveys[0], self._source.names
        for name, survey in zip(names, surveys, strict=True):
            for differs, what in (
                (survey.maximises != first.maximises, "the sense of their objectives"),
                (survey.numbers.shape != first.numbers.shape, "the number of their first-stage variables"),
                (not np.array_equal(survey.integers, first.integers), "which first-stage variables are integer"),
            ):
                if differs:
                    raise InputError(f"The scenarios {names[0]} and {name} differ in {what}. Make them agree.")

    def _compiled(self, index: int) -> Compiled:
        scenario = self._source.compiled(index)
        if _whole_digest(scenario) != self._digests[index]:
            raise InputError(
                f"scenario_creator gave two different models for {self.block_name(index)}. "
                "Seed its random numbers from the scenario's name."
            )
        return scenario

    def _first_stage_rows(self, scenario: Compiled) -> Indices:
        common = [row for row, digest in _early_rows(scenario).items() if digest in self._common_rows]
        return np.array(common, dtype=np.int64)

    def scenario_name(self, index: int) -> str:
        return str(self._source.names[index])

    def block(self, index: int) -> Block:
        scenario = self._compiled(index)
        whole, early = scenario.whole, scenario.first_stage
        rows = np.setdiff1d(np.arange(len(whole.row_lower)), self._first_stage_rows(scenario))
        own, bounded = _part(whole, rows, _late_columns(scenario)), early[self._own_bounds]
        own = own.with_rows(sp.csr_array((len(bounded), len(own.cost))), whole.lower[bounded], whole.upper[bounded])
        own.rows = layout_of([*names_in(own.rows), *(f"bounds of {names_in(whole.columns)[at]}" for at in bounded)])
        coupling = [whole.matrix[rows][:, early], selection(self._own_bounds, len(early))]
        if self._own_costs.any():  # An unnamed column carries this scenario's own costs of the first stage.
            size = len(own.cost)
            own = own.with_columns(np.ones(1), -np.inf, np.inf)
            own = own.with_rows(-selection(np.array([size]), size + 1), np.zeros(1), np.zeros(1))
            coupling.append(sp.csr_array((whole.cost[early] * self._own_costs)[None, :]))
        return plain_block(own, sp.vstack(coupling, format="csr"))
