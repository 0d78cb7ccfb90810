"""What a two-stage market adds: balancing offers, commitment, reserve, storage technologies and an expected cap."""

from collections.abc import Callable
from functools import partial
from math import inf

import numpy as np

from gridhedge.models.study import limits
from gridhedge.models.study.families.system import require
from gridhedge.models.study.faults import Report
from gridhedge.models.study.schema import (
    FINITE,
    KEYS,
    LIMIT,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    SIGNED_LIMIT,
    Family,
    Layout,
    Number,
    Range,
    Text,
)
from gridhedge.models.study.study import Case, Floats, Study

WAYS = ("up", "down")
_BY_STEP = ("step",)
_HOURS = Range(f"a whole number from 0 to {limits.STEPS:,}", 0, limits.STEPS, whole=True)


def balancing_offers(power: str, energy: str) -> tuple[Number, ...]:
    """The columns of a table whose rows have a `marginal_cost` and can be moved from their schedule."""
    price = f"$/{energy}"
    return (
        Number("up_cost", "Paid for output above the schedule.", price, varies=KEYS, same_as="marginal_cost"),
        Number("down_cost", "Saved by output below the schedule.", price, varies=KEYS, same_as="marginal_cost"),
        Number("up_limit", "Most output above the schedule.", power, LIMIT, inf, KEYS),
        Number("down_limit", "Most output below the schedule.", power, LIMIT, inf, KEYS),
    )


RESERVE_OFFERS = tuple(
    Number(
        f"{way}_reserve_cost",
        f"Offers {way} reserve at this price, and then moves {way} only within its award.",
        "$/MW an hour",
        NON_NEGATIVE,
        varies=_BY_STEP,
        blank="offers none",
    )
    for way in WAYS
)
RESERVE = Layout(
    "reserve",
    tuple(
        Number(f"{way}_requirement", f"Least {way} reserve to buy day-ahead.", "MW", NON_NEGATIVE, 0, _BY_STEP)
        for way in WAYS
    ),
)
COMMITMENT = (
    Text(
        "commitment",
        "When it is switched on or off: once for all scenarios, or in each.",
        choices=("day_ahead", "real_time"),
        blank="needs no switching",
    ),
    Number("min_output", "Least output while on.", "MW", NON_NEGATIVE, 0, KEYS),
    Number("startup_cost", "Cost of each start. All units begin off.", "$", NON_NEGATIVE, 0, KEYS),
    Number("min_up_time", "Once started, it stays on this long, or to the last step.", "h", _HOURS, 0),
    Number("min_down_time", "Once stopped, it stays off this long.", "h", _HOURS, 0),
)
STORAGE_COSTS = (
    Number("marginal_cost", "Cost of discharging, apart from network gas.", "$/MWh", FINITE, 0, KEYS),
    Number("charge_cost", "Cost of charging, apart from the power; negative for a bid.", "$/MWh", FINITE, 0, KEYS),
)
INITIAL_LEVEL = Number(
    "initial_level",
    "Energy held before the first step and after the last.",
    "MWh",
    NON_NEGATIVE,
    blank="chosen day-ahead",
)
STATE_OF_CHARGE = Text(
    "state_of_charge",
    "Whether storage levels keep to their limits in each scenario or only on average.",
    choices=("each_scenario", "expected"),
    default="each_scenario",
)
STORAGE_LIMITS = (
    Number("availability", "Share of capacity at which it can discharge.", "", SHARE, 1, KEYS),
    Number("charge_availability", "Share at which it can charge.", "", SHARE, varies=KEYS, same_as="availability"),
    Number("charge_up_limit", "Most charging below the schedule.", "MW", LIMIT, varies=KEYS, same_as="up_limit"),
    Number("charge_down_limit", "Most charging above the schedule.", "MW", LIMIT, varies=KEYS, same_as="down_limit"),
)
_STORAGE_TECHNOLOGY = (
    *STORAGE_LIMITS,
    Number(
        "changeover_time",
        "Gives it a day-ahead mode, charging or discharging, with this long idle between the two.",
        "h",
        _HOURS,
        blank="has no modes",
    ),
    Text("gas_node", "Where it buys gas to discharge. Needs `heat_rate`.", refers_to="gas_nodes", blank="burns no gas"),
    Number("heat_rate", "Gas bought for its discharge. Needs `gas_node`.", "GJ/MWh", NON_NEGATIVE, varies=KEYS),
    Number(
        "discharge_efficiency", "MWh delivered for each MWh released; above 1 only with gas.", "", POSITIVE, 1, KEYS
    ),
)

#: Gives a table's column in one scenario, by row and step.
_Columns = Callable[[str], Floats]


def _first_breaches(study: Study, table: str, is_wrong: Callable[[_Columns], np.ndarray]) -> dict[int, str]:
    """The rows for which `is_wrong` holds at some moment, each with the first such moment in words."""
    scenarios, found = study["scenarios"].names, dict[int, str]()
    for scenario, name in enumerate(scenarios):
        wrong = is_wrong(partial(study[table].values, case=Case(0, scenario, 0)))
        for row in np.flatnonzero(wrong.any(axis=1)).tolist():
            always = scenario == 0 and wrong[row].all()
            found.setdefault(row, "" if always else f" at step {wrong[row].argmax() + 1} of scenario {name}")
    return found


def _is_positive(column: str, cell: _Columns) -> np.ndarray:
    return cell(column) > 0


def check_balancing_offers(
    study: Study, report: Report, tables: tuple[str, ...] = ("generators", "storage", "gas_supplies")
) -> None:
    for table in tables:
        for row, when in _first_breaches(study, table, lambda cell: cell("down_cost") > cell("up_cost")).items():
            column = "down_cost" if study[table].given("down_cost")[row] else "up_cost"
            problem = f"down_cost is above up_cost{when}, so moving up and down at once would make money"
            remedy = "Make up_cost at least down_cost. A blank in either stands for marginal_cost."
            report.fault(study[table].place(row, column), problem, remedy)


def _check_commitment(study: Study, report: Report) -> None:
    generators = study["generators"]
    committed = generators.given("commitment")
    for column in ("min_output", "startup_cost", "min_up_time", "min_down_time"):
        for row in _first_breaches(study, "generators", partial(_is_positive, column)):
            if not committed[row]:
                remedy = f"Set commitment to day_ahead or real_time, or clear {column}."
                report.warn(generators.place(row, column), "it has no effect while commitment is blank", remedy)
    for row, when in _first_breaches(study, "generators", lambda cell: cell("min_output") > cell("capacity")).items():
        if committed[row] and not generators.varies("capacity", row):
            problem = f"it is above capacity{when}, which keeps the unit off"
            report.warn(generators.place(row, "min_output"), problem, "Give it in MW, at most the capacity.")


def _check_storage(study: Study, report: Report) -> None:
    storage = study["storage"]
    require(storage, "gas_node", "heat_rate", "Give the GJ burnt for each MWh discharged, or clear gas_node.", report)
    require(storage, "heat_rate", "gas_node", "Name the node that sells it gas, or clear heat_rate.", report)
    for row, when in _first_breaches(study, "storage", lambda cell: cell("discharge_efficiency") > 1).items():
        if not storage.given("gas_node")[row]:
            remedy = "Make it at most 1 (90% is 0.9), or give the gas_node and heat_rate that supply the rest."
            report.fault(storage.place(row, "discharge_efficiency"), f"it is above 1{when}", remedy)


def check_initial_levels(study: Study, report: Report) -> None:
    def overfull(cell: _Columns) -> np.ndarray:
        return (cell("initial_level") > cell("hours") * cell("capacity") * (1 + 1e-9))[:, -1:]

    for row in _first_breaches(study, "storage", overfull):
        problem = "it is more than the hours × capacity that the store holds"
        report.fault(study["storage"].place(row, "initial_level"), problem, "Lower it, or raise hours.")


def check_reserve(study: Study, report: Report) -> None:
    for way in WAYS:
        offered = any(study[table].given(f"{way}_reserve_cost").any() for table in ("generators", "storage"))
        if not offered and (study.setting_by_step("reserve", f"{way}_requirement") > 0).any():
            remedy = f"Give some generators or storage a price in the column {way}_reserve_cost, or remove this."
            report.fault(study.setting_place("reserve", f"{way}_requirement"), f"nothing offers {way} reserve", remedy)


_POWER_OFFERS = (*balancing_offers("MW", "MWh"), *RESERVE_OFFERS)

FAMILY = Family(
    models=("market",),
    tables=(
        Layout("generators", (*_POWER_OFFERS, *COMMITMENT)),
        Layout("storage", (*STORAGE_COSTS, *_POWER_OFFERS, INITIAL_LEVEL, *_STORAGE_TECHNOLOGY)),
        Layout("gas_supplies", (*balancing_offers("GJ/h", "GJ"), Text("owner", "The firm that owns it."))),
    ),
    settings=(
        Layout("carbon", (Number("cap", "Limit on expected emissions over all steps.", "t", SIGNED_LIMIT, inf),)),
        Layout("market", (STATE_OF_CHARGE,)),
        RESERVE,
    ),
    checks=(check_balancing_offers, _check_commitment, _check_storage, check_initial_levels, check_reserve),
)
