"""Writes the result files as blocks arrive, holding only a few at a time."""

import json
import math
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from gridhedge import __version__
from gridhedge.csv_text import cell
from gridhedge.decomposition.run import Run, Status, relative_gap
from gridhedge.folder import FORMAT_VERSION, RESULT_JSON, RESULTS_H5
from gridhedge.models.outcome import Moments, Outcome, Quantity, ResultTable
from gridhedge.models.study import Study

_PRICES = "prices.csv"
_BUFFERED_STEPS = 512
_CHUNK_VALUES = 32_768
_LIMITS = ("capacity", "reverse_capacity", "availability", "reverse_availability")
_KEPT_INPUTS = {"generators": ("technology",), "lines": _LIMITS, "pipelines": _LIMITS}
_LIBRARIES = ("numpy", "scipy", "pyomo", "highspy", "clarabel", "mpi4py", "mpich", "h5py")


@dataclass
class Conclusion:
    """How a workflow ended. An unknown bound is infinite."""

    status: Status
    method: str
    lower: float
    upper: float
    #: The value of the reported solution, if there is one: the upper bound, or the lower if the model maximises.
    objective: float | None = None
    message: str = ""
    outcome: Outcome = field(default_factory=Outcome)
    audit: dict[str, float] = field(default_factory=dict)
    #: A run that did all that was asked, yet by its nature proves no optimum, leaves nothing to resume.
    is_finished: bool = False

    @property
    def gap(self) -> float:
        return relative_gap(self.lower, self.upper, maximises=self.objective not in (None, self.upper))


class ResultWriter:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._file = h5py.File(folder / RESULTS_H5, "w", locking=False)
        self._quantities: Mapping[str, Quantity] = {}
        self._names: dict[str, Sequence[str]] = {}
        self._keys: list[tuple[str, str, str, int, float]] = []
        self._waiting: list[Moments] = []
        self._steps_written = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def declare(self, quantities: Mapping[str, Quantity], names: Callable[[str], Sequence[str]]) -> None:
        self._quantities = quantities
        self._names = {quantity.table: names(quantity.table) for quantity in quantities.values()}

    def keep_inputs(self, study: Study) -> None:
        """What a report needs to know of the assets: technologies, and by period the limits that are steady in it."""
        for name, columns in _KEPT_INPUTS.items():
            for column in columns if len(study[name]) else ():
                table, path = study[name], f"inputs/{name}/{column}"
                if column == "technology":
                    self._file[path] = _stored(table.text(column))
                elif column.endswith("capacity") or table.uses("availability") or table.uses(column):
                    unsteady = [bool(set(table.varies(column, row)) - {"period"}) for row in range(len(table))]
                    self._file[path] = np.where(np.array(unsteady)[:, None], np.nan, table.by_period(column))

    def add(self, moments: Moments) -> None:
        """Quantities that these moments lack are stored as NaN."""
        self._waiting.append(moments)
        if sum(waiting.steps for waiting in self._waiting) >= _BUFFERED_STEPS:
            self._flush()

    def _flush(self) -> None:
        steps = sum(moments.steps for moments in self._waiting)
        if not steps:
            return
        for name, quantity in self._quantities.items():
            width = len(self._names[quantity.table])
            parts = [m.values.get(name, np.full((width, m.steps), np.nan)).T for m in self._waiting]
            dataset = self._dataset(name, quantity, width)
            dataset.resize(self._steps_written + steps, axis=0)
            if width:
                dataset[self._steps_written :] = np.concatenate(parts) + 0.0
        self._write_prices()
        self._keys += [(m.period, m.scenario, m.slice, m.steps, m.weight) for m in self._waiting]
        self._steps_written += steps
        self._waiting = []

    def _dataset(self, name: str, quantity: Quantity, width: int) -> Any:
        path = f"operation/{name}"
        if path not in self._file:
            chunk = (min(max(_CHUNK_VALUES // max(width, 1), 1), _BUFFERED_STEPS), max(width, 1))
            dataset = self._file.create_dataset(
                path,
                (0, width),
                float,
                maxshape=(None, width or None),
                chunks=chunk,
                compression="gzip",
                compression_opts=1,
            )
            dataset.attrs.update(unit=quantity.unit, table=quantity.table, market=quantity.market)
        return self._file[path]

    def _write_prices(self) -> None:
        lines = [] if self._steps_written else ["market,node,period,scenario,slice,step,price\n"]
        for name, quantity in self._quantities.items():
            if not quantity.market:
                continue
            nodes = [f"{quantity.market},{cell(node)}," for node in self._names[quantity.table]]
            for moments in (moments for moments in self._waiting if name in moments.values):
                when = ",".join(cell(key) for key in (moments.period, moments.scenario, moments.slice))
                for node, prices in zip(nodes, (moments.values[name] + 0.0).tolist(), strict=True):
                    lines += [f"{node}{when},{step},{price:.10g}\n" for step, price in enumerate(prices, 1)]
        with (self._folder / _PRICES).open("a", encoding="utf-8", newline="") as stream:
            stream.writelines(lines)

    def finish(self, conclusion: Conclusion, run: Run, model: str, options: dict[str, Any]) -> dict[str, Any]:
        """Complete all files, and return what result.json holds."""
        for moments in conclusion.outcome.moments:
            self.add(moments)
        self._flush()
        for axis, names in self._names.items():
            self._file[f"names/{axis}"] = _stored(names)
        run_units = {"period": "", "scenario": "", "slice": "", "steps": "", "weight": "times a year"}
        self._store("runs", ResultTable.from_rows(run_units, self._keys))
        self._store("tables/history", _history(run))
        for name, table in conclusion.outcome.tables.items():
            self._store(f"tables/{name}", table)
            if table.exported:
                write_table(self._folder / f"{name}.csv", table.columns)

        result = {
            "format_version": FORMAT_VERSION,
            "status": str(conclusion.status),
            "objective": conclusion.objective,
            "lower_bound": _known(conclusion.lower),
            "upper_bound": _known(conclusion.upper),
            "gap": _known(conclusion.gap),
            "method": conclusion.method,
            "ranks": run.team.size,
            "iterations": len(run.history),
            "seconds": round(run.seconds, 3),
            "carbon_price": conclusion.outcome.carbon_price,
            "model": model,
            "message": conclusion.message,
            "audit": {name: _known(value) for name, value in conclusion.audit.items()},
            "notes": conclusion.outcome.notes,
            "files": sorted(file.name for file in self._folder.iterdir()),
        }
        self._file.attrs["format_version"] = FORMAT_VERSION
        documents = {
            "result": result,
            "options": options,
            "versions": _versions(),
            "summary": conclusion.outcome.summary,
        }
        self._file.attrs.update({name: json.dumps(document) for name, document in documents.items()})
        self._file.close()
        (self._folder / RESULT_JSON).write_text(json.dumps(result, indent=2, allow_nan=False) + "\n", encoding="utf-8")
        return result

    def _store(self, path: str, table: ResultTable) -> None:
        group = self._file.create_group(path, track_order=True)
        for column, values in table.columns.items():
            group[column] = _stored(values)
            group[column].attrs["unit"] = table.units.get(column, "")


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text("".join(",".join(map(cell, row)) + "\n" for row in rows), encoding="utf-8", newline="")


def _stored(values: Any) -> Any:
    is_text = len(values) > 0 and isinstance(values[0], str)
    return np.array([str(value) for value in values], dtype=h5py.string_dtype()) if is_text else np.asarray(values)


def _known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _history(run: Run) -> ResultTable:
    rows = [
        (number, step.lower, step.upper, relative_gap(step.lower, step.upper, run.maximises), step.seconds)
        for number, step in enumerate(run.history, 1)
    ]
    return ResultTable.from_rows(
        {"iteration": "", "lower_bound": "$", "upper_bound": "$", "gap": "", "seconds": "s"}, rows
    )


def _versions() -> dict[str, str]:
    versions = {"gridhedge": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = metadata.version(library)
        except metadata.PackageNotFoundError:
            continue
    return versions
