"""Reads the plan of an earlier run, for the commands that operate it."""

from pathlib import Path
from typing import Any

from gridhedge.hpc.errors import InputError
from gridhedge.models.expansion.plan import Plan
from gridhedge.models.study.families.policy import is_game
from gridhedge.results import Results


def read_plan(folder: Path, study: Any) -> Plan:
    if study.model != "expansion" or is_game(study):
        raise InputError(
            "A plan needs an expansion study at least cost: no other model, elastic loads or Cournot firms."
        )
    results = Results(folder)
    if results.objective is None or "builds" not in results:
        raise InputError(f"{folder} holds no plan. Give the --out of an expansion study that was solved.")
    builds = results.builds[["name", "period", "built"]].itertuples(index=False)
    return Plan.fitted(study, builds, results.carbon_price)
