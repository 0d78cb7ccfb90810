"""One scenario's Pyomo model as matrices. Whatever the matrices could not express is refused, never dropped."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Indices, Layout, LinearProgram
from gridhedge.decomposition.named import layout_of, names_in
from gridhedge.decomposition.template import Template
from gridhedge.hpc.errors import InputError

_UNDERSTOOD = {pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Suffix}
_UNDERSTOOD |= {pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.BuildAction, pyo.BuildCheck}


@dataclass
class Compiled:
    """Both stages in one program. `probability` is None if all scenarios are equally likely."""

    whole: LinearProgram
    first_stage: Indices
    probability: float | None
    maximises: bool


@contextmanager
def users_code(doing: str, file: str) -> Iterator[None]:
    """A failure in the user's code is a fault of the input, at the last line of `file` that it came through."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
        where = f"{file}, line {lines[-1]}" if lines else file
        raise InputError(f"{where}: {doing} failed with {type(error).__name__}: {error}") from error


def compile_scenario(creator: Callable[..., Any], name: str, arguments: Mapping[str, Any]) -> Compiled:
    file = getattr(getattr(creator, "__code__", None), "co_filename", "The model")
    with users_code(f"scenario_creator({name!r})", file):
        model = creator(name, **arguments)
        try:
            return _compile(model)
        except InputError as fault:
            raise InputError(f"{Path(file).name}, scenario {name}: {fault}") from None


def _compile(model: Any) -> Compiled:
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"scenario_creator returned {type(model).__name__}, but must return a concrete Pyomo model.")
    variables, objective = _first_stage_variables(model), _objective(model)
    _refuse_other_components(model)
    for family in list(model.component_objects((pyo.Var, pyo.Constraint))):
        if family.is_reference():  # A second name would become a second column or row.
            family.parent_block().del_component(family)
    declared = (variable for family in model.component_objects(pyo.Var, active=True) for variable in family.values())
    columns = {id(variable): column for column, variable in enumerate(declared)}
    try:
        template = Template(model)
        first_stage = np.array([columns[id(variable)] for variable in variables], dtype=np.int64)
    except KeyError:
        raise InputError("it uses a variable of another model or of a deactivated block. Move it in.") from None
    whole = template.program()
    whole = replace(whole, columns=_plainly_named(whole.columns), rows=_plainly_named(whole.rows))
    _check_numbers(whole)
    return Compiled(whole, first_stage, _probability(model), objective.sense == pyo.maximize)


def _first_stage_variables(model: Any) -> list[Any]:
    nodes = getattr(model, "_mpisppy_node_list", None)
    if not nodes or not nodes[0].nonant_vardata_list:
        raise InputError(
            "it names no first stage. Call mpisppy.utils.sputils.attach_root_node(model, cost, [variables])."
        )
    if len(nodes) > 1:
        raise InputError(f"the model is multistage, with {len(nodes) + 1} stages. Only two-stage models can be solved.")
    return list({id(variable): variable for variable in nodes[0].nonant_vardata_list}.values())


def _objective(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"it has {len(objectives)} active objectives, but needs one, for both stages together.")
    return objectives[0]


def _probability(model: Any) -> float | None:
    given = getattr(model, "_mpisppy_probability", None)
    if given is None or (isinstance(given, str) and given == "uniform"):
        return None
    value = given if isinstance(given, str) else pyo.value(given)
    if not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise InputError(f'_mpisppy_probability is {value!r}, but must be above 0 and at most 1, or "uniform".')
    return float(value)


def _refuse_other_components(model: Any) -> None:
    for component in model.component_objects(active=True):
        # Boolean variables and the like bind nothing by themselves; what binds can be deactivated.
        if component.ctype not in _UNDERSTOOD and hasattr(component, "deactivate") and len(component):
            raise InputError(
                f"{component.name} is a {component.ctype.__name__}, which cannot be solved as it stands. "
                "Write it as linear rows, or apply the Pyomo transformation that does."
            )
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not (variable.is_continuous() or variable.is_integer()):
            raise InputError(f"the domain of {variable.name} is neither an interval nor a range of whole numbers.")


def _plainly_named(layout: Layout) -> Layout:
    return layout_of(
        [
            family if key is None else f"{family}[{','.join(map(str, key if isinstance(key, tuple) else [key]))}]"
            for family, (_, keys) in layout.families.items()
            for key in keys
        ]
    )


def _check_numbers(whole: LinearProgram) -> None:
    unusable_rows = ~np.isfinite(abs(whole.matrix).sum(axis=1)) | ~(whole.row_lower <= whole.row_upper)
    for layout, faulty, fault in (
        (whole.columns, ~np.isfinite(whole.cost + whole.offset), "has a cost that is not a finite number"),
        (whole.columns, ~(whole.lower <= whole.upper), "has bounds that no value meets"),
        (whole.rows, unusable_rows, "has a coefficient that is not a finite number, or limits that no value meets"),
    ):
        if faulty.any():
            raise InputError(f"{names_in(layout)[int(faulty.argmax())]} {fault}.")
