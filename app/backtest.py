"""Tests the schedule in a results folder against a study's test samples."""

from pathlib import Path

import numpy as np

from gridhedge.hpc.errors import InputError
from gridhedge.models.robust.backtest import SCHEDULE, Violations, replay
from gridhedge.models.robust.readings import QUANTITIES
from gridhedge.models.study import Study, read_study
from gridhedge.models.study.changes import parse_changes
from gridhedge.models.study.forecast_errors import cases, uncertain_generators
from gridhedge.results import Results
from gridhedge.writer import write_table

_SAME_STUDY = "Give the study that was solved; only its test samples and its limits may differ."


def backtest(path: Path, folder: Path, out: Path | None) -> list[str]:
    """Returns the summary. The study is read with the `--change` that it was solved with."""
    results = Results(folder)
    if results.model != "robust" or results.objective is None:
        raise InputError(f"{folder} holds no balancing policies. Give the --out of a robust study that was solved.")
    if out is not None and (out.suffix.lower() != ".csv" or out.resolve().is_relative_to(path.resolve())):
        raise InputError(f"--out {out} must be the name of a file that ends in .csv, outside the study.")
    study = read_study(path, parse_changes(results.options["change"]))
    if study.model != "robust" or not len(study["test_samples"]):
        raise InputError(f'{path} has nothing to test with. It needs model = "robust" and the table test_samples.csv.')
    violations = _replay_all(study, results)
    if out is not None:
        try:
            write_table(out, violations.table().columns)
        except OSError as error:
            raise InputError(f"Cannot write {out}: {error.strerror}. Choose another file with --out.") from None
    return [*violations.summary(), *violations.notes()]


def _replay_all(study: Study, results: Results) -> Violations:
    tables, days = {name: results[name] for name in SCHEDULE}, cases(study)
    for name, table in tables.items():
        assets = study[QUANTITIES[name].table]
        if tuple(table.columns) != assets.names:
            raise InputError(f"{assets.file} does not list the same names, in order, as the results. {_SAME_STUDY}")
    moments = [
        ("", study["scenarios"].names[case.scenario], study["slices"].names[case.slice], step + 1)
        for case in days
        for step in range(study.steps(case.slice))
    ]
    if list(tables["dispatch"].index) != moments:
        raise InputError(f"The study has other scenarios, slices or steps than the results. {_SAME_STUDY}")
    if np.delete(tables["error_share"].to_numpy(), uncertain_generators(study), axis=1).any():
        raise InputError(f"The results were cleared with other uncertain generators than the study has. {_SAME_STUDY}")
    sizes = results["cost_recovery"][["built", "built_energy"]].to_numpy(float).T
    violations = Violations(study, float(results["totals"]["risk_level"].iloc[0]))
    weights, start = results["weights"]["weight"].to_numpy(), 0
    arrays = {name: np.asarray(table, dtype=float).T for name, table in tables.items()}
    for case in days:
        stop = start + study.steps(case.slice)
        schedule = {name: values[:, start:stop] for name, values in arrays.items()}
        violations.add(weights[start], replay(study, case, schedule, sizes))
        start = stop
    return violations
