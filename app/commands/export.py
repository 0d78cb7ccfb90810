"""Write one period and scenario of a solved plan as another tool's files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from gridhedge.hpc.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("format", choices=["pypsa"], help="a CSV folder that pypsa.Network opens")
    parser.add_argument("study", metavar="STUDY", type=Path, help="the study's folder")
    parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")
    parser.add_argument("--plan", metavar="RESULTS", type=Path, required=True, help="the --out of its solve")
    parser.add_argument("--period", metavar="YEAR", help="the period (default: the last)")
    parser.add_argument("--scenario", metavar="NAME", help="the scenario (default: the first)")


def run(arguments: Namespace) -> int:
    from gridhedge.models.importers.draft import new_folder
    from gridhedge.models.importers.pypsa.exporting import Export
    from gridhedge.models.study import Case, read_study
    from gridhedge.plans import read_plan

    study = read_study(arguments.study)
    plan = read_plan(arguments.plan, study)
    period = _position(study, "period", arguments.period, len(study["periods"]) - 1)
    scenario = _position(study, "scenario", arguments.scenario, 0)
    cases = [Case(period, scenario, position) for position in range(len(study["slices"]))]
    export = Export(study, cases, plan.added_by_table(study), plan.carbon_prices, study["slices"].numbers("weight"))
    when = " ".join(filter(None, (study["periods"].names[period], study["scenarios"].names[scenario])))
    export.draft.note("Capacities are fixed at the plan's, so the objective is a year's cost of operation")
    export.draft.note(f"In place of any cap, marginal costs include carbon at {plan.carbon_prices[period]:,.2f} $/t")
    with new_folder(arguments.folder) as folder:
        export.write(folder)
        export.draft.write_notes(folder, f"The plan of {arguments.study.name}: {when}")
    print("\n".join([f"Wrote {when} to {arguments.folder}.", *(f"- {note}" for note in export.draft.notes())]))
    return 0


def _position(study: Any, key: str, name: str | None, default: int) -> int:
    names = study[f"{key}s"].names
    if name is not None and name not in names:
        raise InputError(f"The study has no {key} {name!r}. Its {key}s are: {', '.join(names) or 'none'}.")
    return default if name is None else names.index(name)
