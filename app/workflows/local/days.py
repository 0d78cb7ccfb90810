"""A whole day of one variant: the plant's bids, the day-ahead markets, and balancing in one realisation."""

import math
from typing import Any

import numpy as np

from gridhedge.decomposition import lagrangian
from gridhedge.decomposition.bilevel.clearing import clearing_error
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.run import Run, Status
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError
from gridhedge.hpc import stopping
from gridhedge.models.local.bids import Bids, offered_book
from gridhedge.models.local.book import Book, balancing_book, day_ahead_book, freedom, offer_stores
from gridhedge.models.local.rolling import RollingPlan
from gridhedge.models.local.settlement import Readings
from gridhedge.models.local.system import When
from gridhedge.workflows.local.markets import CannotClearError, Markets

#: No bids are used that miss a market's optimum by more than this share.
_LARGEST_ERROR = 1e-5
_NO_BIDS = {
    Status.INFEASIBLE: "whatever the plant offers, its feeder cannot meet its limits on voltage, current and reserve "
    "a day ahead. Give the feeder's loads a lost_load_cost, or look at min_voltage, max_voltage and min_output.",
    Status.UNBOUNDED: "the plant can bring its feeder's market to the very limit of what it can clear, where nothing "
    "bounds the price. Let the feeder's other generators alone be able to meet its reserve and absorb its surplus.",
}


def plant_problem(markets: Markets) -> Bids:
    system = markets.system
    books = [day_ahead_book(system, markets.slots, step) for step in range(system.steps)]
    prices = np.array([markets.expected_prices(book) for book in books])
    given = np.array([system.at("feeders", "expected_price", book.when) for book in books])
    prices[..., 0] = np.where(np.isnan(given), prices[..., 0], given)
    for book in books:
        markets.central(book)  # If it cannot clear, its prices mean nothing, and its message says why.
    bids = Bids(system, prices)
    for step in range(system.steps):
        if Highs(bids.problem(step).program.relaxed(), "the plant's problem").solve() is Ending.INFEASIBLE:
            bids.shedding.add(step)
    return bids


def strategic_plan(bids: Bids, method: str, run: Run) -> dict[str, Any]:
    """The plan, its expected `profit` and a `bound` on that. Raises StoppedError if the run stops before the gap."""
    system, working = bids.system, np.flatnonzero(bids.system.power)
    worth = np.zeros((len(working), 3))
    worth[:, 0] = bids.prices[:, system.feeder[system.stores[working]], 0].mean(axis=0)
    result = lagrangian.solve(bids, method, run, None, np.tile(worth.ravel(), bids.count))
    if result.verdict is not None:
        raise CannotClearError(_NO_BIDS[result.verdict])
    if not result.is_within(run.gap) and (reason := run.reason_to_stop()):
        raise stopping.StoppedError(reason)
    if not result.points:
        raise SolverError("No bids were found for the plant. Look for numbers of very different sizes.")
    error = max(clearing_error(bids.problem(step), point) for step, point in enumerate(result.points))
    if not error <= _LARGEST_ERROR:
        raise SolverError(f"The audit failed: cleared again at the plant's bids, a market is off by {error:.2g}.")
    plan = bids.plan([point.values for point in result.points], [point.duals for point in result.points])
    return plan | {"profit": result.profit, "bound": result.upper, "clearing_error": error}


def price_taking_plan(bids: Bids) -> dict[str, Any]:
    whole, spans = bids.join([bids.problem(step).program for step in range(bids.count)])
    solver = Highs(whole, "the plant's schedule", mip_rel_gap=0.0)
    if solver.solve() is not Ending.OPTIMAL:
        raise SolverError("HiGHS found no schedule for the plant. Look for numbers of very different sizes.")
    plan = bids.plan([solver.values()[span] for span in spans], None)
    return plan | {"profit": -solver.objective, "bound": -solver.objective, "clearing_error": 0.0}


def _stacked(moments: list[Readings]) -> Readings:
    return {name: np.stack([moment[name] for moment in moments], axis=-1) for name in moments[0]}


def _heed_stop() -> None:
    if reason := stopping.hear():
        raise stopping.StoppedError(reason)


def clear_day_ahead(markets: Markets, plan: dict[str, Any]) -> Readings:
    """Hour by hour, since a store can offer only what the earlier hours have left it."""
    system, slots, moments = markets.system, markets.slots, []
    level = system.initial_level
    for step in range(system.steps):
        _heed_stop()
        book = offered_book(system, slots, plan, step, level)
        cleared = markets.coupled(book) if system.variant.coupled else markets.central(book)
        level = np.clip(level + system.intake(cleared["output"][system.stores]), 0, system.room)
        delivered = cleared
        if not system.variant.coupled:
            moves = balancing_book(system, slots, book.when, cleared["output"], cleared["reserve"])
            delivered = markets.curtailed(moves, cleared)
        cleared |= {"level": level, "deliverable": delivered["output"], "cone_gap": delivered["cone_gap"]}
        cleared |= {"offered": book.lower + book.upper, "offer_price": book.price}
        moments.append(cleared | {"reserve_offered": book.reserve, "reserve_offer_price": book.reserve_price})
    return _stacked(moments)


def _book(markets: Markets, day_ahead: Readings, when: When) -> Book:
    schedule, awards = (day_ahead[name][..., when.step] for name in ("output", "reserve"))
    return balancing_book(markets.system, markets.slots, when, schedule, awards)


def forecast_prices(markets: Markets, day_ahead: Readings, scenario: int) -> Floats:
    """The balancing prices that the plant foresees, by bus and step: those at which its stores keep to schedule."""
    clear, prices = markets.coupled if markets.system.variant.coupled else markets.central, []
    for step in range(markets.system.steps):
        _heed_stop()
        prices.append(clear(_book(markets, day_ahead, When(step, scenario)))["price"])
    return np.column_stack(prices)


class _Roller:
    """Keeps the plan hot. Past intervals stay in it, cut off from the rest."""

    def __init__(self, markets: Markets, day_ahead: Readings, forecast: Floats) -> None:
        self._system, self.plan = markets.system, RollingPlan(markets.system, day_ahead, forecast)
        self._solver = Highs(self.plan.program, "the plant's plan for the rest of the day")

    def roll(self, interval: int, level: Floats, wind: Floats) -> tuple[Floats, Floats]:
        """Each store's position in this interval, and what a MWh left in it afterwards is expected to be worth."""
        plan, solver = self.plan, self._solver

        def spread(positions: Indices, *bounds: Floats | float) -> tuple[Any, ...]:
            return positions.ravel(), *(np.broadcast_to(bound, positions.shape).ravel().copy() for bound in bounds)

        solver.set_bounds(*spread(plan.wind[interval], 0.0, wind))
        solver.set_bounds(*spread(plan.position[interval], *plan.reach(interval, level)))
        solver.set_row_bounds(*spread(plan.agreed[interval], 0.0, 0.0))
        if interval:
            solver.set_bounds(*spread(plan.level[interval - 1], level, level))
            solver.set_row_bounds(*spread(plan.continuity[interval - 1], -math.inf, math.inf))
        if solver.solve() is not Ending.OPTIMAL:
            raise SolverError(f"HiGHS found no plan for the plant's stores in interval {interval + 1}.")
        return solver.values()[plan.position[interval]], -solver.duals()[plan.continuity[interval]].sum(axis=0)


def balance(markets: Markets, day_ahead: Readings, forecast: Floats | None, scenario: int) -> Readings:
    """The day as `scenario` comes true. Without a `forecast` the plant has no store to plan for."""
    system, slots, stores = markets.system, markets.slots, markets.system.stores
    roller = None if forecast is None else _Roller(markets, day_ahead, forecast)
    level, moments = system.initial_level, []
    position = bottom = top = np.zeros(len(stores))
    for interval, (step, part) in enumerate(np.ndindex(system.steps, len(system.parts))):
        _heed_stop()
        book = _book(markets, day_ahead, When(step, scenario, part))
        if roller is not None:
            position, worth = roller.roll(interval, level, book.upper[slots.first[system.wind]])
            up, down = freedom(system, day_ahead["reserve"][..., step])[:, stores]
            least, most = roller.plan.reach(interval, level)
            bottom, top = np.maximum(position - down, least), np.minimum(position + up, most)
            offer_stores(system, slots, book, bottom, top, worth)
        cleared = accepted = markets.coupled(book) if system.variant.coupled else markets.central(book)
        if not system.variant.coupled:
            cleared = markets.curtailed(book, accepted)
        moved = cleared["output"] - book.base
        moved[system.wind], moved[stores] = 0, np.clip(accepted["output"][stores], bottom, top) - position
        level = np.clip(level + system.intake(cleared["output"][stores]) / len(system.parts), 0, system.room)
        uplift = np.zeros(len(moved))
        if not system.variant.coupled:
            # A generator that is moved for a feeder's sake is paid as it offered.
            change, prices = moved[system.generators], cleared["price"][system.bus[system.generators]]
            offered = book.price[np.where(change > 0, slots.first, slots.second)]
            uplift[system.generators] = np.maximum((offered - prices) * change, 0)
        moments.append(cleared | {"moved": moved, "uplift": uplift, "level": level})
    return _stacked(moments)
