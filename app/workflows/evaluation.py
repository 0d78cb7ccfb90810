"""The workflow of `gridhedge evaluate`: an expansion study operated with the builds of an earlier run."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from gridhedge.decomposition.run import Run
from gridhedge.models.expansion.evaluation import FixedPlan
from gridhedge.options import Options
from gridhedge.plans import read_plan
from gridhedge.workflows.program import describe, solve_model
from gridhedge.writer import Conclusion, ResultWriter

__all__ = ["describe", "solve"]


def solve(study: Any, options: Options, run: Run, writer: ResultWriter) -> Conclusion:
    plan = read_plan(Path(options.plan or ""), study)
    # With the builds fixed, the blocks fall apart unless energy budgets tie them, so one pass is often enough.
    method = "benders" if options.method == "auto" else options.method
    return solve_model(FixedPlan(study, plan), replace(options, method=method), run, writer)
