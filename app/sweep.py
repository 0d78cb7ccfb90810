"""One study under several values of its settings, and the table that compares the results."""

import csv
import itertools
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridhedge.csv_text import cell
from gridhedge.hpc import lock
from gridhedge.hpc.errors import InputError
from gridhedge.models.study.changes import Change
from gridhedge.options import Options
from gridhedge.status import read_result
from gridhedge.text_table import aligned

PLAN = "sweep.json"
TABLE = "comparison.csv"
#: SLURM's usual limit on the size of a job array.
_MOST_CASES = 1000
_BUILT = "built "

Case = tuple[Change, ...]


def cases_of(variations: Sequence[str]) -> list[Case]:
    """Every combination of variations such as "carbon.price=0,50,100"."""
    varied = [Change.parse(variation) for variation in variations]
    if len({change.target for change in varied}) < len(varied) or any(";" in text for text in variations):
        raise InputError("Give each setting one --vary of its own, with its values between commas.")
    choices = [[replace(change, value=value.strip()) for value in change.value.split(",")] for change in varied]
    if (count := math.prod(map(len, choices))) > _MOST_CASES:
        raise InputError(f"These values make {count:,} cases, and the most is {_MOST_CASES:,}. Split the sweep.")
    return list(itertools.product(*choices))


def case_folder(out: Path, number: int) -> Path:
    return out / f"case-{number}"


def case_options(options: Options, case: Case) -> Options:
    return replace(options, change=";".join(filter(None, [options.change, *map(str, case)])))


def refuse_other_plan(out: Path, cases: Sequence[Case]) -> None:
    """A case that has not run again yet would show the old sweep's results under the new one's values."""
    if (out / PLAN).exists() and (old := _read_plan(out)) != _plan(cases)[: len(old)]:
        raise InputError(f"{out} holds a sweep over other values. Choose another --out, or add values only at the end.")


def write_plan(out: Path, cases: Sequence[Case]) -> None:
    (out / PLAN).write_text(json.dumps({"cases": _plan(cases)}, indent=2) + "\n", encoding="utf-8")


def _plan(cases: Sequence[Case]) -> list[dict[str, str]]:
    return [{change.target: change.value for change in case} for case in cases]


def _read_plan(out: Path) -> list[dict[str, str]]:
    try:
        return list(json.loads((out / PLAN).read_text(encoding="utf-8"))["cases"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{out / PLAN} is damaged. Delete it and repeat the sweep with --resume.") from None


def compare(out: Path) -> list[str]:
    """Write the table from the results so far, and return its main columns as text."""
    # Cases that end together take turns, so that the last table written is the complete one.
    with lock.locked(out, patience=60):
        rows = [{"case": n, **case, **_figures(case_folder(out, n))} for n, case in enumerate(_read_plan(out), 1)]
        columns = sorted(dict.fromkeys(name for row in rows for name in row), key=lambda name: name.startswith(_BUILT))
        lines = [columns, *([row.get(name, "") for name in columns] for row in rows)]
        text = "".join(",".join(map(cell, line)) + "\n" for line in lines)
        (out / TABLE).write_text(text, encoding="utf-8", newline="")
    shown = [name for name in columns if not name.startswith(_BUILT) and not name.endswith("_bound")]
    table = aligned([shown, *([_shown(name, row.get(name, "")) for name in shown] for row in rows)])
    return [*table, f"The whole table is in {out / TABLE}"]


def _figures(folder: Path) -> dict[str, Any]:
    """A result from before the sweep was last begun is not shown: the study may have changed since."""
    result = read_result(folder)
    if result is None or (folder / "result.json").stat().st_mtime < (folder.parent / PLAN).stat().st_mtime:
        return {"status": "running" if lock.holder(folder) else "no result"}
    figures = {name: result[name] for name in ("status", "objective", "lower_bound", "upper_bound", "gap")}
    figures |= {f"carbon_price {period}": price for period, price in result["carbon_price"].items()}
    with suppress(FileNotFoundError), (folder / "builds.csv").open(encoding="utf-8", newline="") as stream:
        for build in csv.DictReader(stream):
            name = _BUILT + build["name"]
            figures[name] = figures.get(name, 0.0) + float(build["built"])
    return {name: value for name, value in figures.items() if value is not None}


def _shown(column: str, value: Any) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.4%}" if column == "gap" else f"{value:z,.2f}"
