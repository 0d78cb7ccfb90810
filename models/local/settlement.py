"""Who is paid what. The operators' accounts are worked out from flows and requirements, not as what is left over."""

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.models.local.rolling import imbalance_prices
from gridhedge.models.local.system import System

MARKETS = ("day_ahead", "reserve", "balancing", "imbalance")
#: A market's readings, each with steps or intervals along its last axis.
Readings = dict[str, Floats]


def payments(system: System, day_ahead: Readings, real_time: Readings | None) -> Floats:
    """$ received in each of the `MARKETS`: a row for each asset, and a last one for the operators together."""
    paid = np.zeros((len(system.bus) + 1, len(MARKETS)))
    paid[:-1, 0] = (day_ahead["price"][system.bus] * day_ahead["output"]).sum(axis=1)
    paid[-1, 0] = -(day_ahead["price"] * day_ahead["injection"]).sum()
    paid[:-1, 1] = (day_ahead["reserve_price"][:, 1 + system.feeder] * day_ahead["reserve"]).sum(axis=(0, 2))
    paid[-1, 1] = -(day_ahead["reserve_price"] * day_ahead["reserve_bought"]).sum()
    if real_time is None:
        return paid

    parts = len(system.parts)
    before = {name: np.repeat(day_ahead[name], parts, axis=-1) for name in ("price", "output", "injection")}
    price, moved, uplift = real_time["price"][system.bus], real_time["moved"], real_time["uplift"]
    paid[:-1, 2] = (price * moved + uplift).sum(axis=1) / parts
    rent = -(real_time["price"] * (real_time["injection"] - before["injection"])).sum()
    paid[-1, 2] = (rent - uplift.sum()) / parts

    imbalance = real_time["output"] - moved - before["output"]
    netted, buses = imbalance.copy(), system.bus[system.plant]
    netted[system.plant] = (buses[:, None] == buses) @ imbalance[system.plant]
    rate = np.where(netted > 0, *imbalance_prices(before["price"][system.bus], price))
    paid[:-1, 3] = (rate * imbalance).sum(axis=1) / parts
    paid[-1, 3] = ((price - rate) * imbalance).sum() / parts
    return paid


def settlement_error(paid: Floats) -> float:
    """What the payments leave unaccounted for, as a share of all that is paid."""
    return float(abs(paid.sum()) / max(np.abs(paid).sum() / 2, 1.0))
