"""Reads the plan of an earlier run, for the commands that operate it."""

from pathlib import Path
from typing import Any

from gridhedge.hpc.errors import InputError
from gridhedge.models.expansion.plan import Plan
from gridhedge.results import Results


def read_plan(folder: Path, study: Any) -> Plan:
    if study.model != "expansion":
        raise InputError(f"Only an expansion study has a plan, and this study's model is {study.model}.")
    results = Results(folder)
    if results.objective is None or "builds" not in results:
        raise InputError(f"{folder} holds no plan. Give the --out of an expansion study that was solved.")
    builds = results.builds[["name", "period", "built"]].itertuples(index=False)
    return Plan.fitted(study, builds, results.carbon_price)
