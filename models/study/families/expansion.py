"""What the expansion model adds: periods, slices, builds, retirement, ramps and yearly budgets."""

from math import inf

import numpy as np

from gridhedge.models.study import limits
from gridhedge.models.study.families.system import NAME, require
from gridhedge.models.study.faults import Report, quote
from gridhedge.models.study.schema import (
    BY_PERIOD,
    LIMIT,
    NON_NEGATIVE,
    POSITIVE,
    SIGNED_LIMIT,
    Family,
    Layout,
    Number,
    Range,
)
from gridhedge.models.study.study import Study

_BUILDABLE = ("generators", "storage", "lines")

_YEAR = Range("a whole number from 0 to 9999", 0, 9999, whole=True)
_YEARS = Range("a whole number from 1 to 1000", 1, 1000, whole=True)
_STEPS = Range(f"a whole number from 1 to {limits.STEPS:,}", 1, limits.STEPS, whole=True)
_RATE = Range("from 0 to 1 (7% is 0.07)", 0, 1)

_BUILDS = (
    Number(
        "build_cost",
        "Overnight cost, by the period of the build. Needs `lifetime`.",
        "$/MW",
        NON_NEGATIVE,
        varies=BY_PERIOD,
        blank="cannot be built",
    ),
    Number("lifetime", "A build works in periods that begin within it.", "years", POSITIVE, varies=BY_PERIOD),
    Number("max_build", "Most new capacity alive in a period.", "MW", LIMIT, inf, BY_PERIOD),
    Number("unit_size", "Builds are whole multiples of it.", "MW", POSITIVE, blank="any size"),
    Number("fixed_cost", "Paid on all capacity alive, existing and new.", "$/MW a year", NON_NEGATIVE, 0, BY_PERIOD),
)
_RETIRE_YEAR = Number(
    "retire_year", "Existing capacity works in periods that begin before it.", "", LIMIT, inf, blank="never"
)
_RAMPS = tuple(
    Number(f"ramp_{way}_limit", f"Largest {change} in output between steps of a slice.", "capacity/h", LIMIT, inf)
    for way, change in (("up", "rise"), ("down", "fall"))
)
_PERIODS = (
    Number("year", "The period's first year, and its name. Years increase.", "", _YEAR, required=True),
    Number("length", "Periods may leave gaps but not overlap.", "years", _YEARS, required=True),
    Number("carbon_cap", "Limit on expected emissions.", "t a year", SIGNED_LIMIT, inf, BY_PERIOD),
)
_SLICES = (
    NAME,
    Number("weight", "How often the slice occurs.", "times a year", POSITIVE, required=True),
    Number("steps", "The slice's length.", "h", _STEPS, blank="the largest `step` of any series, else 1"),
)


def _energy_budget(unit: str) -> Number:
    meaning = "Limit on output, in each period and scenario."
    return Number("energy_budget", meaning, f"{unit} a year", LIMIT, inf, ("period", "scenario"))


def _check_periods(study: Study, report: Report) -> None:
    periods = study["periods"]
    years, lengths = periods.numbers("year"), periods.numbers("length")
    for row in range(1, len(periods)):
        earlier, year = years[row - 1 : row + 1]
        if year < earlier:
            problem = f"{year:.0f} comes after {earlier:.0f}"
            report.fault(periods.place(row, "year"), problem, "List the periods in order of year.")
        elif earlier < year < earlier + lengths[row - 1]:
            problem = f"{lengths[row - 1]:.0f} years from {earlier:.0f} overlap the period that begins in {year:.0f}"
            report.fault(periods.place(row - 1, "length"), problem, f"Make it at most {year - earlier:.0f}.")


def _check_retirement(study: Study, report: Report) -> None:
    periods = study["periods"]
    if periods.given("year").any() or report.concerns(periods.file):
        return
    for table in study["generators"], study["storage"]:
        for row in np.flatnonzero(np.isfinite(table.numbers("retire_year"))).tolist():
            remedy = "Add periods.csv with year and length, or clear retire_year."
            report.fault(table.place(row, "retire_year"), "the study has no years to compare it with", remedy)


def _check_builds(study: Study, report: Report) -> None:
    first_use: dict[str, tuple[str, str]] = {}
    for kind in _BUILDABLE:
        table = study[kind]
        require(table, "build_cost", "lifetime", "Give the years that a build lasts, or clear build_cost.", report)
        for row in np.flatnonzero(table.given("build_cost")).tolist():
            name = table.names[row]
            other_kind, where = first_use.setdefault(name, (kind, table.where(row)))
            if name and other_kind != kind:
                remedy = "Rename one: results list builds by name alone."
                report.fault(table.place(row, "name"), f"{quote(name)} can also be built in {where}", remedy)


def _check_builds_without_cost(study: Study, report: Report) -> None:
    # Only a warning: clearing build_cost is a fair way to switch a candidate off.
    for table in (study[kind] for kind in _BUILDABLE):
        given = {column: table.given(column) for column in ("lifetime", "max_build", "unit_size")}
        for row in np.flatnonzero(~table.given("build_cost")).tolist():
            if stray := " and ".join(column for column, rows in given.items() if rows[row]):
                problem = f"it is blank, so nothing can be built despite {stray}"
                remedy = "To allow builds, give a build_cost (0 if building is free)."
                report.warn(table.place(row, "build_cost"), problem, remedy)


def _check_fixed_costs(study: Study, report: Report) -> None:
    for table in (study[kind] for kind in _BUILDABLE):
        pays = table.by_period("fixed_cost") > 0
        unlimited = pays & np.isinf(table.by_period("capacity"))
        for row in np.flatnonzero(pays.any(axis=1)).tolist():
            place = table.place(row, "capacity")
            if keys := [key for key in table.varies("capacity", row) if key != "period"]:
                problem = f"it varies by {' and '.join(keys)}, so fixed_cost has no one capacity to apply to"
                remedy = "Let it vary by period at most (for a generator, vary availability), or clear fixed_cost."
                report.fault(place, problem, remedy)
            elif unlimited[row].any():
                report.fault(place, "it is unlimited, so fixed_cost is too", "Give a capacity, or clear fixed_cost.")


def _check_line_builds(study: Study, report: Report) -> None:
    lines = study["lines"]
    unlimited = ~lines.given("capacity") & ~lines.given("reverse_capacity")
    for row in np.flatnonzero(lines.given("build_cost") & unlimited).tolist():
        problem = "blank means unlimited, so building on this line gains nothing"
        report.warn(lines.place(row, "capacity"), problem, "Give the existing capacity, 0 for a new link.")


FAMILY = Family(
    models=("expansion",),
    tables=(
        Layout("generators", (*_BUILDS, _RETIRE_YEAR, *_RAMPS, _energy_budget("MWh"))),
        Layout("storage", (*_BUILDS, _RETIRE_YEAR)),
        Layout("lines", _BUILDS),
        Layout("gas_supplies", (_energy_budget("GJ"),)),
        Layout(
            "periods",
            _PERIODS,
            "The spans of years to plan for. Without the table there is one, a year long, with no cap.",
            implied_row={"length": "1"},
        ),
        Layout(
            "slices",
            _SLICES,
            "Runs of steps, such as typical days, that make up a year. Without the table there is one, of weight 1.",
            implied_row={"weight": "1"},
        ),
    ),
    settings=(
        Layout("expansion", (Number("discount_rate", "Discounts costs and sets annuities.", "a year", _RATE, 0),)),
    ),
    checks=(
        _check_periods,
        _check_retirement,
        _check_builds,
        _check_builds_without_cost,
        _check_fixed_costs,
        _check_line_builds,
    ),
    misplaced={"carbon.cap": "An expansion study caps each period: use the column carbon_cap of periods.csv."},
)
