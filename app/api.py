"""Solving from Python."""

import tempfile
import time
from contextlib import ExitStack
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from gridhedge.console import shown_log
from gridhedge.job import Job
from gridhedge.options import Options
from gridhedge.results import Results


def solve(
    study: str | PathLike[str], out: str | PathLike[str] | None = None, *, quiet: bool = False, **options: Any
) -> Results:
    """Solve the study in a folder and return its results.

    The options are those of `gridhedge solve`: `method`, `ranks`, `gap`, `time_limit`, `max_iterations` and the rest.
    With `ranks` above 1 the ranks are separate processes, so this works from a notebook.
    Without `out` no files are kept. With `quiet` the progress goes only to the logger `gridhedge`.

    Bad input raises `InputError`. An infeasible or stopped run returns normally: look at `status`.
    In a script started by mpiexec or srun, rank 0 gets the results and the other ranks get None.
    """
    began, known = time.time(), [option.name for option in fields(Options)]
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"solve() has no option {unknown[0]!r}. Its options are {', '.join(known)}.")
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridhedge-")) if out is None else out)
        stack.enter_context(shown_log(not quiet))
        if Job(Path(study), folder, Options(**options), began).run() is None:
            return None  # type: ignore[return-value]
        results = Results(folder)
        if out is None:
            results.folder = None  # The open file outlives its folder.
        return results
