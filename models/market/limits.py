"""Names the rows and bounds of either stage in the user's terms, for the report of an infeasible market."""

from typing import Any

from gridhedge.decomposition.program import Side
from gridhedge.models.components.system import describe_limit
from gridhedge.models.market.day_ahead import RESERVE_ROWS
from gridhedge.models.market.offers import OFFERS
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS

#: For each row family, or variable and side: its table, the column that must be given, and what the limit is.
_LIMITS = {
    ("min_up_time", "row"): ("generators", "min_up_time", "min_up_time"),
    ("min_down_time", "row"): ("generators", "min_down_time", "min_down_time"),
    ("output_floor", "row"): ("generators", "min_output", "min_output"),
    ("output", "lower"): ("generators", "min_output", "min_output"),
    ("on", "upper"): ("generators", "min_output", "min_output against the availability"),
    ("rises_only_if_on", "row"): ("generators", "up_limit", "up_limit"),
    ("stops_only_from_low", "row"): ("generators", "down_limit", "down_limit"),
    ("changeover_time", "row"): ("storage", "changeover_time", "changeover_time"),
    ("closing_level", "row"): ("storage", "initial_level", "initial_level"),
    **{(f"{offer.variable}_ceiling", "row"): (offer.table, "name", "capacity and availability") for offer in OFFERS},
    **{
        (family, "upper"): (offer.table, offer.limit_column(way), offer.limit_column(way))
        for offer in OFFERS
        for way in WAYS
        for family in (offer.move(way), offer.reserve(way))
    },
}


def describe_market_limit(study: Study, is_day_ahead: bool, family: str, key: Any, side: Side) -> str | None:
    if family == RESERVE_ROWS:
        setting = f"{WAYS[key[0]]}_requirement"
        return f"the {WAYS[key[0]]} reserve required at step {key[1] + 1} ({study.setting_place('reserve', setting)})"
    if family.endswith("_balance"):
        text = describe_limit(study, family, key, side) or ""
        return text.replace("the ", "the day-ahead ", 1) if is_day_ahead else text
    if (family, side) not in _LIMITS:
        return _schedule_limit(study, family, key, side) if is_day_ahead else describe_limit(study, family, key, side)
    name, column, text = _LIMITS[family, side]
    table, row = study[name], key[0]
    # Blank limits on charging follow those on discharging.
    if not table.given(column)[row] and column.startswith("charge_"):
        column = text = column.removeprefix("charge_")
    return f"{text} of {table.names[row]} ({table.where(row)})" if table.given(column)[row] else None


def _schedule_limit(study: Study, family: str, key: Any, side: Side) -> str | None:
    """A schedule's upper bound also keeps it within a move of each scenario's availability."""
    text = describe_limit(study, family, key, side)
    for offer in OFFERS:
        table, column = study[offer.table], offer.limit_column(offer.lowering)
        if (family, side) == (offer.variable, "upper") and table.given(column)[key[0]]:
            sizes = filter(table.uses, ("capacity", "availability", "charge_availability"))
            if any("scenario" in table.varies(size, key[0]) for size in sizes):
                return f"{column}, {text}"
    return text
