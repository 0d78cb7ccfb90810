"""A proposed equilibrium taken apart into its players, so that each one's best response can be sought."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridhedge.decomposition.duality import bound_terms
from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram
from gridhedge.decomposition.responses import Markets, Player, split_players, with_market_power
from gridhedge.decomposition.run import Candidate
from gridhedge.models.components.markets import POWER
from gridhedge.models.components.operation import sum_by_node
from gridhedge.models.equilibrium.curves import Curves
from gridhedge.models.equilibrium.model import Game, Reading
from gridhedge.models.equilibrium.potential import UNOWNED

#: The players after the Cournot firms. The last stands for a cap or target that has a price although it is slack.
OTHERS = ("price takers", "consumers", "shared limits")
#: Where power is all but free, the turnover counts it at this share of its reference price.
_LEAST_PRICE = 0.01


@dataclass
class Proposal:
    """Amounts are in `unit` $. `players` are the Cournot firms and the price takers; the others need no solve."""

    players: list[Player]
    #: For each Cournot firm its profit, and for the others the market's turnover: consumers' bill, or else all costs.
    payoffs: Floats
    other_gains: list[float]
    unit: float


@dataclass
class _Part:
    """One block's share of a proposal."""

    owners: Indices
    shared_rows: Flags
    markets: Markets
    curves: Curves
    consumers_gain: float
    bill: float


def _part(game: Game, index: int, program: LinearProgram, values: Floats, duals: Floats, weight: float) -> _Part:
    firms, data, steps = game.firms, game.data(index), game.study.steps(game.cases[index].slice)
    owners, shared = firms.players[firms.assets_of(program.columns, steps)], np.zeros(len(duals), dtype=bool)
    for family in UNOWNED:
        owners[program.columns[family]] = -1
    for family in game.markets:
        shared[program.rows[family]] = True
    rows = np.arange(len(duals))[program.rows[POWER.balance]].reshape(-1, steps)[firms.markets]
    loads, consumed = data.curves, values[program.columns["consumption"]].reshape(-1, steps)

    prices = duals[rows[firms.market_of_load]]
    # A curved load would take any amount for nothing, so its price is read as at least a rounding error.
    lowest = np.where(loads.form > 0, 1e-9 * loads.anchor_price, -np.inf)
    wanted = np.maximum(loads.quantity(np.maximum(prices, lowest)), data.floors)
    gain = np.maximum(loads.area(consumed, wanted) - prices * (wanted - consumed), 0.0).sum()

    def total(amounts: Floats) -> Floats:
        return sum_by_node(amounts, firms.market_of_load, len(firms.markets))

    # A load that is priced out adds nothing to the slope of its bus's demand, unless all there are.
    buying = loads.quantity(np.clip(prices, lowest, data.price_cap)) > 0
    give = (buying | (total(buying.astype(float)) == 0)[firms.market_of_load]) / np.maximum(
        loads.slope(consumed), 1e-200
    )
    forms = total(loads.form.astype(float)).astype(int)
    curves = Curves(forms, total(give * loads.price(consumed)) / total(give), total(consumed), 1 / total(give))
    markets = Markets(
        rows.ravel(), np.full(rows.size, weight), curves, total(consumed).ravel(), total(data.floors).ravel()
    )
    bill = consumed * np.maximum(np.abs(loads.price(consumed)), _LEAST_PRICE * np.abs(loads.anchor_price))
    return _Part(owners, shared, markets, curves, weight * float(gain), weight * float(bill.sum()))


def _proposal(
    game: Game,
    program: LinearProgram,
    values: Floats,
    duals: Floats,
    shared: Flags,
    owners: Indices,
    parts: list[_Part],
    unit: float,
) -> Proposal:
    rows, weights, quantities, floors = (
        np.concatenate([getattr(part.markets, name) for part in parts])
        for name in ("rows", "weights", "quantities", "floors")
    )
    markets = Markets(rows, weights, Curves.joined([part.curves for part in parts]), quantities, floors)
    players = split_players(program, values, duals, shared, owners, [*game.firms.cournot, OTHERS[0]])
    bill, supply = sum(part.bill for part in parts), program.matrix[rows]
    payoffs = np.full(len(game.firms.cournot) + len(OTHERS), max(bill, np.abs(program.cost * values) @ (owners >= 0)))
    # Above the price cap, a dual holds the multiplier of the duty to supply. Firms keep that duty and are not paid it.
    unpaid = np.maximum(duals[rows] - weights * game.data(0).price_cap, 0.0)
    for firm in range(len(game.firms.cournot)):
        player, own = players[firm], supply[:, np.flatnonzero(owners == firm)]
        player.program.cost += unpaid @ own
        payoffs[firm] = -player.program.objective(player.values)
        players[firm] = with_market_power(player, markets, own)
    prices = duals * shared
    slack = prices @ (program.matrix @ values) - bound_terms(prices, program.row_lower, program.row_upper)[0]
    return Proposal(players, payoffs, [sum(part.consumers_gain for part in parts), abs(float(slack))], unit)


def block_proposal(game: Game, index: int, program: LinearProgram, values: Floats, duals: Floats) -> Proposal:
    """For a game with independent blocks. `program` is the block at the given builds."""
    part = _part(game, index, program, values, duals, 1.0)
    return _proposal(game, program, values, duals, part.shared_rows, part.owners, [part], game.weights[index])


def whole_proposal(game: Game, candidate: Candidate, readings: Sequence[Reading]) -> Proposal:
    """Each firm chooses its builds and its dispatch in all blocks together."""
    form, firms = ExtensiveForm(game), game.firms
    values = np.concatenate([candidate.first_stage, *(reading.values for reading in readings)])
    whole = form.whole.with_integers_fixed(values)
    duals, shared = np.zeros(len(whole.row_lower)), np.zeros(len(whole.row_lower), dtype=bool)
    owners = np.full(len(values), len(firms.cournot))
    builders = firms.players[[firms.asset(*asset) for asset in game.investment.candidates]]
    for family in "built", "added":
        owners[game.investment.columns(family)] = builders[:, None]
    links = len(game.first_stage.row_lower) + np.arange(len(game.links.names))
    # Caps and targets, which all share, are the priced links. An energy budget is its owner's own limit.
    duals[links], shared[links] = -candidate.link_prices * game.links.units, game.links.priced
    parts = []
    for index, (block, reading) in enumerate(zip(form.blocks, readings, strict=True)):
        weight, rows = game.weights[index] / form.cost_unit, form.rows_of(index)
        part = _part(game, index, block.program, reading.values, reading.duals, weight)
        duals[rows], shared[rows], owners[form.columns_of(index)] = (
            weight * reading.duals,
            part.shared_rows,
            part.owners,
        )
        parts.append(replace(part, markets=replace(part.markets, rows=part.markets.rows + rows.start)))
    return _proposal(game, whole, values, duals, shared, owners, parts, form.cost_unit)
