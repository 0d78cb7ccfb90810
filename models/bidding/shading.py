"""Offers that need no favours. The best offers tie with a rival's, and a real market may break that tie either way."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.bilevel import Point
from gridhedge.decomposition.bilevel.pieces import Piece
from gridhedge.decomposition.linear import Floats, selection
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.models.bidding.accounts import Strategy
from gridhedge.models.bidding.certificates import CERTIFICATES
from gridhedge.models.bidding.game import Bid
from gridhedge.models.bidding.model import Bidding
from gridhedge.models.bidding.part import Part

#: A chosen quantity shrinks by this share. That leaves a rival at the margin, which settles the price.
_QUANTITY_SHADE = 1e-4
#: Ticks towards winning a tie. The second puts one of the firm's units ahead of another.
_TICKS = (1, -1, 2)
_AWARDED = 1e-6
_REFITS = 5


def at_clearing_prices(part: Part, point: Point) -> Point:
    """Raise each accepted offer to its price, where it serves one market only. It then sets the price if need be."""
    values, program = point.values.copy(), part.problem.program
    if len(part.study["scenarios"]) == 1 and set(part.product_prices(point)) <= {CERTIFICATES}:
        for bid in part.bids:
            if values[bid.award] > _AWARDED:
                values[bid.price] = np.clip(point.duals[bid.market], program.lower[bid.price], program.upper[bid.price])
    return replace(point, values=values)


def shade(model: Bidding, points: list[Point]) -> Strategy | None:
    """The plain clearings at shaded offers. None if a market cannot clear at them.

    A tie may have granted a store part of an offer, where it now gets all or nothing. Its quantities are then chosen
    again, so that its levels hold.
    """
    found = [first] if (first := _clear_in_turn(model, points, _shade_part)) else []
    while found and not found[-1].levels.hold and len(found) <= _REFITS:
        planned = _refit(model, found[-1].points)
        if not (planned and (again := _clear_in_turn(model, planned, _shrink_part))):
            break
        found.append(again)
        if again.levels.miss >= 0.99 * found[-2].levels.miss:
            break
    return max(found, key=lambda strategy: (strategy.levels.hold, strategy.profit), default=None)


def _clear_in_turn(
    model: Bidding, points: list[Point], clear: Callable[[Part, Point, Floats], Point | None]
) -> Strategy | None:
    cleared: list[Point] = []
    for number, planned in enumerate(points):
        part, values = model.part(number), planned.values.copy()
        if cleared:
            closing = model.problem(number - 1).usage @ cleared[-1].values
            values[part.opening_stocks] = closing[part.intake_count + 1 :: 2]
        if (point := clear(part, planned, values)) is None:
            return None
        cleared.append(point)
    return Strategy(model, cleared)


def _refit(model: Bidding, points: list[Point]) -> list[Point] | None:
    """The best quantities at these offered and clearing prices, among those that come nearest to meeting the links."""
    whole, spans = model.join([Piece(model.problem(part), point).program for part, point in enumerate(points)])
    solver, size = Highs(whole, "the quantities of shaded offers"), model.usage_size
    ties = selection(np.arange(len(whole.row_lower))[-size:], len(whole.row_lower)).T
    penalty = 10 * max(1.0, *(float(np.abs(point.duals).max()) for point in points))
    misses = sp.csc_array(sp.hstack([ties, -ties]))
    solver.add_columns(misses, np.full(2 * size, penalty), np.zeros(2 * size), np.full(2 * size, np.inf))
    if solver.solve() is not Ending.OPTIMAL:
        return None
    return [replace(point, values=solver.values()[span]) for point, span in zip(points, spans, strict=True)]


def _shrunk(part: Part, values: Floats) -> Floats:
    values = values.copy()
    values[[bid.quantity for bid in part.bids if bid.quantity is not None]] *= 1 - _QUANTITY_SHADE
    return values


def _shrink_part(part: Part, _planned: Point, values: Floats) -> Point | None:
    return part.clear(_shrunk(part, values)) or part.clear(values)


def _shade_part(part: Part, planned: Point, values: Floats) -> Point | None:
    """Accepted offers move to win their ties and others to lose them, unless the other way keeps nearer to the plan."""
    problem, program, tick = part.problem, part.problem.program, part.study.settings["bidding"]["tick"]
    bids = [bid for bid in part.bids if bid.award is not None]
    worth = float(np.abs(planned.duals).max(initial=0.0))

    def shifted(values: Floats, bid: Bid, ticks: int) -> Floats:
        values, price = values.copy(), planned.values[bid.price] - ticks * bid.sign * tick
        values[bid.price] = np.clip(price, program.lower[bid.price], program.upper[bid.price])
        return values

    def loss(point: Point | None) -> float:
        if point is None:
            return np.inf
        drift = (problem.usage @ (point.values - planned.values))[: part.intake_count]
        return planned.profit - point.profit + worth * float(np.abs(drift).sum())

    for bid in bids:
        values = shifted(values, bid, 1 if planned.values[bid.award] > _AWARDED else -1)
    volume = sum(planned.values[bid.award] for bid in bids)
    small = volume * (2 * tick + 2 * _QUANTITY_SHADE * worth) + _AWARDED
    best, values = _shrink_part(part, planned, values), _shrunk(part, values)
    for bid in bids:
        for ticks in _TICKS if loss(best) > small else ():
            trial = part.clear(shifted(values if best is None else best.values, bid, ticks))
            best = trial if loss(trial) < loss(best) - _AWARDED else best
    return best
