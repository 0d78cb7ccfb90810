"""Checks a solution and its prices against the program's own matrices, whatever method found them.

The value of the prices is a Lagrangian bound: the least cost when balances and linking rows are dropped and paid for
at the prices instead. It reaches the optimum only if nobody could gain by departing from the solution at those prices.
The other rows are priced by the same duals, so the figure is a proven lower bound on that value.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gridhedge.decomposition.duality import DualBound, bound_terms, dual_bound, reduced_costs
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram, excess
from gridhedge.decomposition.program import Block, Program
from gridhedge.decomposition.run import Candidate
from gridhedge.decomposition.solvers.highs import Ending, Highs

#: A first-stage column without a limit is searched up to this many times the largest value in the solution.
#: Otherwise rounding error in a price would make the value of all prices minus infinity.
_REACH = 100.0
_NEGLIGIBLE_DUAL = 1e-6


@dataclass
class BlockReport:
    index: int
    cost: float
    shared: Indices
    links: Indices
    usage: Floats
    bound: DualBound
    market_violations: dict[str, float]
    #: The largest violation of any row or bound, as a share of the block's largest value.
    relative_violation: float
    reading: Any


@dataclass
class Audit:
    #: The cost of the solution, recomputed from its values.
    objective: float
    #: The largest violation of each market's balance, in that market's unit.
    market_violations: dict[str, float]
    #: How far each linking row is exceeded, as a share of its limit.
    link_violations: Floats
    link_usage: Floats
    #: The largest relative violation of any row, bound or integrality, linking rows included.
    relative_violation: float
    price_value: float
    #: What one more unit of each first-stage column earns in the blocks at the prices, weighted.
    earnings: Floats = field(repr=False)


def _market_violations(markets: tuple[str, ...], program: LinearProgram, outside: Floats) -> dict[str, float]:
    present = [market for market in markets if market in program.rows.families]
    return {market: float(outside[program.rows[market]].max(initial=0.0)) for market in present}


def _fractionality(program: LinearProgram, values: Floats) -> float:
    integers = values[program.integers]
    return float(np.abs(integers - np.round(integers)).max(initial=0.0))


def _as_priced(block: Block, values: Floats) -> Block:
    """Prices belong to the program left when the integers are fixed."""
    if not len(block.program.integers):
        return block
    continuous = np.ones((len(values), 1))
    continuous[block.program.integers] = 0.0
    lower, upper = (slope.multiply(continuous).tocsr() for slope in (block.lower_slope, block.upper_slope))
    return replace(block, program=block.program.with_integers_fixed(values), lower_slope=lower, upper_slope=upper)


def report_block(
    program: Program, index: int, block: Block, first_stage: Floats, values: Floats, duals: Floats, link_prices: Floats
) -> BlockReport:
    """Audit one block on its own rank. `duals` are the prices to report, which need not come from the last solve."""
    shared, own = first_stage[block.shared], block.program
    outside = excess(own.matrix @ values, *block.row_bounds(shared))
    violation = max(outside.max(initial=0.0), excess(values, *block.bounds(shared)).max(initial=0.0))
    bound = dual_bound(_as_priced(block, values), duals, reduced_costs(block, duals, link_prices[block.links]))
    if bound.residual > _NEGLIGIBLE_DUAL * np.abs(duals).max(initial=1.0):
        bound.constant = -np.inf
    return BlockReport(
        index,
        own.objective(values),
        block.shared,
        block.links,
        block.usage @ values,
        bound,
        _market_violations(program.markets, own, outside),
        max(float(violation / np.abs(values).max(initial=1.0)), _fractionality(own, values)),
        program.read_block(index, block, shared, values, duals),
    )


def audit(program: Program, candidate: Candidate, keep: Callable[[int, Any], None]) -> Audit:
    """Go through the candidate's blocks once, handing each one's reading to `keep`."""
    first, links, values = program.first_stage, program.links, candidate.first_stage
    objective = float(first.cost @ values) + first.offset
    markets = _market_violations(
        program.markets, first, excess(first.matrix @ values, first.row_lower, first.row_upper)
    )
    violation = max(first.violation(values) / np.abs(values).max(initial=1.0), _fractionality(first, values))
    usage, turnover = links.first_stage @ values, np.zeros(len(links.names))
    earnings, constant = np.zeros(len(values)), 0.0
    for report in candidate.reports:
        weight = program.weights[report.index]
        objective += weight * report.cost
        usage[report.links] += weight * report.usage
        turnover[report.links] += weight * np.maximum(np.abs(report.usage), links.units[report.links])
        earnings[report.shared] -= weight * report.bound.slope
        constant += weight * report.bound.constant
        for market, size in report.market_violations.items():
            markets[market] = max(markets.get(market, 0.0), size)
        violation = max(violation, report.relative_violation)
        keep(report.index, report.reading)

    overrun = np.maximum(excess(usage, links.lower, links.upper), 0.0) / np.where(turnover > 0, turnover, 1.0)
    price_value = constant + _first_stage_value(program, candidate, earnings)
    violation = max(violation, overrun.max(initial=0.0))
    return Audit(float(objective), markets, overrun, usage, float(violation), float(price_value), earnings)


def _first_stage_value(program: Program, candidate: Candidate, earnings: Floats) -> float:
    """The least net cost of any first stage at the prices, with integers held as they were priced."""
    first, links = program.first_stage.with_integers_fixed(candidate.first_stage), program.links
    duals = np.zeros(len(first.row_lower))
    row_lower, row_upper = first.row_lower.copy(), first.row_upper.copy()
    for market in set(program.markets) & set(first.rows.families):
        rows = first.rows[market]
        duals[rows], row_lower[rows], row_upper[rows] = candidate.first_stage_duals[rows], -np.inf, np.inf
    paid = bound_terms(duals, first.row_lower, first.row_upper)[0]
    paid += bound_terms(-candidate.link_prices, links.lower, links.upper)[0]
    net_costs = first.cost - earnings + candidate.link_prices @ links.first_stage - duals @ first.matrix
    reach = _REACH * np.abs(candidate.first_stage).max(initial=1.0)
    unit = float(np.mean(program.weights))
    relaxed = replace(
        first,
        cost=net_costs / unit,
        offset=0.0,
        lower=np.where(np.isinf(first.lower), -reach, first.lower),
        upper=np.where(np.isinf(first.upper), reach, first.upper),
        row_lower=row_lower,
        row_upper=row_upper,
    )
    solver = Highs(relaxed, "the audit of the prices")
    return first.offset + paid + unit * solver.objective if solver.solve() is Ending.OPTIMAL else -np.inf
