"""What coupled local and central markets add: feeders, the plant that bids on them, and the points to compare."""

from functools import partial
from math import inf

import numpy as np

from gridhedge.models.study import limits
from gridhedge.models.study.families import bidding, market
from gridhedge.models.study.families.system import NAME
from gridhedge.models.study.faults import Place, Report, quote
from gridhedge.models.study.schema import (
    FINITE,
    KEYS,
    LIMIT,
    NON_NEGATIVE,
    POSITIVE,
    POSITIVE_SHARE,
    Column,
    Family,
    Layout,
    Number,
    Range,
    Text,
)
from gridhedge.models.study.study import Case, Study

SECTION = "local_market"
_BY_STEP = ("step",)
_VOLTAGE = Range("from 0.5 to 1.5", 0.5, 1.5)
_STEPS = Range(f"a whole number from 1 to {limits.STEPS:,}", 1, limits.STEPS, whole=True)
_STEADY = ("capacity", "hours", "charge_efficiency", "discharge_efficiency")

_SETTINGS = (
    Text("firm", "The `owner` of the plant: generators and storage on feeders.", required=True),
    Number(
        "offer_cap", "The highest price that it may offer, for energy or reserve.", "$/MWh", POSITIVE, required=True
    ),
    Text(
        "voltage_ceiling",
        "Whether `max_voltage` limits the slightly higher voltage of a feeder without losses, which keeps power flows "
        "physical, or the voltage itself.",
        choices=("lossless", "exact"),
        default="lossless",
    ),
    Text(
        "comparison",
        "Whether to also run one central market, and both designs without the storage.",
        choices=("all", "none"),
        default="all",
    ),
)
_FEEDERS: tuple[Column, ...] = (
    NAME,
    Text("bus", "The transmission bus on which it hangs.", required=True, refers_to="buses"),
    Number("base_voltage", "Nominal voltage, line to line.", "kV", POSITIVE, required=True),
    Number("head_voltage", "Held at `bus`, on the feeder's side.", "per unit", _VOLTAGE, 1),
    Number("capacity", "Largest import, and largest export.", "MW", LIMIT, inf),
    *(
        Number(f"{way}_requirement", f"Its own need of {way} reserve.", "MW", NON_NEGATIVE, 0, _BY_STEP)
        for way in market.WAYS
    ),
    Number(
        "expected_price",
        "The day-ahead price at `bus` that the plant expects.",
        "$/MWh",
        FINITE,
        varies=KEYS,
        blank="that of one central market at cost",
    ),
)
_BUSES = (
    Text("feeder", "The feeder that it lies on.", refers_to="feeders", blank="a transmission bus"),
    Number("min_voltage", "Lowest voltage, on a feeder.", "per unit", _VOLTAGE, 0.95),
    Number("max_voltage", "Highest voltage, on a feeder.", "per unit", _VOLTAGE, 1.05),
)
_FEEDER_LINES = (
    NAME,
    Text("from_bus", "One end.", required=True, refers_to="buses"),
    Text("to_bus", "The other end.", required=True, refers_to="buses"),
    Number("resistance", "Of one phase.", "ohm", POSITIVE, required=True),
    Number("reactance", "Of one phase.", "ohm", NON_NEGATIVE, required=True),
    Number("capacity", "Largest current, as power at nominal voltage.", "MVA", LIMIT, inf),
)
_SENSITIVITIES = (
    NAME,
    Number("load_scale", "Multiplies every load on a feeder.", "", NON_NEGATIVE, 1),
    Number("resistance_scale", "Multiplies the resistance of every feeder line.", "", POSITIVE, 1),
    Text("through", "The last market to run.", choices=("day_ahead", "balancing"), default="day_ahead"),
)
_SLICES = (NAME, Number("steps", "Hours in the study, the same in every row.", "", _STEPS, blank="as the series"))
_REACTIVE = Number(
    "power_factor", "On a feeder it gives or takes up to capacity × tan(acos(this)) MVAr.", "", POSITIVE_SHARE, 1
)
_LAGGING = Number("power_factor", "On a feeder it draws demand × tan(acos(this)) MVAr.", "", POSITIVE_SHARE, 1)
_MIN_OUTPUT = Number("min_output", "Least output, as far as it is available.", "MW", NON_NEGATIVE, 0, KEYS)
_LEVEL = Number("initial_level", "Energy held at first, and at least at the end.", "MWh", NON_NEGATIVE, blank="half")


def _check_feeders(study: Study, report: Report) -> None:
    """Each feeder is a tree that grows from its transmission bus."""
    buses, feeders, lines = study["buses"], study["feeders"], study["feeder_lines"]
    if not len(feeders) and not report.concerns(feeders.file):
        report.fault(Place(feeders.file), "the study has no feeder", "List one, or use the model market or bidding.")
    if any(report.concerns(table.file) for table in (buses, feeders, lines)):
        return
    feeder_of, heads = buses.index("feeder"), feeders.index("bus")
    for feeder, head in enumerate(heads.tolist()):
        if feeder_of[head] >= 0:
            problem = f"{quote(buses.names[head])} lies on a feeder itself"
            report.fault(feeders.place(feeder, "bus"), problem, "Name a transmission bus: one with a blank feeder.")
        elif feeder not in feeder_of:
            remedy = f"Write {quote(feeders.names[feeder])} in the column feeder of its rows in {buses.file}."
            report.fault(feeders.place(feeder, "name"), "no bus lies on this feeder", remedy)
    if report.concerns(feeders.file):
        return
    # The last node stands for all transmission buses: a path between two of them closes a loop too.
    node = np.where(feeder_of >= 0, np.arange(len(buses)), len(buses))
    joined = np.arange(len(buses) + 1)
    for row, ends in enumerate(zip(lines.index("from_bus").tolist(), lines.index("to_bus").tolist(), strict=True)):
        feeder, (first, second) = feeder_of[list(ends)].max(), joined[node[list(ends)]]
        names = " and ".join(quote(buses.names[end]) for end in ends)
        if feeder < 0 or any(feeder_of[end] != feeder and end != heads[feeder] for end in ends):
            remedy = f"Join two buses of one feeder, or one of them and that feeder's bus in {feeders.file}."
            report.fault(lines.place(row, "to_bus"), f"{names} are not on one feeder", remedy)
        elif first == second:
            problem = f"the line closes a loop: {names} are already connected"
            report.fault(lines.place(row, "to_bus"), problem, "A feeder is radial: delete one line of the loop.")
        joined[joined == first] = second
    for part in np.setdiff1d(joined, joined[-1]):
        first, *others = np.flatnonzero((joined[:-1] == part) & (feeder_of >= 0)).tolist() or [-1]
        if first >= 0:
            island = quote(buses.names[first]) + (f", with {len(others)} more," if others else "")
            problem = f"{island} is an island: no line leads to {quote(buses.names[heads[feeder_of[first]]])}"
            report.fault(buses.place(first, "feeder"), problem, f"Add the line that feeds it to {lines.file}.")


def _check_voltages(study: Study, report: Report) -> None:
    buses = study["buses"]
    for row in np.flatnonzero(buses.numbers("min_voltage") >= buses.numbers("max_voltage")).tolist():
        report.fault(buses.place(row, "min_voltage"), "it is not below max_voltage", "Lower it, or raise max_voltage.")


def _check_places(study: Study, report: Report) -> None:
    if report.faults:
        return
    on_feeder, lines = study["buses"].index("feeder") >= 0, study["lines"]
    for end in ("from_bus", "to_bus"):
        for row in np.flatnonzero(on_feeder[lines.index(end)]).tolist():
            problem = f"{quote(lines.text(end)[row])} lies on a feeder"
            report.fault(
                lines.place(row, end), problem, "Move the line to feeder_lines.csv, or clear the bus's feeder."
            )
    for name in ("generators", "storage"):
        table, owned = study[name], bidding.owned_by_firm(study, name)
        for row, bus in enumerate(table.index("bus").tolist()):
            if row in owned and not on_feeder[bus]:
                remedy = "Put it on a bus of a feeder, or use the model bidding for a firm on the transmission grid."
                report.fault(table.place(row, "bus"), "the plant must stand on a feeder", remedy)
            elif row not in owned and name == "storage":
                problem = "only the plant has storage in this model"
                report.fault(table.place(row, "owner"), problem, "Make local_market.firm its owner, or delete the row.")


def _check_plant(study: Study, report: Report) -> None:
    generators, storage = study["generators"], study["storage"]
    for column in ("min_output", *(column.name for column in (*_MOVES, *market.RESERVE_OFFERS))):
        for row in bidding.owned_by_firm(study, "generators"):
            if generators.given(column)[row]:
                problem = "the plant's generators sell day-ahead energy only, and settle the rest as imbalance"
                report.fault(generators.place(row, column), problem, "Clear it.")
    for row in range(len(storage)):
        for column in (column for column in _STEADY if storage.varies(column, row)):
            report.fault(storage.place(row, column), "it cannot vary in this model", "Give one number.")
    market.check_initial_levels(study, report)


def _check_power_only(study: Study, report: Report) -> None:
    if len(study["gas_nodes"]):
        remedy = "Delete the gas tables, and count fuel in marginal_cost."
        report.fault(Place(study["gas_nodes"].file), "this model has no gas network", remedy)
    slices = study["slices"]
    for row in range(len(slices)):
        if study.steps(row) != study.steps(0):
            problem = "slices are the parts of each hour here, so all need the same steps"
            report.fault(slices.place(row, "steps"), problem, "Clear the column.")


def _check_local_reserve(study: Study, report: Report) -> None:
    if report.faults:
        return
    feeders, generators = study["feeders"], study["generators"]
    feeder_of = study["buses"].index("feeder")[generators.index("bus")]
    for way in market.WAYS:
        needed = feeders.values(f"{way}_requirement", Case(0, 0, 0)).any(axis=1)
        for row in np.setdiff1d(np.flatnonzero(needed), feeder_of[generators.given(f"{way}_reserve_cost")]).tolist():
            remedy = f"Give one of its generators a price in the column {way}_reserve_cost, or clear this."
            report.fault(feeders.place(row, f"{way}_requirement"), f"no generator on it offers {way} reserve", remedy)


_MOVES = market.balancing_offers("MW", "MWh")

FAMILY = Family(
    models=(SECTION,),
    tables=(
        Layout("feeders", _FEEDERS, "Radial distribution grids, each with a local market."),
        Layout("buses", _BUSES),
        Layout("feeder_lines", _FEEDER_LINES, "The lines of the feeders, with losses. Leave out those that are open."),
        Layout("generators", (*_MOVES, *market.RESERVE_OFFERS, _MIN_OUTPUT, _REACTIVE)),
        Layout("storage", (*market.RESERVE_OFFERS, _LEVEL, _REACTIVE)),
        Layout("loads", (_LAGGING,)),
        Layout("slices", _SLICES, implied_row={"name": "hour"}),
        Layout("sensitivities", _SENSITIVITIES, "Variants of the feeders, on which the comparison is run again."),
    ),
    settings=(Layout(SECTION, _SETTINGS), market.RESERVE),
    checks=(
        _check_feeders,
        _check_voltages,
        bidding.check_firm,
        _check_places,
        _check_plant,
        _check_power_only,
        _check_local_reserve,
        market.check_reserve,
        partial(market.check_balancing_offers, tables=("generators",)),
    ),
    misplaced={"carbon.cap": "Local markets take carbon as a price: use carbon.price."},
)
