"""What robust clearing adds: forecast errors, a risk level, reserve offers, and storage to be sized."""

from math import inf

import numpy as np

from gridhedge.models.study import limits
from gridhedge.models.study.families import expansion, operating
from gridhedge.models.study.families.system import require
from gridhedge.models.study.faults import Report
from gridhedge.models.study.forecast_errors import check_forecast_errors, uncertain_generators
from gridhedge.models.study.schema import (
    FINITE,
    KEYS,
    LIMIT,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Column,
    Family,
    Layout,
    Number,
    Range,
    Text,
    merge,
)
from gridhedge.models.study.study import Study

#: The cost and the limit of each kind of size that a store can be given.
SIZES = {"power": ("build_cost", "max_build"), "energy": ("energy_build_cost", "max_energy_build")}

_RISK = Range("above 0 and below 1 (10% is 0.1)", 0, float(np.nextafter(1, 0)), zero=False)
_STEP = Range(f"a whole number from 1 to {limits.STEPS:,}", 1, limits.STEPS, whole=True)
_PLANNING = merge((*expansion.FAMILY.tables, *operating.FAMILY.tables, *expansion.FAMILY.settings))


def _as_in_expansion(table: str, name: str) -> Column:
    return next(column for column in _PLANNING[table].columns if column.name == name)


_SETTINGS = (
    Number("risk_level", "The greatest probability of breaking any one limit in a step.", "", _RISK, 0.1),
    Text(
        "margin",
        "Whether margins count the covariance between farms or, without a guarantee, only their variances.",
        choices=("covariance", "thesis"),
        default="covariance",
    ),
    Number(
        "response_hours",
        "For how many steps a store's response adds up in its level before trading restores it.",
        "h",
        _STEP,
        blank="the whole slice",
    ),
    Text(
        "cost_recovery",
        "Whether a store's investment comes on top of its offers, or is paid out of them.",
        choices=("prices", "offers"),
        default="prices",
    ),
    _as_in_expansion("expansion", "discount_rate"),
)
_RESERVE = (
    Number(
        "reserve_cost",
        "Offers to follow forecast errors, at this price for each MW that it keeps free both ways.",
        "$/MW an hour",
        NON_NEGATIVE,
        varies=KEYS,
        blank="keeps to its schedule",
    ),
    Number("reserve_limit", "Most reserve.", "MW", LIMIT, inf, KEYS),
)
_CYCLING = (
    Number("marginal_cost", "Its offer for discharging.", "$/MWh", NON_NEGATIVE, 0, KEYS),
    Number("charge_cost", "The price spread that it asks for charging.", "$/MWh", NON_NEGATIVE, 0, KEYS),
)
_SIZING = (
    Number("build_cost", "Overnight cost of power, with its `hours`.", "$/MW", NON_NEGATIVE, blank="cannot be built"),
    Number("energy_build_cost", "Overnight cost of further room.", "$/MWh", NON_NEGATIVE, blank="cannot be built"),
    Number("site_cost", "Overnight cost of building anything at all. Needs limits on builds.", "$", NON_NEGATIVE, 0),
    Number("lifetime", "Turns overnight costs into yearly ones.", "years", POSITIVE),
    Number("max_build", "Most new power.", "MW", LIMIT, inf),
    Number("max_energy_build", "Most further room.", "MWh", LIMIT, inf),
)
_LABEL = Text("name", "A label, which may be left out.")
_GENERATOR = Text("generator", "Whose forecast is wrong.", required=True, refers_to="generators")
_COVARIANCES = (
    _LABEL,
    _GENERATOR,
    Text("other_generator", "The other of the pair.", refers_to="generators", blank="the same: a variance"),
    Number("covariance", "Of the two errors. It is 0 for a pair without a row.", "MW²", FINITE, 0, KEYS, required=True),
)
_SAMPLES = (
    _LABEL,
    Text("sample", "Shared by the rows of one observed run of steps, such as its date.", required=True),
    _GENERATOR,
    Text("slice", "The slice that it is for.", refers_to="slices", blank="all that have no samples of their own"),
    Number("step", "The step within the slice.", "", _STEP, 1),
    Number("error", "Actual output less the forecast.", "MW", required=True),
)


def _check_reserve(study: Study, report: Report) -> None:
    generators, farms = study["generators"], uncertain_generators(study)
    for row in np.intersect1d(np.flatnonzero(generators.given("reserve_cost")), farms).tolist():
        problem = "a generator whose own output is uncertain cannot hold reserve"
        report.fault(generators.place(row, "reserve_cost"), problem, "Clear it.")
    if not report.faults and not any(study[table].uses("reserve_cost") for table in ("generators", "storage")):
        place = generators.place(0, "reserve_cost")._replace(row=None)
        report.fault(
            place, "nothing offers reserve", "Give some generators or storage a reserve_cost, 0 if it is free."
        )
    for table in generators, study["storage"]:
        for row in np.flatnonzero(table.given("reserve_limit") & ~table.given("reserve_cost")).tolist():
            problem = "it is blank, so no reserve is offered despite reserve_limit"
            report.warn(table.place(row, "reserve_cost"), problem, "Give a price, 0 if it is free.")


def _check_sizing(study: Study, report: Report) -> None:
    storage = study["storage"]
    has_site_cost = storage.numbers("site_cost") > 0
    for cost, most in SIZES.values():
        require(storage, cost, "lifetime", f"Give the years that a build lasts, or clear {cost}.", report)
        for row in np.flatnonzero(has_site_cost & storage.given(cost) & np.isinf(storage.numbers(most))).tolist():
            remedy = "Give the most that the site can take, or clear site_cost."
            report.fault(storage.place(row, most), "a store with a site_cost needs a limit here", remedy)
        for row in np.flatnonzero(storage.given(most) & ~storage.given(cost)).tolist():
            problem = f"it is blank, so nothing can be built despite {most}"
            report.warn(storage.place(row, cost), problem, f"To allow builds, give a {cost} (0 if building is free).")


FAMILY = Family(
    models=("robust",),
    tables=(
        Layout(
            "generators", (*_RESERVE, Number("must_run", "Least output, as a share of capacity.", "", SHARE, 0, KEYS))
        ),
        Layout("storage", (*_CYCLING, *_RESERVE, _as_in_expansion("storage", "start_level"), *_SIZING)),
        _PLANNING["slices"],
        Layout("covariances", _COVARIANCES, "The covariance of the forecast errors, unless `error_samples` is given."),
        Layout("error_samples", _SAMPLES, "Past forecast errors, from which their covariance is estimated."),
        Layout("test_samples", _SAMPLES, "Other forecast errors, against which the cleared schedule is tested."),
    ),
    settings=(Layout("robust", _SETTINGS),),
    checks=(check_forecast_errors, _check_reserve, _check_sizing, operating.check_must_run),
)
