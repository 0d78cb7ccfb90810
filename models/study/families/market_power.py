"""Elastic demand and the firms that face it."""

from dataclasses import replace
from math import inf

import numpy as np

from gridhedge.models.study.families import system
from gridhedge.models.study.families.system import NAME, require
from gridhedge.models.study.faults import Report, quote, suggester
from gridhedge.models.study.schema import KEYS, NON_NEGATIVE, POSITIVE, Family, Layout, Number, Range, Text, merge
from gridhedge.models.study.study import Case, Study

CURVES = ("linear", "exponential", "isoelastic")
_LINE = ("intercept", "slope")
_CALIBRATION = ("reference_price", "reference_demand", "elasticity")
#: The tables whose rows have owners, and the columns that say where each row trades.
OWNED = {"generators": ("bus",), "storage": ("bus",), "lines": ("from_bus", "to_bus")}

_SLOPE = Range("a finite number above 0 (price = intercept − slope × consumption)", 0, zero=False)
_ELASTICITY = Range("a finite number below 0, such as -0.3 (demand falls as the price rises)", highest=0, zero=False)
_DEMAND = next(column for column in merge(system.FAMILY.tables)["loads"].columns if column.name == "demand")
assert isinstance(_DEMAND, Number)
_LOADS = (
    replace(_DEMAND, required=False, default=0, blank="the load is elastic"),
    Number("intercept", "Of an elastic load: price = intercept − slope × consumption.", "$/MWh", varies=KEYS),
    Number("slope", "The fall in price for one more MW.", "$/MWh a MW", _SLOPE, varies=KEYS),
    Number("reference_price", "In place of those two: a price on the demand curve.", "$/MWh", POSITIVE, varies=KEYS),
    Number("reference_demand", "Consumption at that price.", "MW", POSITIVE, varies=KEYS),
    Number("elasticity", "Relative change in consumption over that in price, there.", "", _ELASTICITY, varies=KEYS),
    Text("curve", "The shape of the curve through that point.", choices=CURVES, default="linear"),
)
_BEHAVIOUR = Text(
    "behaviour",
    "A Cournot firm knows that its sales lower the price.",
    choices=("price_taker", "cournot"),
    default="price_taker",
)
_PRICE_CAP = Number(
    "price_cap", "Firms must supply what elastic loads want at this price.", "$/MWh", POSITIVE, inf, blank="none"
)


def elastic_loads(study: Study) -> np.ndarray:
    return np.flatnonzero(study["loads"].given("intercept") | study["loads"].given("reference_price"))


def cournot_firms(study: Study) -> list[str]:
    firms = study["firms"]
    return [name for name, kind in zip(firms.names, firms.text("behaviour"), strict=True) if kind == "cournot"]


def _check_loads(study: Study, report: Report) -> None:
    loads = study["loads"]
    forms = (("demand",), _LINE, _CALIBRATION)
    given = {column: loads.given(column) for form in forms for column in form}
    remedy = "Give demand; or intercept and slope; or reference_price, reference_demand and elasticity."
    for row in range(len(loads)):
        begun = [form for form in forms if any(given[column][row] for column in form)]
        if len(begun) > 1:
            problem = f"the load is also described by {begun[0][0]}"
            report.fault(loads.place(row, begun[1][0]), problem, f"{remedy} Clear the others.")
        for column in (begun or forms)[0] if len(begun) <= 1 else ():
            if not given[column][row]:
                report.fault(loads.place(row, column), "it is blank", remedy)
    remedy = "Calibrate the load by reference_price, reference_demand and elasticity, or clear curve."
    for row in np.flatnonzero(loads.given("curve") & ~given["reference_price"]).tolist():
        if loads.text("curve")[row] != "linear":
            report.fault(loads.place(row, "curve"), "only a calibrated load can have this shape", remedy)


def _check_elastic_loads(study: Study, report: Report) -> None:
    loads, rows = study["loads"], elastic_loads(study)
    cap, buses = study.settings["equilibrium"]["price_cap"], loads.text("bus")
    if not len(rows):
        if np.isfinite(cap):
            remedy = "Clear it: lost_load_cost caps the price for a fixed load."
            report.fault(study.setting_place("equilibrium", "price_cap"), "no load is elastic", remedy)
        return
    if report.concerns(loads.file):
        return
    cases = map(Case._make, np.ndindex(*(len(study[axis]) for axis in ("periods", "scenarios", "slices"))))
    least_scale = np.min([loads.values("scale", case).min(axis=1) for case in cases], axis=0)
    for row in rows.tolist():
        curve = loads.text("curve")[row]
        if least_scale[row] <= 0:
            report.fault(loads.place(row, "scale"), "it is not always above 0", "An elastic load needs a size.")
        if loads.given("lost_load_cost")[row]:
            problem = "an elastic load is never shed, so this has no effect"
            report.warn(loads.place(row, "lost_load_cost"), problem, "Clear it; [equilibrium] has a price_cap.")
        if curve == "isoelastic" and np.isinf(cap):
            problem = "this curve's price has no limit as consumption falls"
            report.fault(loads.place(row, "curve"), problem, "Set price_cap under [equilibrium] in study.toml.")
        if curve != "linear" and sum(buses[other] == buses[row] for other in rows) > 1:
            problem = f"a curved load must be the only elastic one at {quote(buses[row])}"
            report.fault(loads.place(row, "curve"), problem, "Merge that bus's elastic loads into one.")
        elif cournot_firms(study) and any(buses[other] == buses[row] for other in rows[rows < row]):
            problem = "with two elastic loads a bus's demand has a kink, and Cournot firms are taken to look no further"
            report.warn(loads.place(row, "bus"), problem, "If a firm might price one load out, merge them into one.")


def _check_owners(study: Study, report: Report) -> None:
    firms = study["firms"]
    if not len(firms) or report.concerns(firms.file):
        return
    remedy = suggester(firms.names, f"List it in {firms.file}, or clear the cell for a price taker.")
    owners: set[str] = set()
    for table in (study[kind] for kind in OWNED):
        owners.update(table.text("owner"))
        for row, owner in enumerate(table.text("owner")):
            if owner and owner not in firms.names:
                report.fault(table.place(row, "owner"), f"{quote(owner)} is not a firm", remedy(owner))
    for row, name in enumerate(firms.names):
        if name not in owners:
            report.warn(firms.place(row, "name"), f"{quote(name)} owns nothing", "Name it as an asset's owner.")


def _check_cournot_assets(study: Study, report: Report) -> None:
    strategic = set(cournot_firms(study))
    if not strategic or report.concerns(study["loads"].file):
        return
    markets = {study["loads"].text("bus")[row] for row in elastic_loads(study)}
    for kind, ends in OWNED.items():
        table = study[kind]
        for row, owner in enumerate(table.text("owner")):
            for end in ends if owner in strategic else ():
                if (bus := table.text(end)[row]) not in markets and table.index(end)[row] >= 0:
                    problem = (
                        f"the Cournot firm {quote(owner)} faces no elastic demand at {quote(bus)}, "
                        "so withholding could raise the price there without limit"
                    )
                    remedy = "Give that bus a load with an intercept and a slope, or make the firm a price_taker."
                    report.fault(table.place(row, end), problem, remedy)
    lines = study["lines"]
    for row in np.flatnonzero(lines.given("reactance")).tolist():
        if lines.text("owner")[row] in strategic:
            problem = "a Cournot firm cannot choose the flow on a line that obeys power flow"
            report.fault(lines.place(row, "owner"), problem, "Clear reactance to make it a link, or clear owner.")


def _check_whole_builds(study: Study, report: Report) -> None:
    curved = any(study["loads"].text("curve")[row] != "linear" for row in elastic_loads(study))
    if not cournot_firms(study) and not curved:
        return
    setting = "in a Cournot game" if cournot_firms(study) else "under curved demand"
    for table in (study[kind] for kind in OWNED):
        for row in np.flatnonzero(table.given("unit_size") & table.given("build_cost")).tolist():
            problem = f"with integer builds {setting}, an equilibrium need not exist and cannot be verified"
            remedy = "Clear unit_size, or enter the units as existing capacity and compare the runs."
            report.fault(table.place(row, "unit_size"), problem, remedy)


def _check_losses(study: Study, report: Report) -> None:
    lines = study["lines"]
    for row in np.flatnonzero(lines.given("loss") & lines.given("reactance")).tolist():
        problem = "DC power flow has no losses"
        report.fault(lines.place(row, "loss"), problem, "Clear reactance to make it a link, or clear loss.")
    require(lines, "loss", "capacity", "Give a capacity: at a negative price it could burn any amount.", report)


FAMILY = Family(
    models=("expansion",),
    tables=(
        Layout("loads", _LOADS),
        Layout(
            "lines",
            (
                Text("owner", "The firm that owns it, for a merchant link."),
                Number(
                    "loss", "Share of the flow, either way, that a link loses.", "", Range("from 0 to 0.5", 0, 0.5), 0
                ),
            ),
        ),
        Layout(
            "generators",
            (
                Number(
                    "slice_energy",
                    "Limit on output over one slice, such as a day's water.",
                    "MWh",
                    NON_NEGATIVE,
                    varies=KEYS[:3],
                    blank="none",
                ),
            ),
        ),
        Layout("firms", (NAME, _BEHAVIOUR), "The owners of assets. An asset without an owner takes prices as given."),
    ),
    settings=(Layout("equilibrium", (_PRICE_CAP,)),),
    checks=(
        _check_loads,
        _check_elastic_loads,
        _check_owners,
        _check_cournot_assets,
        _check_whole_builds,
        _check_losses,
    ),
)
