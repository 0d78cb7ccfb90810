"""What each asset is paid and pays: the schedule at day-ahead prices, and each move at its scenario's price."""

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.components.markets import POWER
from gridhedge.models.components.operation import Data
from gridhedge.models.market.offers import OFFERS, Offer
from gridhedge.models.study import Study
from gridhedge.models.study.families.market import WAYS

REVENUES = ("day_ahead_revenue", "balancing_revenue", "reserve_revenue")
COSTS = ("operating_cost", "gas_cost", "carbon_cost", "startup_cost")
TABLES = tuple(dict.fromkeys(offer.table for offer in OFFERS))


def trades(study: Study, data: Data, reading: dict[str, Floats], prices: dict[str, Floats]) -> dict[str, Floats]:
    """Each asset's `sales` and `fuel` bill in $, by table, if the quantities of `reading` are valued at `prices`."""
    amounts: dict[str, Floats] = {}
    for offer in OFFERS:
        table, market, made = study[offer.table], offer.market, reading[offer.quantity]
        sales = (offer.sign * made * prices[f"{market.name}_price"][table.index(market.node_column)]).sum(axis=1)
        for name, amount in (("sales", sales), ("fuel", _fuel_bill(study, data, offer, made, prices["gas_price"]))):
            amounts[f"{offer.table}_{name}"] = amounts.get(f"{offer.table}_{name}", 0.0) + amount
    return amounts


def _fuel_bill(study: Study, data: Data, offer: Offer, made: Floats, gas_prices: Floats) -> Floats:
    bill = np.zeros(len(made))
    if offer.market is POWER and offer.sign > 0:
        nodes = study[offer.table].index("gas_node")
        burns = nodes >= 0
        bill[burns] = ((made * data(offer.table, "heat_rate"))[burns] * gas_prices[nodes[burns]]).sum(axis=1)
    return bill


def settle(
    study: Study, data: Data, day_ahead: dict[str, Floats], expected: dict[str, Floats], carbon_price: float
) -> dict[str, Floats]:
    """`REVENUES` and `COSTS` in $, for the rows of all `TABLES` in turn.

    `expected` is the mean of the scenarios' readings and trades. The value of the moves is that of the scenarios'
    whole quantities, less that of the schedule at the mean balancing price.
    """
    sold, bought_back = trades(study, data, day_ahead, day_ahead), trades(study, data, day_ahead, expected)
    ledgers = []
    for table in TABLES:
        sales, fuel = f"{table}_sales", f"{table}_fuel"
        ledger = {name: np.zeros(len(study[table])) for name in (*REVENUES, *COSTS)}
        ledger["day_ahead_revenue"] += sold[sales]
        ledger["balancing_revenue"] += expected[sales] - bought_back[sales]
        ledger["gas_cost"] += sold[fuel] + expected[fuel] - bought_back[fuel]
        for offer in (offer for offer in OFFERS if offer.table == table):
            ledger["operating_cost"] += expected[f"{offer.variable}_cost"].sum(axis=1)
        for way, prices in zip(WAYS, day_ahead["reserve_price"], strict=True) if table != "gas_supplies" else ():
            awards = day_ahead[f"{way}_reserve" if table == "generators" else f"storage_{way}_reserve"]
            ledger["reserve_revenue"] += awards @ prices
            ledger["operating_cost"] += (awards * np.nan_to_num(data(table, f"{way}_reserve_cost"))).sum(axis=1)
        if table == "generators":
            ledger["carbon_cost"] += carbon_price * expected["emissions"].sum(axis=1)
            ledger["startup_cost"] += (day_ahead["startup_cost"] + expected["startup_cost"]).sum(axis=1)
        ledgers.append(ledger)
    return {name: np.concatenate([ledger[name] for ledger in ledgers]) for name in (*REVENUES, *COSTS)}
