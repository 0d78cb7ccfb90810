"""A market for green certificates that clears after power in each step, without foresight."""

from typing import Any

import numpy as np
import pyomo.core as pyo

from gridhedge.decomposition.linear import Floats
from gridhedge.models.bidding.game import Bid, Game, Window
from gridhedge.models.components.markets import POWER
from gridhedge.models.market.data import DayAheadData
from gridhedge.models.study import Study

CERTIFICATES = "certificates"


def certified(study: Study) -> list[int]:
    """The generators that have certificates to sell, if anyone must buy them."""
    generators = study["generators"]
    has_any = (generators.numbers("certificate_rate") > 0) | (generators.numbers("initial_certificates") > 0)
    return np.flatnonzero(has_any).tolist() if (study.setting_by_step(CERTIFICATES, "obligation") > 0).any() else []


def most_banked(study: Study) -> Floats:
    """By generator: before each step, and after the last."""
    generators = study["generators"]
    earned = generators.numbers("certificate_rate")[:, None] * DayAheadData(study)("generators", "capacity")
    return np.cumsum(np.column_stack([generators.numbers("initial_certificates"), earned]), axis=1)


def obligation(study: Study, data: Window) -> Floats:
    share = study.setting_by_step(CERTIFICATES, "obligation")[data.steps]
    return share * np.maximum(POWER.demand(data).sum(axis=0), 0)


def add_certificates(game: Game) -> list[tuple[Any, Any]]:
    """Returns each certified generator's stock before the first step, and after the last."""
    study, rows = game.study, certified(game.study)
    penalty, cap = (study.settings[CERTIFICATES][name] for name in ("penalty", "offer_cap"))
    most, rates = most_banked(study)[:, game.window.start], study["generators"].numbers("certificate_rate")
    opening = [game.decision("stock", most[row] if game.window.start == 0 else 0, most[row]) for row in rows]
    stocks, needed = dict(zip(rows, opening, strict=True)), obligation(study, game.data)
    costs = game.data("generators", "certificate_cost")
    for step in game.steps:
        stage = game.stage(f"{CERTIFICATES}_{step + 1}" if step else CERTIFICATES)
        model = stage.model
        model.sales, model.shortfall = pyo.Var(rows, bounds=(0, None)), pyo.Var(bounds=(0, None))
        model.balance = pyo.Constraint(expr=sum(model.sales.values()) + model.shortfall == float(needed[step]))
        stage.markets.append(model.balance)
        stage.costs.append(penalty * model.shortfall)
        for row, sold in model.sales.items():
            stocks[row] = stocks[row] + float(rates[row]) * game.schedule["output", row, step] - sold
            model.rules.add(stocks[row] >= 0)
            if row not in game.owned["generators"]:
                stage.costs.append(float(costs[row, step]) * sold)
                continue
            price = game.decision("price", 0, penalty if np.isnan(cap) else cap)
            stage.costs.append(price * sold)
            stage.owned.append(sold)
            game.bids.append(Bid("generators", row, CERTIFICATES, step, price, sold, model.balance, 0.0))
    return list(zip(opening, stocks.values(), strict=True))
