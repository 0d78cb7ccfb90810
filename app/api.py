"""Solving from Python."""

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from gridhedge.console import shown_log
from gridhedge.job import Job
from gridhedge.options import Options
from gridhedge.own_model import COMPILED
from gridhedge.results import Results


def solve(
    study: str | PathLike[str], out: str | PathLike[str] | None = None, *, quiet: bool = False, **options: Any
) -> Results:
    """Solve a study (a folder of tables or of SMPS files, or a Pyomo model's .py file) and return its results.

    The options are those of `gridhedge solve`: `method`, `ranks`, `gap`, `time_limit`, `max_iterations` and the rest.
    With `ranks` above 1 the ranks are separate processes, so this works from a notebook.
    Without `out` no files are kept. With `quiet` the progress goes only to the logger `gridhedge`.

    Bad input raises `InputError`. An infeasible or stopped run returns normally: look at `status`.
    In a script started by mpiexec or srun, rank 0 gets the results and the other ranks get None.
    """
    began, checked = time.time(), _checked(options)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhedge-")) if out is None else out)
        stack.enter_context(shown_log(not quiet))
        if Job(Path(study), folder, checked, began).run() is None:
            return None  # type: ignore[return-value]
        results = Results(folder)
        if out is None:
            results.folder = None  # The open file outlives its folder.
        return results


def solve_pyomo(
    scenario_creator: Callable[..., Any],
    scenario_names: Sequence[str],
    out: str | PathLike[str] | None = None,
    *,
    scenario_creator_kwargs: Mapping[str, Any] | None = None,
    quiet: bool = False,
    **options: Any,
) -> Results:
    """Solve a two-stage Pyomo model in mpi-sppy's convention. All else is as for `solve`.

    `scenario_creator(name, **scenario_creator_kwargs)` is called here, once for each name, so it may be any function,
    even one from a notebook. To have the ranks share the building too, give `solve` the model's file.
    """
    from gridhedge.decomposition.scenario_creator.sources import CompiledList

    _checked(options).refuse(["scenarios", "model_args"], "is for a model given as a file")
    with tempfile.TemporaryDirectory(prefix="gridhedge-") as folder:
        file = Path(folder) / COMPILED
        CompiledList.of(scenario_creator, scenario_names, scenario_creator_kwargs or {}).save(file)
        return solve(file, out, quiet=quiet, **options)


def _checked(options: Mapping[str, Any]) -> Options:
    known = [option.name for option in fields(Options)]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"solve() has no option {unknown[0]!r}. Its options are {', '.join(known)}.")
    return Options(**options)
