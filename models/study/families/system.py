"""The power and gas system and its scenarios, which every model reads."""

from math import inf

import numpy as np

from gridhedge.models.study.faults import Place, Report, quote
from gridhedge.models.study.schema import (
    BY_PERIOD,
    FINITE,
    KEYS,
    LIMIT,
    NON_NEGATIVE,
    NON_ZERO,
    POSITIVE_SHARE,
    SHARE,
    Column,
    Family,
    Layout,
    Number,
    Text,
)
from gridhedge.models.study.study import Study, Table


def _first_word(name: str) -> str:
    return name.partition("_")[0] or name


NAME = Text("name", "Unique within the table.", required=True)
_BUS = Text("bus", "Where it is connected.", required=True, refers_to="buses")
_NODE = Text("node", "Where it is connected.", required=True, refers_to="gas_nodes")
_OWNER = Text("owner", "The firm that owns it.")
_TECHNOLOGY = Text(
    "technology", "Groups assets in results.", from_name=_first_word, blank="the name up to its first `_`"
)


def _link(end: str, nodes: str, unit: str) -> tuple[Column, ...]:
    start, finish = f"from_{end}", f"to_{end}"
    return (
        NAME,
        Text(start, "A positive flow leaves here.", required=True, refers_to=nodes),
        Text(finish, "A positive flow arrives here.", required=True, refers_to=nodes),
        Number("capacity", f"Largest flow from `{start}` to `{finish}`.", unit, LIMIT, inf, KEYS),
        Number("reverse_capacity", "Largest flow the other way.", unit, LIMIT, varies=KEYS, same_as="capacity"),
    )


def _load(place: Text, power: str, energy: str) -> tuple[Column, ...]:
    return (
        NAME,
        place,
        Number("demand", "Consumption; negative for a fixed injection.", power, varies=KEYS, required=True),
        Number("scale", "Multiplies `demand`, so that loads can share a profile.", "", FINITE, 1, KEYS),
        Number("lost_load_cost", "Cost of shedding.", f"$/{energy}", NON_NEGATIVE, varies=KEYS, blank="must be served"),
    )


_REACTANCE = Number(
    "reactance",
    "With it the line obeys DC power flow. Use one base for all lines.",
    "per unit",
    NON_ZERO,
    varies=BY_PERIOD,
    blank="a controllable link",
)
_GENERATORS = (
    NAME,
    _BUS,
    Number("capacity", "Existing capacity.", "MW", NON_NEGATIVE, 0, KEYS),
    Number("marginal_cost", "Cost of output, apart from network gas and carbon.", "$/MWh", FINITE, 0, KEYS),
    Number("availability", "Share of capacity that can run.", "", SHARE, 1, KEYS),
    Number("emission_rate", "CO2 emitted; negative for removal.", "t/MWh", FINITE, 0, KEYS),
    Text("gas_node", "Where it buys gas. Needs `heat_rate`.", refers_to="gas_nodes", blank="burns no network gas"),
    Number("heat_rate", "Gas bought for its output. Needs `gas_node`.", "GJ/MWh", NON_NEGATIVE, varies=KEYS),
    _TECHNOLOGY,
    _OWNER,
)
_STORAGE = (
    NAME,
    _BUS,
    Number("capacity", "Existing limit on charge and on discharge, at the grid side.", "MW", NON_NEGATIVE, 0, KEYS),
    Number("hours", "It holds `hours` × capacity MWh.", "h", NON_NEGATIVE, varies=KEYS, required=True),
    Number("charge_efficiency", "Share of the energy drawn that is stored.", "", POSITIVE_SHARE, 1, KEYS),
    Number("discharge_efficiency", "Share of the energy released that is delivered.", "", POSITIVE_SHARE, 1, KEYS),
    _TECHNOLOGY,
    _OWNER,
)
_GAS_SUPPLIES = (
    NAME,
    _NODE,
    Number("capacity", "Largest output.", "GJ/h", LIMIT, inf, KEYS),
    Number("marginal_cost", "Cost of output.", "$/GJ", FINITE, 0, KEYS),
)
_PROBABILITY = Number("probability", "Together they sum to 1.", "", POSITIVE_SHARE, required=True)

# Every study has these two axes, but only a model that lists them among its tables lets the user fill them.
_ONE_PERIOD = (Number("year", ""), Number("length", "", default=1))
_ONE_SLICE = (Text("name", ""), Number("weight", "", default=1), Number("steps", ""))
IMPLIED_AXES = {
    "periods": Layout("periods", _ONE_PERIOD, implied_row={}),
    "slices": Layout("slices", _ONE_SLICE, implied_row={}),
}


def require(table: Table, column: str, needed: str, remedy: str, report: Report) -> None:
    """A fault for each row that gives `column` and leaves `needed` blank."""
    for row in np.flatnonzero(table.given(column) & ~table.given(needed)).tolist():
        report.fault(table.place(row, needed), f"it is blank although {column} is given", remedy)


def _check_something_to_model(study: Study, report: Report) -> None:
    if not len(study["buses"]) and not len(study["gas_nodes"]) and not report.faults:
        report.fault(Place("buses.csv"), "the study has no buses and no gas nodes", "List at least one under `name`.")


def _check_probabilities(study: Study, report: Report) -> None:
    scenarios = study["scenarios"]
    total = scenarios.numbers("probability").sum()
    rounding = 5e-7 * len(scenarios)  # each may be typed to six decimals
    if abs(total - 1) > np.clip(rounding, 1e-6, 1e-4) + 1e-12:
        remedy = f"They sum to {total:.9g}: divide each by that, or mend the one that is wrong."
        report.fault(Place(scenarios.file, None, "probability"), "the probabilities do not sum to 1", remedy)


def _check_link_ends(study: Study, report: Report) -> None:
    for table, end in (study["lines"], "bus"), (study["pipelines"], "node"):
        for row, (start, finish) in enumerate(zip(table.text(f"from_{end}"), table.text(f"to_{end}"), strict=True)):
            if start and start == finish:
                problem = f"both ends are at {quote(start)}"
                report.fault(table.place(row, f"to_{end}"), problem, "Change one end, or delete the row.")


def _check_gas_firing(study: Study, report: Report) -> None:
    generators = study["generators"]
    require(generators, "gas_node", "heat_rate", "Give the GJ burnt for each MWh, or clear gas_node.", report)
    remedy = "Name the node that sells it gas, or clear heat_rate and count the fuel in marginal_cost."
    require(generators, "heat_rate", "gas_node", remedy, report)


FAMILY = Family(
    models=(),
    tables=(
        Layout("buses", (NAME,), "The nodes of the power network."),
        Layout("lines", (*_link("bus", "buses", "MW"), _REACTANCE, _TECHNOLOGY), "Lossless lines and links."),
        Layout("generators", _GENERATORS, "Power plants, existing or yet to be built."),
        Layout("storage", _STORAGE, "Batteries, pumped hydro and the like."),
        Layout("loads", _load(_BUS, "MW", "MWh"), "Demand for power."),
        Layout("gas_nodes", (NAME,), "The nodes of the gas network."),
        Layout("pipelines", _link("node", "gas_nodes", "GJ/h"), "Gas transport, limited by capacity alone."),
        Layout("gas_supplies", _GAS_SUPPLIES, "Gas fields and import terminals."),
        Layout("gas_loads", _load(_NODE, "GJ/h", "GJ"), "Demand for gas, other than from generators."),
        Layout(
            "scenarios",
            (NAME, _PROBABILITY),
            "The possible futures. Without the table there is one, `base`.",
            implied_row={"name": "base", "probability": "1"},
        ),
    ),
    settings=(Layout("carbon", (Number("price", "A tax on emissions.", "$/t", NON_NEGATIVE, 0, BY_PERIOD),)),),
    checks=(_check_something_to_model, _check_probabilities, _check_link_ends, _check_gas_firing),
)
