"""What strategic bidding adds: the firm and its caps, free carbon allowances, and green certificates."""

import numpy as np

from gridhedge.models.study.families import market
from gridhedge.models.study.families.system import NAME
from gridhedge.models.study.faults import Report, quote, suggest
from gridhedge.models.study.schema import (
    FINITE,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Family,
    Layout,
    Number,
    Text,
)
from gridhedge.models.study.study import Case, Study

_BY_STEP = ("step",)
_ASSETS = ("generators", "storage")

_BIDDING = (
    Text("firm", "The `owner` whose best offers are sought.", required=True),
    Number(
        "offer_cap", "The highest price that it may offer, fuel and carbon included.", "$/MWh", FINITE, required=True
    ),
    Number("offer_floor", "The lowest energy price that it may offer.", "$/MWh", blank="0, or its cost if lower"),
    Number("tick", "The step by which offers are shaded to win their ties.", "$/MWh", POSITIVE, 0.01),
    Text(
        "reserve_clearing",
        "Whether reserve clears together with energy, or after it.",
        choices=("joint", "sequential"),
        default="joint",
    ),
)
_CERTIFICATES = (
    Number("obligation", "Certificates that loads must buy.", "per MWh of demand", SHARE, 0, _BY_STEP),
    Number("penalty", "Paid for each certificate short.", "$", NON_NEGATIVE, blank="needed with an obligation"),
    Number("offer_cap", "The highest price that the firm may offer.", "$", NON_NEGATIVE, blank="the penalty"),
)
_EARNS_CERTIFICATES = (
    Number("certificate_rate", "Certificates earned. Those not sold are banked.", "per MWh", NON_NEGATIVE, 0),
    Number("certificate_cost", "The price at which a rival offers them.", "$", NON_NEGATIVE, 0, _BY_STEP),
    Number("initial_certificates", "Certificates banked before the first step.", "", NON_NEGATIVE, 0),
)
_ALLOWANCES = Number(
    "free_allowances",
    "Given for each MWh of demand that emitting generators are left to meet, and shared by `emission_rate`.",
    "t/MWh",
    NON_NEGATIVE,
    0,
)
_BEHAVIOUR = Text(
    "behaviour", "It has no effect: rivals offer at cost.", choices=("price_taker", "cournot"), default="price_taker"
)
_STEPPED_DEMAND = (
    "Bidding clears linear markets: enter the curve as several loads, each with its bid as lost_load_cost."
)
_POWER_OFFERS = (*market.balancing_offers("MW", "MWh"), *market.RESERVE_OFFERS)


def owned_by_firm(study: Study, table: str) -> list[int]:
    firm = study.settings[study.model]["firm"]
    return [row for row, owner in enumerate(study[table].text("owner")) if owner and owner == firm]


def check_firm(study: Study, report: Report) -> None:
    firm, place = study.settings[study.model]["firm"], study.setting_place(study.model, "firm")
    if not firm or any(report.concerns(study[table].file) for table in _ASSETS):
        return
    owners = sorted({owner for table in _ASSETS for owner in study[table].text("owner") if owner})
    is_listed = study.model == "bidding" and firm in study["firms"].names
    if not owners or (is_listed and firm not in owners):
        remedy = f"Write {quote(firm)} in the column owner of its rows in generators.csv or storage.csv."
        report.fault(place, f"the firm {quote(firm)} owns nothing", remedy)
    elif firm not in owners:
        remedy = suggest(firm, owners, f"The owners are {', '.join(map(quote, owners[:10]))}.")
        report.fault(place, f"the firm {quote(firm)} is unknown: it owns nothing in this study", remedy)
    elif not any(
        study[table].values("capacity", Case(0, scenario, 0))[owned_by_firm(study, table)].any()
        for table in _ASSETS
        for scenario in range(len(study["scenarios"]))
    ):
        report.fault(place, f"the firm {quote(firm)} owns nothing with a capacity", "Give its assets a capacity in MW.")


def _check_rival_firms(study: Study, report: Report) -> None:
    firms, firm = study["firms"], study.settings["bidding"]["firm"]
    for row, (name, behaviour) in enumerate(zip(firms.names, firms.text("behaviour"), strict=True)):
        if behaviour == "cournot" and name != firm:
            problem = f"in a bidding study {quote(name)} offers at cost, as every rival does"
            report.warn(firms.place(row, "behaviour"), problem, "Clear it, or use the model expansion for a game.")


def _check_offer_range(study: Study, report: Report) -> None:
    cap, floor = (study.settings["bidding"][name] for name in ("offer_cap", "offer_floor"))
    if report.faults:
        return
    if cap < (0 if np.isnan(floor) else floor):
        problem = "it is below offer_floor, which is 0 unless given"
        report.fault(study.setting_place("bidding", "offer_cap"), problem, "Raise it, or lower offer_floor.")
        return
    generators, first = study["generators"], Case(0, 0, 0)
    tax = study.setting_by_period("carbon", "price")[0]
    cost = generators.values("marginal_cost", first) + tax * generators.values("emission_rate", first)
    for row in owned_by_firm(study, "generators"):
        if cost[row].max() > cap:
            problem = "with carbon it is above offer_cap, so the firm can be made to run this at a loss"
            report.warn(generators.place(row, "marginal_cost"), problem, "Raise offer_cap if that is not meant.")


def _check_rival_storage(study: Study, report: Report) -> None:
    storage, owned = study["storage"], owned_by_firm(study, "storage")
    for column in ("up_reserve_cost", "down_reserve_cost", "up_cost", "down_cost"):
        for row in np.flatnonzero(storage.given(column)).tolist():
            if row not in owned and not report.faults:
                problem = "a rival's storage trades day-ahead energy only"
                report.fault(storage.place(row, column), problem, "Clear it, or make the bidding firm the owner.")


def _check_certificates(study: Study, report: Report) -> None:
    if not (study.setting_by_step("certificates", "obligation") > 0).any():
        return
    if np.isnan(study.settings["certificates"]["penalty"]):
        remedy = "Give the price of a missing certificate: it is the highest that one can fetch."
        report.fault(
            study.setting_place("certificates", "penalty"), "it is missing although there is an obligation", remedy
        )
    if len(study["scenarios"]) > 1:
        problem = "certificates are traded only in studies without scenarios"
        report.fault(study.setting_place("certificates", "obligation"), problem, "Remove it, or scenarios.csv.")


FAMILY = Family(
    models=("bidding",),
    tables=(
        Layout("generators", (*_POWER_OFFERS, *_EARNS_CERTIFICATES)),
        Layout("storage", (*market.STORAGE_COSTS, *_POWER_OFFERS, market.INITIAL_LEVEL, *market.STORAGE_LIMITS)),
        Layout("gas_supplies", market.balancing_offers("GJ/h", "GJ")),
        Layout("firms", (NAME, _BEHAVIOUR)),
    ),
    settings=(
        Layout("bidding", _BIDDING),
        Layout("carbon", (_ALLOWANCES,)),
        Layout("certificates", _CERTIFICATES),
        Layout("market", (market.STATE_OF_CHARGE,)),
        market.RESERVE,
    ),
    checks=(
        check_firm,
        _check_rival_firms,
        _check_offer_range,
        _check_rival_storage,
        _check_certificates,
        market.check_balancing_offers,
        market.check_reserve,
    ),
    misplaced={
        "carbon.cap": "Bidding takes carbon as a price: use carbon.price, or find it with the model market.",
        "loads.intercept": _STEPPED_DEMAND,
        "loads.slope": _STEPPED_DEMAND,
    },
)
