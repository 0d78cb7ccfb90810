"""Finer operating detail for expansion studies, as other tools' files carry it. Every column is optional."""

import numpy as np

from gridhedge.models.study.families.system import require
from gridhedge.models.study.faults import Report
from gridhedge.models.study.schema import (
    FINITE,
    KEYS,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Family,
    Layout,
    Number,
    Range,
)
from gridhedge.models.study.study import Case, Study

_GENERATORS = (
    Number(
        "must_run",
        "Least output, as a share of capacity. Below 0 it may consume, earning `marginal_cost`.",
        "",
        Range("from -1 to 1", -1, 1),
        0,
        KEYS,
    ),
    Number("quadratic_cost", "Each step also costs this times output².", "$/MW²h", NON_NEGATIVE, 0, KEYS),
)
_STORAGE = (
    Number("marginal_cost", "Cost of discharge.", "$/MWh", FINITE, 0, KEYS),
    Number("availability", "Share of capacity that can discharge.", "", SHARE, 1, KEYS),
    Number("charge_availability", "Share of capacity that can charge.", "", SHARE, varies=KEYS, same_as="availability"),
    Number("inflow", "Energy that arrives by itself, such as a river's. It may be spilt.", "MW", NON_NEGATIVE, 0, KEYS),
    Number("standing_loss", "Share of the level that is lost in an hour.", "", SHARE, 0, KEYS),
    Number(
        "start_level",
        "The level before each slice, which may then end at any level.",
        "MWh",
        NON_NEGATIVE,
        varies=KEYS[:3],
        blank="a slice ends at the level where it began",
    ),
    Number("step_hours", "For coarser series: how long a step's flows fill or drain it.", "h", POSITIVE, 1, KEYS),
)
_LINES = (
    Number("availability", "Share of `capacity`, builds included, that can be used.", "", SHARE, 1, KEYS),
    Number("reverse_availability", "The same, the other way.", "", SHARE, varies=KEYS, same_as="availability"),
    Number("efficiency", "Share of the flow that arrives. For one-way links.", "", POSITIVE, 1, KEYS),
    Number("marginal_cost", "Cost of the flow that leaves. For one-way links.", "$/MWh", FINITE, 0, KEYS),
    Number("shifter_flow", "A phase shifter: the flow when both ends have one angle.", "MW", FINITE, 0, KEYS),
)
_CONSTANT_COST = Number("constant_cost", "Added to the objective, whatever the plan.", "$ a year", FINITE, 0)


def _exceeds(study: Study, table: str, column: str, other: str | None = None) -> np.ndarray:
    """Whether each row's `column` is ever above its `other`, or above 0."""
    rows, found = study[table], np.zeros(len(study[table]), dtype=bool)
    for case in map(Case._make, np.ndindex(*(len(study[axis]) for axis in ("periods", "scenarios", "slices")))):
        found |= (rows.values(column, case) > (rows.values(other, case) if other else 0)).any(axis=1)
    return found


def check_must_run(study: Study, report: Report) -> None:
    generators = study["generators"]
    if generators.uses("must_run") and not report.faults:
        for row in np.flatnonzero(_exceeds(study, "generators", "must_run", "availability")).tolist():
            remedy = "Lower it, or give both the same series."
            report.fault(generators.place(row, "must_run"), "it is above availability at some time", remedy)


def _check_lines(study: Study, report: Report) -> None:
    lines = study["lines"]
    require(lines, "shifter_flow", "reactance", "Give the reactance, or clear shifter_flow.", report)
    for share, limit in ("availability", "capacity"), ("reverse_availability", "reverse_capacity"):
        derated = lines.given(share) | lines.given("availability")
        for row in np.flatnonzero(derated & np.isinf(lines.by_period(limit)).any(axis=1)).tolist():
            remedy = "Give a limit, or clear the line's availabilities."
            report.fault(lines.place(row, limit), "it is unlimited, so there is no share of it to take", remedy)
    one_way = lines.given("efficiency") | lines.given("marginal_cost")
    if one_way.any() and not report.faults:
        has_reverse = _exceeds(study, "lines", "reverse_capacity") | lines.given("build_cost")
        reverses = has_reverse & _exceeds(study, "lines", "reverse_availability")
        for row in np.flatnonzero(one_way & (reverses | lines.given("reactance"))).tolist():
            problem = "a line with an efficiency or a marginal_cost must be a link that runs one way"
            remedy = "Clear reactance, set reverse_availability to 0, and add a second row for the other way."
            report.fault(lines.place(row), problem, remedy)


FAMILY = Family(
    models=("expansion",),
    tables=(Layout("generators", _GENERATORS), Layout("storage", _STORAGE), Layout("lines", _LINES)),
    settings=(Layout("expansion", (_CONSTANT_COST,)),),
    checks=(check_must_run, _check_lines),
)
