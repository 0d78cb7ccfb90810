"""The out-of-sample test: follows a schedule's policies through sampled errors, and counts the limits that break."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.outcome import ResultTable
from gridhedge.models.robust.policies import response_hours
from gridhedge.models.robust.spread import Grid
from gridhedge.models.study import Case, Study
from gridhedge.models.study.forecast_errors import Samples
from gridhedge.models.text import aligned

#: The hourly quantities that a test reads.
SCHEDULE = (
    *("dispatch", "charge", "discharge", "storage_level", "flow"),
    *("participation", "storage_participation", "flow_participation", "error_share"),
)
#: MW or MWh. A limit that is passed by less is within the solvers' rounding error.
_DUST = 1e-4
_UNRESTORED = "level if never restored"
_COLUMNS = dict.fromkeys(("table", "name", "limit", "risk_level", "rate", "worst_step_rate"), "")

#: The table, what is limited, and by how much the limit is passed, by sample, row and step.
_Excess = tuple[str, str, Floats]


@dataclass
class Breaches:
    """Of one kind of limit, by row of its table."""

    table: str
    limit: str
    #: The shares of samples that break it, summed over `steps`, and the largest of them.
    total: Floats
    steps: float
    worst: Floats
    largest: Floats


def trailing_sums(values: Floats, window: int) -> Floats:
    """Along the last axis, each value plus the `window` − 1 before it."""
    sums = np.cumsum(values, axis=-1)
    sums[..., window:] -= sums[..., :-window].copy()
    return sums


def replay(study: Study, case: Case, schedule: Mapping[str, Floats], sizes: Floats) -> list[Breaches]:
    """`sizes` are the MW and the further MWh built, each by store."""
    found = []
    for table, limit, excess in _excesses(study, case, schedule, sizes):
        rates = (excess > _DUST).mean(axis=0)
        largest = np.where(excess > _DUST, excess, 0.0).max(axis=(0, 2))
        found.append(Breaches(table, limit, rates.sum(axis=1), rates.shape[1], rates.max(axis=1), largest))
    return found


def _excesses(study: Study, case: Case, schedule: Mapping[str, Floats], sizes: Floats) -> Iterator[_Excess]:
    grid, errors = Grid(study, case), Samples(study, "test_samples").errors(case.slice).transpose(0, 2, 1)
    areas, farm_areas = np.arange(grid.areas.max() + 1), grid.areas[grid.farm_buses]
    shortfalls = -(areas[:, None] == farm_areas).astype(float) @ errors
    generators, storage = study["generators"], study["storage"]
    generator_areas, storage_areas = (grid.areas[table.index("bus")] for table in (generators, storage))

    output = schedule["dispatch"] + schedule["participation"] * shortfalls[:, generator_areas]
    capacity = generators.values("capacity", case)
    yield "generators", "most output", output - capacity * generators.values("availability", case)
    yield "generators", "least output", capacity * generators.values("must_run", case) - output

    response = schedule["storage_participation"] * shortfalls[:, storage_areas]
    yield from _storage_excesses(study, case, schedule, sizes, response)

    unanswered = errors + schedule["error_share"][grid.farms] * shortfalls[:, farm_areas]
    flow = schedule["flow"] + schedule["flow_participation"] * shortfalls[:, grid.line_areas]
    flow += grid.shift_factors @ unanswered
    yield "lines", "capacity", flow - grid.forward
    yield "lines", "reverse capacity", -flow - grid.backward

    # Where the study expected no error there is no policy, and an error then goes unbalanced.
    followed = (areas[:, None] == generator_areas) @ schedule["participation"]
    followed += (areas[:, None] == storage_areas) @ schedule["storage_participation"]
    imbalance = np.zeros((len(errors), len(grid.areas), errors.shape[2]))
    imbalance[:, np.unique(grid.areas, return_index=True)[1]] = np.abs(shortfalls) * (followed < 0.5)
    yield "buses", "balance of the area", imbalance


def _storage_excesses(
    study: Study, case: Case, schedule: Mapping[str, Floats], sizes: Floats, response: Floats
) -> Iterator[_Excess]:
    existing, hours, stored, delivered = (
        study["storage"].values(column, case)
        for column in ("capacity", "hours", "charge_efficiency", "discharge_efficiency")
    )
    capacity, planned = existing + sizes[0, :, None], schedule["discharge"] - schedule["charge"]
    yield "storage", "most discharge", planned + response - capacity
    yield "storage", "most charge", -planned - response - capacity

    def intake(output: Floats) -> Floats:
        return -output * np.where(output > 0, 1 / delivered, stored)

    drift, steps = intake(planned + response) - intake(planned), planned.shape[1]
    windows = {"level": response_hours(study, steps)}
    if np.isfinite(study.settings["robust"]["response_hours"]):
        windows[_UNRESTORED] = steps
    for name, window in windows.items():
        level = schedule["storage_level"] + trailing_sums(drift, window)
        yield "storage", f"most {name}", level - hours * capacity - sizes[1, :, None]
        yield "storage", f"least {name}", -level


class Violations:
    """Adds up the days' breaches by their weights."""

    def __init__(self, study: Study, risk_level: float) -> None:
        self._study, self._risk = study, risk_level
        self._found: dict[tuple[str, str], Breaches] = {}

    def add(self, weight: float, breaches: list[Breaches]) -> None:
        for day in breaches:
            known = self._found.setdefault((day.table, day.limit), replace(day, total=0 * day.total, steps=0))
            known.total, known.steps = known.total + weight * day.total, known.steps + weight * day.steps
            known.worst, known.largest = np.maximum(known.worst, day.worst), np.maximum(known.largest, day.largest)

    def _promise(self, kind: Breaches) -> float:
        return np.nan if kind.limit.endswith(_UNRESTORED) else 0.0 if kind.table == "buses" else self._risk

    def table(self) -> ResultTable:
        rows = [
            (kind.table, name, kind.limit, self._promise(kind), total / kind.steps, worst, largest)
            for kind in self._found.values()
            for name, total, worst, largest in zip(
                self._study[kind.table].names, kind.total, kind.worst, kind.largest, strict=True
            )
            if kind.table != "buses" or worst
        ]
        return ResultTable.from_rows(_COLUMNS | {"largest_excess": "MW or MWh"}, rows, exported=True)

    def summary(self) -> list[str]:
        rows = [
            (
                f"{kind.table.capitalize()}, {kind.limit}",
                100 * np.array([self._promise(kind), kind.total.max() / kind.steps, kind.worst.max()]),
                2,
            )
            for kind in self._found.values()
            if len(kind.total) and (kind.table != "buses" or kind.worst.any())
        ]
        heading = "Out of sample: % of test samples that break the most often broken limit of each kind"
        return [heading, *aligned(["promised", "over all steps", "in its worst step"], rows)]

    def notes(self) -> list[str]:
        broken = sum(int((kind.worst > self._promise(kind)).sum()) for kind in self._found.values())
        if not broken:
            return []
        return [
            f"In some step, the test samples break {broken:,} of the limits more often than promised: see "
            "violations.csv. Few samples can do that by chance; otherwise the margins do not fit these errors."
        ]
