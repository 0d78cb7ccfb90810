"""Best responses: what a player could gain by changing its own columns while everyone else keeps theirs.

Only the player's own rows and costs are used, with the true price curves. No potential function enters.
"""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram
from gridhedge.decomposition.solvers.highs import Ending, SolverError
from gridhedge.decomposition.solvers.quadratic import Quadratic

#: A column without a limit is searched up to this many times the largest value in the solution.
#: Otherwise rounding error in a price would give a price taker an infinite gain.
_REACH = 10.0
_MOST_STEPS = 30
_SETTLED = 1e-8


class PriceCurves(Protocol):
    """Prices as falling functions of the quantity that each market takes."""

    @property
    def are_linear(self) -> bool: ...
    def __getitem__(self, chosen: Indices) -> Self: ...
    def price(self, quantity: Floats) -> Floats: ...
    def slope(self, quantity: Floats) -> Floats: ...
    def bend(self, quantity: Floats) -> Floats: ...


@dataclass
class Markets:
    """The rows whose price moves with supply. Each takes `quantities` now, and may not be left less than `floors`."""

    rows: Indices
    weights: Floats
    curves: PriceCurves
    quantities: Floats
    floors: Floats


@dataclass
class Player:
    """One player's own program, whose costs are net of what it earns at today's prices. `values` is its plan."""

    name: str
    program: LinearProgram
    values: Floats
    #: For a strategic player: its markets, and what its columns supply to each.
    markets: Markets | None = None
    supply: sp.csr_array | None = None


def split_players(
    program: LinearProgram, values: Floats, prices: Floats, shared_rows: Flags, owners: Indices, names: list[str]
) -> list[Player]:
    """`owners` gives each column's player, or −1. Shared rows are dropped and paid for at `prices`, their duals."""
    matrix = program.matrix
    cost, reach = program.cost - (prices * shared_rows) @ matrix, _REACH * np.abs(values).max(initial=1.0)
    lower = np.where(np.isinf(program.lower), -reach, program.lower)
    upper = np.where(np.isinf(program.upper), reach, program.upper)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    first, last = (rule.reduceat(owners[matrix.indices], matrix.indptr[filled]) for rule in (np.minimum, np.maximum))
    players = []
    for number, name in enumerate(names):
        columns, rows = (
            np.flatnonzero(owners == number),
            filled[(first == number) & (last == number) & ~shared_rows[filled]],
        )
        limits = program.row_lower[rows], program.row_upper[rows]
        own = LinearProgram(cost[columns], lower[columns], upper[columns], matrix[rows][:, columns], *limits)
        own.curvature = None if program.curvature is None else program.curvature[columns]
        players.append(Player(name, own, values[columns]))
    return players


def with_market_power(player: Player, markets: Markets, supply: sp.csr_array) -> Player:
    """`supply` is what the player's columns put into each of the markets."""
    used = np.flatnonzero(np.diff(supply.indptr))
    own = Markets(
        markets.rows[used], markets.weights[used], markets.curves[used], markets.quantities[used], markets.floors[used]
    )
    return replace(player, markets=own, supply=supply[used])


def best_gain(player: Player) -> float:
    """The most that the player was found to gain. It is a proven maximum wherever its payoff is concave."""
    if player.markets is None or player.supply is None:
        return max(player.program.objective(player.values) - _solved(player.program, player.name).bound, 0.0)
    return _Strategist(player, player.markets, player.supply).best_gain()


def _solved(program: LinearProgram, name: str) -> Quadratic:
    solver = Quadratic(program, f"the best response of {name}", quick=True)
    if solver.solve() is not Ending.OPTIMAL:
        raise SolverError(f"The best response of {name} could not be found. Its numbers need rescaling.")
    return solver


class _Strategist:
    """A plan is the player's columns, then its sales in each market."""

    def __init__(self, player: Player, markets: Markets, supply: sp.csr_array) -> None:
        own, self._markets, self._name = player.program, markets, player.name
        sales, self._size = supply @ player.values, len(player.values)
        self._plan, self._rivals = np.concatenate([player.values, sales]), markets.quantities - sales
        self._today = markets.curves.price(markets.quantities)
        self._most = supply.maximum(0) @ own.upper + supply.minimum(0) @ own.lower
        zeros, least = np.zeros(len(sales)), np.minimum(markets.floors - self._rivals, sales)
        defined = sp.hstack([supply, -sp.eye_array(len(sales))], format="csr")
        self._program = own.with_columns(zeros, least, np.inf).with_rows(defined, zeros, zeros)
        self._negligible = _SETTLED * float(markets.weights @ np.abs(self._today * markets.quantities))

    def _payoff(self, plan: Floats) -> float:
        sales = plan[self._size :]
        moved = self._markets.curves.price(self._rivals + sales) - self._today
        return float(self._markets.weights @ (moved * sales)) - self._program.objective(plan)

    def best_gain(self) -> float:
        curves, starts = self._markets.curves, [self._plan]
        if (curves.bend(flooded := self._rivals + self._most) * self._most > 2 * curves.slope(flooded)).any():
            # Revenue turns convex within the player's reach, so there may be a second peak at a large output.
            starts.append(_solved(self._program, self._name).values())
        return max(max(self._climb(start) for start in starts) - self._payoff(self._plan), 0.0)

    def _climb(self, plan: Floats) -> float:
        """Newton's method with a line search. With linear prices its first step is exact."""
        curves, weights, program, size = self._markets.curves, self._markets.weights, self._program, self._size
        payoff = self._payoff(plan)
        for _ in range(_MOST_STEPS):
            sales = plan[size:]
            quantities = self._rivals + sales
            slope = curves.slope(quantities)
            gradient = curves.price(quantities) - self._today - slope * sales
            bending = np.maximum(2 * slope - curves.bend(quantities) * sales, slope / 2)
            cost = np.concatenate([program.cost[:size], -weights * (gradient + bending * sales)])
            own = np.zeros(size) if program.curvature is None else program.curvature[:size]
            model = replace(program, cost=cost, curvature=np.concatenate([own, weights * bending]))
            move = _solved(model, self._name).values() - plan
            plan = max((plan + length * move for length in (1.0, 0.5, 0.2, 0.05, 0.0)), key=self._payoff)
            earlier, payoff = payoff, self._payoff(plan)
            if curves.are_linear or payoff - earlier <= self._negligible:
                break
        return payoff
