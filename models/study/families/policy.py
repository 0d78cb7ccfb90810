"""Policy targets, storage energy bought apart from power, and questions answered by comparing equilibria."""

from dataclasses import replace

import numpy as np

from gridhedge.models.study.families import expansion
from gridhedge.models.study.families.market_power import OWNED, elastic_loads
from gridhedge.models.study.families.system import NAME, require
from gridhedge.models.study.faults import Report, quote
from gridhedge.models.study.schema import (
    BY_PERIOD,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Family,
    Layout,
    Number,
    Range,
    Text,
    merge,
)
from gridhedge.models.study.study import Study

_BUILDS_IN_MWH = tuple(
    replace(column, unit=column.unit.replace("MW", "MWh"))
    for column in merge(expansion.FAMILY.tables)["storage"].columns
    if isinstance(column, Number)
)
_RESERVOIRS: tuple[Number | Text, ...] = (
    NAME,
    Text("storage", "The store whose energy it holds, beyond `hours` × capacity.", required=True, refers_to="storage"),
    Number("capacity", "Existing room.", "MWh", NON_NEGATIVE, 0, BY_PERIOD),
    Text("technology", "Groups assets in results.", default="storage_energy"),
    *_BUILDS_IN_MWH,
)
_TARGETS = (
    Number(
        "emission_intensity",
        "Limit on expected emissions over output.",
        "t/MWh",
        NON_NEGATIVE,
        varies=BY_PERIOD,
        blank="none",
    ),
    Number(
        "fast_response_share",
        "At each bus, expected fast-response energy is at least this share of intermittent energy.",
        "",
        NON_NEGATIVE,
        varies=BY_PERIOD,
        blank="none",
    ),
)
_RESPONSE = "Its part in `fast_response_share`."
_STORAGE_SEARCH = (
    Number("step", "Turns the search on. Storage that can be built is added in steps of this size.", "MWh", POSITIVE),
    Number("target", "Largest standard deviation of a price across days, at any bus and step.", "$/MWh", NON_NEGATIVE),
    Number("cut", "In place of `target`: the share by which that figure must fall.", "", SHARE),
)
_BUDGET_SPLIT = (
    Number(
        "budget",
        "Turns the search on. Spent on the one generator and one store that can be built.",
        "$ a year",
        POSITIVE,
    ),
    Number(
        "points",
        "How many shares are tried, from 0 to 1.",
        "",
        Range("a whole number from 2 to 1001", 2, 1001, whole=True),
        11,
    ),
    Number("price_weight", "The weight of the mean price; its volatility has the rest.", "", SHARE, 0.5),
)


def is_set(study: Study, section: str, name: str) -> bool:
    return bool(np.isfinite(study.setting_by_period(section, name)).any())


def searches_of(study: Study) -> list[tuple[str, str]]:
    """The section and setting of each search that is turned on."""
    return [key for key in (("storage_search", "step"), ("budget_split", "budget")) if is_set(study, *key)]


def closing_plants(study: Study) -> np.ndarray:
    return np.flatnonzero([closes == "yes" for closes in study["generators"].text("closes")])


def _check_reservoirs(study: Study, report: Report) -> None:
    reservoirs = study["reservoirs"]
    require(reservoirs, "build_cost", "lifetime", "Give the years that a build lasts, or clear build_cost.", report)
    others = {name for kind in OWNED for name in study[kind].names}
    for row, name in enumerate(reservoirs.names):
        if name in others:
            remedy = "Rename one: results list builds by name alone."
            report.fault(reservoirs.place(row, "name"), f"{quote(name)} is also the name of another asset", remedy)


def _check_fast_response(study: Study, report: Report) -> None:
    if is_set(study, "policy", "fast_response_share") and "intermittent" not in study["generators"].text("response"):
        place, remedy = study.setting_place("policy", "fast_response_share"), "Fill in `response` in generators.csv."
        report.warn(place, "no generator is intermittent, so it has no effect", remedy)


def _check_search_settings(study: Study, report: Report) -> None:
    step, target, cut = (is_set(study, "storage_search", name) for name in ("step", "target", "cut"))
    if (step or target or cut) and not (step and target != cut) and not report.faults:
        place = study.setting_place("storage_search", "step")
        report.fault(place, "the search is not fully described", "Give step, and either target or cut.")


def _check_searches(study: Study, report: Report) -> None:
    if report.faults or not (asked := searches_of(study)):
        return
    place, periods = study.setting_place(*asked[-1]), study["periods"]
    days = len(study["scenarios"]) * len(study["slices"])
    linked = (
        periods.given("carbon_cap").any()
        or any(study[kind].given("energy_budget").any() for kind in ("generators", "gas_supplies"))
        or any(is_set(study, "policy", column.name) for column in _TARGETS)
    )
    for wrong, problem, remedy in (
        (
            len(asked) > 1 or len(closing_plants(study)),
            "the study asks more than one question",
            "Keep one search or closure in a study.",
        ),
        (not len(elastic_loads(study)), "with no elastic load, prices need not be unique", "Make a load elastic."),
        (len(periods) > 1, "a search compares days of one period", f"Leave one row in {periods.file}."),
        (days < 2, "with one day there is no volatility", "Add days as scenarios or slices."),
        (
            len({study.steps(at) for at in range(len(study["slices"]))}) > 1,
            "slices differ in length, so their steps cannot be compared",
            "Give all slices the same steps.",
        ),
        (
            linked,
            "a search needs independent days, and a yearly limit ties them",
            "Use a carbon price in place of a cap or target, and slice_energy in place of energy_budget.",
        ),
    ):
        if wrong:
            report.fault(place, problem, remedy)
    _check_candidates(study, asked[-1], report)


def _check_candidates(study: Study, search: tuple[str, str], report: Report) -> None:
    counts = [int(study[kind].given("build_cost").sum()) for kind in ("generators", "storage", "lines", "reservoirs")]
    place, sizing = study.setting_place(*search), search[0] == "storage_search"
    if sizing and (not counts[1] or sum(counts) != counts[1]):
        report.fault(place, "the search builds storage and nothing else", "Give a build_cost to stores alone.")
    if not sizing and counts != [1, 1, 0, 0]:
        remedy = "Give a build_cost to exactly one generator and one store."
        report.fault(place, "the budget is split between two candidates", remedy)
    for table in study["generators"], study["storage"]:
        for row in np.flatnonzero(table.given("build_cost")).tolist():
            limited = np.isfinite(table.by_period("max_build")[row, 0])
            if table.given("unit_size")[row]:
                report.fault(table.place(row, "unit_size"), "the search sets the sizes", "Clear it.")
            if sizing and not limited:
                problem = "without a limit, the search for an unreachable target would never end"
                report.fault(table.place(row, "max_build"), problem, "Give the most MW that the site can take.")
            if not sizing and limited:
                report.fault(table.place(row, "max_build"), "the budget sets the limit", "Clear it.")
            if not sizing and table.by_period("build_cost")[row, 0] == 0:
                report.fault(table.place(row, "build_cost"), "a budget would buy any amount", "Give a cost above 0.")
            if table is study["storage"] and (table.varies("hours", row) or table.by_period("hours")[row, 0] == 0):
                report.fault(table.place(row, "hours"), "the search counts MWh", "Give one number above 0.")


FAMILY = Family(
    models=("expansion",),
    tables=(
        Layout(
            "generators",
            (
                Text("response", _RESPONSE, choices=("fast", "intermittent"), blank="neither"),
                Text(
                    "closes",
                    "With `yes`, the study is solved with and without it.",
                    choices=("yes", "no"),
                    default="no",
                ),
            ),
        ),
        Layout("storage", (Text("response", _RESPONSE, choices=("fast",), blank="none"),)),
        Layout("reservoirs", _RESERVOIRS, "Room for stored energy that is bought apart from a store's power."),
    ),
    settings=(
        Layout("policy", _TARGETS),
        Layout("storage_search", _STORAGE_SEARCH),
        Layout("budget_split", _BUDGET_SPLIT),
    ),
    checks=(_check_reservoirs, _check_fast_response, _check_search_settings, _check_searches),
)


def is_game(study: Study) -> bool:
    """Whether an expansion study uses anything of this family or of `market_power`."""
    return study.model == "expansion" and bool(
        len(elastic_loads(study))
        or len(study["firms"])
        or len(study["reservoirs"])
        or len(closing_plants(study))
        or study["lines"].uses("loss")
        or study["generators"].uses("slice_energy")
        or any(is_set(study, "policy", column.name) for column in _TARGETS)
    )
