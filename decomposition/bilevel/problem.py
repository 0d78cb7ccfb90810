"""A bilevel program as it is written in Pyomo, and as matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp
from pyomo.repn.standard_repn import generate_standard_repn

from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram, no_indices
from gridhedge.decomposition.template import Inputs, Structure, Template


@dataclass
class Follower:
    """A market: the LP that minimises `cost` over the variables and rows of one Pyomo block.

    Its rows may hold variables of the leader and of earlier followers, which it takes as given.
    """

    block: Any
    #: Linear in the block's variables, apart from products of one of them and a price that the leader offers.
    cost: Any
    #: The rows whose duals are prices.
    markets: list[Any] = field(default_factory=list)
    #: The leader is paid each price times what these variables add to its row. They may be of an earlier level.
    owned: list[Any] = field(default_factory=list)
    #: What those payments count for in the leader's profit, such as a probability. Positive.
    weight: float = 1.0
    #: Duals without a proven bound are first assumed to lie within this many spans of the costs beyond them.
    margin: float = 10.0


@dataclass
class Level:
    """A compiled follower. Vectors and matrices span all columns of the problem."""

    name: str
    columns: Indices
    rows: Indices
    markets: Indices
    owned: Flags
    #: The follower's costs are `cost + offers @ values`.
    cost: Floats
    offers: sp.csr_array
    weight: float
    margin: float

    def costs(self, values: Floats) -> Floats:
        return self.cost + self.offers @ values


@dataclass
class Point:
    """Values of all columns, and the duals of the followers' rows; those of the leader's rows are zero."""

    values: Floats
    duals: Floats
    profit: float


@dataclass
class Problem:
    #: Every column and row. Its objective is the leader's cost apart from payments.
    program: LinearProgram
    levels: list[Level]
    #: Sums of columns that tie this problem to others.
    usage: sp.csr_array

    @property
    def offer_columns(self) -> Indices:
        return np.unique(np.concatenate([no_indices(), *(level.offers.indices for level in self.levels)]))

    def sales(self) -> sp.csr_array:
        """The matrix for which the leader's weighted payments are `duals @ sales @ values`."""
        matrix = self.program.matrix
        total = sp.csr_array(matrix.shape)
        for level in self.levels:
            weights = np.zeros(matrix.shape[0])
            weights[level.markets] = level.weight
            total = total + sp.diags_array(weights) @ matrix @ sp.diags_array(level.owned.astype(float))
        return sp.csr_array(total)

    def point(self, values: Floats, duals: Floats) -> Point:
        """With the profit worked out as price times quantity, less the leader's cost."""
        payments = sum(
            level.weight * duals[level.markets] @ (self.program.matrix @ (values * level.owned))[level.markets]
            for level in self.levels
        )
        return Point(values, duals, float(payments - self.program.cost @ values - self.program.offset))


class BilevelTemplate:
    """Compiles once, for any values of the `inputs`. Followers are listed in the order in which they clear.

    Whatever lies in no follower's block is the leader's, and may be integer. The model's one objective holds the
    leader's profit or cost apart from payments. The leader's rows may hold any variable.
    """

    def __init__(
        self, model: Any, followers: Sequence[Follower], inputs: Inputs | None = None, usage: Sequence[Any] = ()
    ) -> None:
        variables = list(model.component_data_objects(pyo.Var, active=True))
        forms = [generate_standard_repn(each.cost, compute_values=False, quadratic=True) for each in followers]
        linear = [
            pyo.quicksum(c * v for c, v in zip(form.linear_coefs, form.linear_vars, strict=True)) for form in forms
        ]
        self._template = Template(model, inputs, Structure(usage=[*linear, *usage]))
        self._sums = len(linear) + len(usage)
        self._positions = {id(part): position for position, part in enumerate(_in_order(model, pyo.Var))}
        self._positions |= {id(part): position for position, part in enumerate(_in_order(model, pyo.Constraint))}
        self._levels = [self._level(each, form, len(variables)) for each, form in zip(followers, forms, strict=True)]

    def locate(self, parts: Any) -> Indices:
        """The positions of some Pyomo variables among the columns, or of some constraints among the rows."""
        return np.array([self._positions[id(part)] for part in parts], dtype=np.int64)

    def _level(self, follower: Follower, form: Any, size: int) -> Level:
        name = follower.block.name
        columns, rows = (self.locate(_in_order(follower.block, kind)) for kind in (pyo.Var, pyo.Constraint))
        if form.nonlinear_expr is not None:
            raise TypeError(f"the cost of {name} is neither linear nor a sum of offers times quantities")
        own = set(columns.tolist())
        offers = sp.lil_array((size, size))
        for pair, factor in zip(form.quadratic_vars, form.quadratic_coefs, strict=True):
            quantity, price = sorted(self.locate(pair).tolist(), key=lambda column: column not in own)
            if quantity not in own or price in own or not pyo.is_constant(factor):
                raise TypeError(f"each product in the cost of {name} must be a constant × an offer × its own variable")
            offers[quantity, price] += pyo.value(factor)
        owned = np.zeros(size, dtype=bool)
        owned[self.locate(follower.owned)] = True
        markets, cost = self.locate(follower.markets), np.zeros(size)
        return Level(name, columns, rows, markets, owned, cost, offers.tocsr(), follower.weight, follower.margin)

    def problem(self, data: Any = None) -> Problem:
        block = self._template.block(data, no_indices(), np.arange(self._sums))
        count = len(self._levels)
        levels = [
            Level(**vars(level) | {"cost": cost})
            for level, cost in zip(self._levels, block.usage[:count].toarray(), strict=True)
        ]
        problem = Problem(block.program, levels, block.usage[count:])
        _check_order(problem)
        return problem


def _in_order(block: Any, kind: Any) -> list[Any]:
    """As `Template` lays them out."""
    families = block.component_objects(kind, active=True)
    return [part for family in families for part in family.values() if kind is pyo.Var or part.active]


def _check_order(problem: Problem) -> None:
    program = problem.program
    barred = np.zeros(len(program.cost), dtype=bool)
    barred[problem.offer_columns] = True
    for level in reversed(problem.levels):
        if barred[program.matrix[level.rows].indices].any():
            raise TypeError(f"the rows of {level.name} hold an offered price, or a variable of a later follower")
        if barred[level.columns].any() or np.isin(level.columns, program.integers).any():
            raise TypeError(f"the variables of {level.name} must be continuous, and none may be an offered price")
        barred[level.columns] = True
