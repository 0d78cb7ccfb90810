"""The markets as they would clear if the firm offered at cost: the yardstick for its gain, and a first solution.

Power and gas are scheduled for all steps together, since a store's cost is what its energy is worth at other times,
and a gas-fired plant's depends on the price of gas. The later markets then clear one by one.
"""

from dataclasses import dataclass, replace

import numpy as np

from gridhedge.decomposition.bilevel import Point
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.models.bidding.model import Bidding
from gridhedge.models.bidding.part import Part

_NAME = "the markets at cost"


@dataclass
class AtCost:
    #: None if some market cannot clear in this way.
    points: list[Point] | None
    #: What a unit of each part's usage is worth to a price taker.
    reward: Floats


def _schedule(part: Part) -> LinearProgram:
    """The day-ahead markets at the firm's costs, with all later ones left out."""
    problem, program = part.problem, part.problem.program
    lower, upper = program.lower.copy(), program.upper.copy()
    row_lower, row_upper = program.row_lower.copy(), program.row_upper.copy()
    has_balancing = len(part.study["scenarios"]) > 1
    for bid in part.bids:
        if bid.award is not None:
            lower[bid.price] = upper[bid.price] = bid.cost
        if bid.quantity is not None and has_balancing and bid.product not in ("charge", "discharge"):
            upper[bid.quantity] = 0  # Being moved would leave its levels to chance.
    for level in problem.levels[part.energy_levels :]:
        lower[level.columns] = upper[level.columns] = 0
        row_lower[level.rows], row_upper[level.rows] = -np.inf, np.inf
    cost, offers = np.zeros(len(lower)), np.where(lower == upper, lower, 0)
    for level in problem.levels[: part.energy_levels]:
        cost[level.columns] = level.costs(offers)[level.columns]
    return replace(program, cost=cost, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def clear_at_cost(model: Bidding) -> AtCost:
    parts = [model.part(part) for part in range(model.count)]
    programs = [_schedule(part) for part in parts]
    whole, spans = model.join(programs)
    # With its modes fixed, an idle store's energy could seem worthless, so the rewards come from the relaxation.
    solver = Highs(whole.relaxed(), _NAME)
    if solver.solve() is not Ending.OPTIMAL:
        return AtCost(None, np.zeros(model.usage_size))
    reward = solver.duals()[len(whole.row_lower) - model.usage_size :]
    if len(whole.integers):
        modes = Highs(whole, _NAME, mip_rel_gap=1e-9, mip_max_nodes=1000)
        modes.solve()
        if not modes.has_solution:
            return AtCost(None, reward)
        solver = Highs(whole.with_integers_fixed(modes.values()), _NAME)
        if solver.solve() is not Ending.OPTIMAL:
            return AtCost(None, reward)
    values, duals = solver.values(), solver.duals()

    points: list[Point] = []
    for part, span, program in zip(parts, spans, programs, strict=True):
        own, (prices, duals) = values[span], np.split(duals, [len(program.row_lower)])
        _add_fuel_to_offers(part, own, prices)
        if points:
            own[part.opening_stocks] = (parts[len(points) - 1].problem.usage @ points[-1].values)[
                part.intake_count + 1 :: 2
            ]
        if (point := part.clear(own, prices, part.energy_levels)) is None:
            return AtCost(None, reward)
        points.append(point)
    return AtCost(points, reward)


def _add_fuel_to_offers(part: Part, values: Floats, duals: Floats) -> None:
    nodes = part.study["generators"].index("gas_node")
    for bid in part.bids:
        if bid.product == "energy" and nodes[bid.row] >= 0:
            gas_price = part.read(Point(values, duals, 0.0), 0)["gas_price"][nodes[bid.row], bid.step]
            values[bid.price] += gas_price * part.data()("generators", "heat_rate")[bid.row, bid.step]
