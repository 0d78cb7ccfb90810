"""Compiles a linear Pyomo model once, then gives its matrices for any values of its inputs.

Building a Pyomo model costs hundreds of times more than filling in its numbers, so blocks of one shape share one.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from hashlib import sha1
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
import pyomo.core as pyo
import scipy.sparse as sp
from pyomo.core.expr import numeric_expr
from pyomo.repn.standard_repn import generate_standard_repn

from gridhedge.decomposition.linear import Floats, Indices, Layout, LinearProgram, no_indices
from gridhedge.decomposition.program import Block, Hints
from gridhedge.hpc.errors import InputError

#: Terms of a polynomial in the inputs: a factor, and the positions of the inputs that it multiplies.
Terms = list[tuple[float, tuple[int, ...]]]


class Inputs:
    """The numbers that differ between blocks. Coefficients and bounds may be sums and products of them."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._sources: list[Callable[[Any], Floats]] = []
        self.positions: dict[int, int] = {}

    def add(self, shape: tuple[int, ...], source: Callable[[Any], Floats]) -> Any:
        """An array of Pyomo parameters, filled for each block by `source(data)`."""
        size = int(np.prod(shape))
        component = pyo.Param(range(size), mutable=True, initialize=1.0, within=pyo.Reals)
        self._model.add_component(f"input_{len(self._sources)}", component)
        self._sources.append(lambda data: np.broadcast_to(source(data), shape).ravel())
        parameters = np.empty(size, dtype=object)
        for position, parameter in component.items():
            self.positions[id(parameter)] = len(self.positions)
            parameters[position] = parameter
        return parameters.reshape(shape)

    def values(self, data: Any) -> Floats:
        """All inputs for one block, then a 1 that pads short products."""
        return np.concatenate([*(source(data) for source in self._sources), [1.0]])


@dataclass
class Structure:
    """The parts of a Pyomo model that have a role in a block. The last four are the `Hints`, as Pyomo objects."""

    shared: list[Any] = field(default_factory=list)
    usage: list[Any] = field(default_factory=list)
    #: Constraint families of the form `variable <= capacity` or `variable >= capacity`, to be kept as bounds.
    capacities: list[Any] = field(default_factory=list)
    #: Pairs (variable, factor): the cost gains factor × variable². No factor may be negative.
    squares: list[tuple[Any, Any]] = field(default_factory=list)
    dependent_columns: list[Any] = field(default_factory=list)
    defining_rows: list[Any] = field(default_factory=list)
    lazy_rows: list[Any] = field(default_factory=list)
    lazy_columns: list[Any] = field(default_factory=list)


class _Array:
    """A vector or sparse matrix whose entries are polynomials in the inputs."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs.positions
        self._entries: list[tuple[int, int, float, tuple[int, ...]]] = []
        self._made: WeakValueDictionary[bytes, Any] = WeakValueDictionary()

    def add(self, row: int, column: int, expression: Any, factor: float = 1.0) -> None:
        self._entries.extend((row, column, factor * part, inputs) for part, inputs in self._terms(expression))

    def _terms(self, node: Any) -> Terms:
        if type(node) in pyo.expr.native_numeric_types:
            return [(node, ())] if node else []
        if id(node) in self._inputs:
            return [(1.0, (self._inputs[id(node)],))]
        if isinstance(node, numeric_expr.SumExpression | numeric_expr.NPV_SumExpression):
            return [term for argument in node.args for term in self._terms(argument)]
        if isinstance(node, numeric_expr.NegationExpression):
            return [(-factor, inputs) for factor, inputs in self._terms(node.args[0])]
        if isinstance(node, numeric_expr.ProductExpression):
            left, right = (self._terms(argument) for argument in node.args)
            return [(a * b, these + those) for a, these in left for b, those in right]
        if any(id(parameter) in self._inputs for parameter in pyo.expr.identify_mutable_parameters(node)):
            raise TypeError(f"inputs may only be added and multiplied: {node}")
        return [(pyo.value(node), ())]

    def close(self, *shape: int) -> None:
        self._shape, columns = shape, shape[1] if len(shape) > 1 else 1
        places = np.array([row * columns + column for row, column, _, _ in self._entries], dtype=np.int64)
        self._places, self._slots = np.unique(places, return_inverse=True)
        self._factors = np.array([entry[2] for entry in self._entries], dtype=float)
        degree = max((len(entry[3]) for entry in self._entries), default=0)
        padded = [entry[3] + (-1,) * (degree - len(entry[3])) for entry in self._entries]
        self._products = np.array(padded, dtype=np.int64).reshape(len(padded), degree).T.copy()
        self._entries = []

    def filled(self, values: Floats) -> Any:
        """Blocks with equal numbers get the same object, which saves memory."""
        terms = self._factors * values[self._products].prod(axis=0)
        data = np.bincount(self._slots, terms, len(self._places)).astype(float)
        key = sha1(data.data, usedforsecurity=False).digest()
        if (array := self._made.get(key)) is None:
            array = self._made[key] = self._vector(data) if len(self._shape) == 1 else self._matrix(data)
        return array

    def _vector(self, data: Floats) -> Floats:
        vector = np.zeros(self._shape)
        vector[self._places] = data
        return vector

    def _matrix(self, data: Floats) -> sp.csr_array:
        used = data != 0
        rows, columns = np.divmod(self._places[used], max(self._shape[1], 1))
        return sp.csr_array((data[used], (rows.astype(np.int32), columns.astype(np.int32))), shape=self._shape)


class Template:
    """A compiled model. Columns and rows follow the order of declaration; a maximised objective is negated."""

    def __init__(self, model: Any, inputs: Inputs | None = None, structure: Structure | None = None) -> None:
        self._inputs = inputs or Inputs(model)
        structure = structure or Structure()
        vectors = ("cost", "lower", "upper", "row_lower", "row_upper", "offset")
        matrices = ("matrix", "coupling", "lower_slope", "upper_slope", "usage")
        self._arrays = {name: _Array(self._inputs) for name in vectors + matrices}
        self.columns, self.rows = Layout(), Layout()
        self._shared = {id(variable): position for position, variable in enumerate(structure.shared)}
        self._positions: dict[int, int] = {}

        variables = self._lay_out_columns(model)
        self._compile_objective(model)
        self._curvature = self._compile_squares(structure.squares)
        curved = {id(variable) for variable, _ in structure.squares}
        as_rows = self._compile_bounds(variables, structure.capacities, curved)
        self._compile_rows(model, structure.capacities, as_rows)
        for row, expression in enumerate(structure.usage):
            self._add_terms(row, self._linear(expression, "a linking row"), "usage", None)
        self._integers = np.flatnonzero([not variable.is_continuous() for variable in variables])
        hinted = (structure.dependent_columns, structure.defining_rows, structure.lazy_rows, structure.lazy_columns)
        self._hints = Hints(*(self._locate(parts) for parts in hinted))

        columns, rows, shared = self.columns.size, self.rows.size, len(self._shared)
        shapes = [(columns,)] * 3 + [(rows,), (rows,), (1,), (rows, columns), (rows, shared)]
        shapes += [(columns, shared), (columns, shared), (len(structure.usage), columns)]
        for array, shape in zip(self._arrays.values(), shapes, strict=True):
            array.close(*shape)

    def program(self, data: Any = None) -> LinearProgram:
        """The model over its own columns, with inputs drawn from `data`."""
        return self._program(self._inputs.values(data))

    def block(self, data: Any, shared: Indices, links: Indices | None = None) -> Block:
        """`shared` gives each shared variable's first-stage column, `links` each usage's linking row, or -1."""
        values = self._inputs.values(data)
        links = no_indices() if links is None else links
        coupling, lower_slope, upper_slope, usage = (
            self._arrays[name].filled(values) for name in ("coupling", "lower_slope", "upper_slope", "usage")
        )
        linked = np.flatnonzero(links >= 0)
        program = self._program(values)
        return Block(program, shared, coupling, lower_slope, upper_slope, links[linked], usage[linked], self._hints)

    def _program(self, values: Floats) -> LinearProgram:
        cost, lower, upper, row_lower, row_upper, offset = (
            self._arrays[name].filled(values) for name in ("cost", "lower", "upper", "row_lower", "row_upper", "offset")
        )
        matrix = self._arrays["matrix"].filled(values)
        program = LinearProgram(
            cost, lower, upper, matrix, row_lower, row_upper, self._integers, float(offset[0]), self.columns, self.rows
        )
        if self._curvature is not None and (curvature := self._curvature.filled(values)).any():
            if curvature.min() < 0:
                raise ValueError(f"the cost of {self.columns.name(int(curvature.argmin()))} is not convex")
            program.curvature = curvature
        return program

    def _locate(self, parts: Iterable[Any]) -> Indices:
        return np.array([self._positions[id(part)] for part in parts], dtype=np.int64)

    def _lay_out_columns(self, model: Any) -> list[Any]:
        variables: list[Any] = []
        for family in model.component_objects(pyo.Var, active=True):
            own = {key: variable for key, variable in family.items() if id(variable) not in self._shared}
            self.columns.add(family.name, list(own))
            variables.extend(own.values())
        self._positions.update((id(variable), position) for position, variable in enumerate(variables))
        return variables

    def _linear(self, expression: Any, name: Any) -> Any:
        form = generate_standard_repn(expression, compute_values=not self._inputs.positions, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{name} is not linear. Only linear and mixed-integer linear models can be solved.")
        return form

    def _add_terms(self, row: int, form: Any, own: str, shared: str | None) -> None:
        for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
            if shared and id(variable) in self._shared:
                self._arrays[shared].add(row, self._shared[id(variable)], coefficient)
            else:
                self._arrays[own].add(row, self._positions[id(variable)], coefficient)

    def _compile_objective(self, model: Any) -> None:
        for objective in model.component_data_objects(pyo.Objective, active=True):
            form = self._linear(objective.expr, objective)
            self._arrays["offset"].add(0, 0, form.constant, int(objective.sense))
            for variable, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
                self._arrays["cost"].add(self._positions[id(variable)], 0, coefficient, int(objective.sense))

    def _compile_squares(self, squares: Sequence[tuple[Any, Any]]) -> _Array | None:
        if not squares:
            return None
        curvature = _Array(self._inputs)
        for variable, factor in squares:
            curvature.add(self._positions[id(variable)], 0, factor, 2.0)
        curvature.close(self.columns.size)
        return curvature

    def _compile_bounds(self, variables: Sequence[Any], capacities: Sequence[Any], curved: set[int]) -> set[int]:
        """Returns the capacity limits that must be rows instead: those of curved variables."""
        as_rows = set()
        bounds = {
            "lower": [variable.value if variable.fixed else variable.lower for variable in variables],
            "upper": [variable.value if variable.fixed else variable.upper for variable in variables],
        }
        for constraint in (constraint for family in capacities for constraint in family.values()):
            smaller, larger = constraint.expr.args
            side, variable, limit = (
                ("upper", smaller, larger) if id(smaller) in self._positions else ("lower", larger, smaller)
            )
            if id(variable) in curved:
                as_rows.add(id(constraint))
                continue
            column, form = self._positions[id(variable)], self._linear(limit, constraint)
            if bounds[side][column] is not None:
                raise TypeError(f"{constraint} would replace a bound of {variable}")
            bounds[side][column] = form.constant
            for capacity, coefficient in zip(form.linear_vars, form.linear_coefs, strict=True):
                self._arrays[f"{side}_slope"].add(column, self._shared[id(capacity)], coefficient)
        for side, unlimited in (("lower", -np.inf), ("upper", np.inf)):
            for column, bound in enumerate(bounds[side]):
                self._arrays[side].add(column, 0, unlimited if bound is None else bound)
        return as_rows

    def _compile_rows(self, model: Any, capacities: Sequence[Any], as_rows: set[int]) -> None:
        kept_as_bounds = {id(family) for family in capacities}
        for family in model.component_objects(pyo.Constraint, active=True):
            if id(family) not in kept_as_bounds:
                constraints = {key: constraint for key, constraint in family.items() if constraint.active}
            elif as_rows:
                constraints = {key: constraint for key, constraint in family.items() if id(constraint) in as_rows}
            else:
                continue
            for row, constraint in enumerate(constraints.values(), self.rows.size):
                self._positions[id(constraint)] = row
                lower, body, upper = constraint.to_bounded_expression()
                form = self._linear(body, constraint)
                self._add_terms(row, form, "matrix", "coupling")
                for name, bound, unlimited in (("row_lower", lower, -np.inf), ("row_upper", upper, np.inf)):
                    self._arrays[name].add(row, 0, unlimited if bound is None else bound)
                    self._arrays[name].add(row, 0, form.constant, -1.0)
            self.rows.add(family.name, list(constraints))
