"""One moment of the chain: the local operators pre-clear and bid, the central one clears, and they clear again."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.solvers.conic import Cones, Conic
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError
from gridhedge.hpc.errors import GridhedgeError
from gridhedge.models.local.book import Book, Slots, curtailment_book
from gridhedge.models.local.central import Central
from gridhedge.models.local.feeder import ExactFeeder, Plan, Request
from gridhedge.models.local.settlement import Readings
from gridhedge.models.local.system import System

#: A feeder bids no further plan that would save less than this share of its size at the offer cap.
_NEGLIGIBLE = 1e-6
_ROUNDS = 100
#: Of a feeder's clearing. One more digit would often take a second solve.
_PRECISION = 1e-6

#: A feeder, and the exports that it must make, if they are settled.
Order = tuple[int, Floats | None]


class CannotClearError(GridhedgeError):
    """A market has no feasible outcome."""


class Markets:
    """The compiled markets of one variant. `clear_feeders` may be replaced by one that uses other ranks."""

    def __init__(self, system: System) -> None:
        self.system, self.slots = system, Slots(system)
        self._central = cache(lambda reserve, coupled: Central(system, self.slots, reserve, coupled))
        self._feeder = cache(lambda number, reserve: ExactFeeder(system, self.slots, number, reserve))
        self.clear_feeders: Callable[[Request, list[Order]], list[Plan]] = self.clear_feeders_here

    def clear_feeders_here(self, request: Request, orders: list[Order]) -> list[Plan]:
        return [self._clear_feeder(request, *order) for order in orders]

    def _clear_feeder(self, request: Request, number: int, exports: Floats | None) -> Plan:
        feeder: ExactFeeder = self._feeder(number, bool(request.book.requirements.any()))
        program, matrix = feeder.program(request)
        if exports is not None:
            columns, lower, upper = program.columns["export"], program.lower.copy(), program.upper.copy()
            lower[columns] = upper[columns] = exports[: columns.stop - columns.start]
            program = replace(program, lower=lower, upper=upper)
        cones = Cones(matrix, feeder.cone_offset, np.full(len(feeder.cone_offset) // 4, 4))
        name = f"the feeder {self.system.study['feeders'].names[number]} at {self.system.describe(request.book.when)}"
        solver = Conic(program, cones, name, _PRECISION)
        if solver.solve() is not Ending.OPTIMAL:
            raise CannotClearError(
                f"no dispatch keeps {name} within its limits on voltage, current and reserve. "
                "Give its loads a lost_load_cost, or look at min_voltage, max_voltage, capacity and min_output."
            )
        return feeder.read(request, program, solver.values(), solver.duals())

    def _ignoring_feeders(self, book: Book) -> tuple[Central, LinearProgram, Highs]:
        central: Central = self._central(bool(book.requirements.any()), False)
        program = central.program(book)
        return central, program, _solved(Highs(program, "the central market", presolve="off"))

    def expected_prices(self, book: Book) -> Floats:
        """By feeder and product, in a central market that ignores the feeders."""
        central, _, solver = self._ignoring_feeders(book)
        return central.feeder_prices(solver.duals())

    def central(self, book: Book) -> Readings:
        """One market, with every feeder's assets at its head."""
        return self._read(book, *self._ignoring_feeders(book), [])

    def coupled(self, book: Book) -> Readings:
        """A feeder's bid is any mix of the plans that it has pre-cleared: first at the price that it expects, and then
        at each central price that differs, until none has a better plan to offer.
        """
        system, central = self.system, self._central(bool(book.requirements.any()), True)
        program, request = central.program(book), Request(book, self.expected_prices(book))
        solver, everyone = Highs(program, "the central market", presolve="off"), range(len(system.trees))
        latest = dict(enumerate(self.clear_feeders(request, [(feeder, None) for feeder in everyone])))
        bids, new = list[tuple[int, Plan]](), list(everyone)
        while new:
            if len(bids) > _ROUNDS * len(everyone):
                raise SolverError(f"The local and central prices do not come to agree at {system.describe(book.when)}.")
            for feeder in new:
                bids.append((feeder, plan := latest[feeder]))
                column = central.plan_column(feeder, plan.exports)
                solver.add_columns(column, np.array([plan.cost]), np.zeros(1), np.full(1, np.inf))
            duals = _solved(solver).duals()
            before, request = request, Request(book, central.feeder_prices(duals))
            moved = np.flatnonzero(np.abs(request.prices - before.prices).max(axis=1) > 1e-9).tolist()
            latest.update(zip(moved, self.clear_feeders(request, [(feeder, None) for feeder in moved]), strict=True))
            savings = duals[central.mix_rows] - [
                latest[f].cost - request.prices[f] @ latest[f].exports for f in everyone
            ]
            new = [
                feeder for feeder in moved if savings[feeder] > _NEGLIGIBLE * system.sizes[feeder] * system.offer_cap
            ]
        plans = self._clear_again(request, bids, solver.values()[len(program.cost) :])
        # With its exports fixed, a feeder's prices need not be unique. Those that meet the central price are kept.
        for feeder, plan in enumerate(plans):
            plan.prices, plan.reserve_prices = latest[feeder].prices, latest[feeder].reserve_prices
        return self._read(book, central, program, solver, plans)

    def _clear_again(self, request: Request, bids: list[tuple[int, Plan]], weights: Floats) -> list[Plan]:
        """At the accepted exports. A plan that was accepted whole is its own answer."""
        exports = np.zeros(request.prices.shape)
        for (feeder, plan), weight in zip(bids, weights, strict=True):
            exports[feeder] += weight * plan.exports
        plans = dict(bid for bid, weight in zip(bids, weights, strict=True) if weight > 1 - 1e-9)
        mixed = [feeder for feeder in range(len(exports)) if feeder not in plans]
        plans.update(zip(mixed, self.clear_feeders(request, [(f, exports[f]) for f in mixed]), strict=True))
        return [plans[feeder] for feeder in range(len(exports))]

    def curtailed(self, book: Book, accepted: Readings) -> Readings:
        """What the feeders let through of an outcome that ignored them. The grid makes up the rest, and prices stay."""
        check = curtailment_book(self.system, self.slots, book, accepted["output"], accepted["price"])
        return self.coupled(check) | {"price": accepted["price"]}

    def _read(self, book: Book, central: Central, program: LinearProgram, solver: Highs, plans: list[Plan]) -> Readings:
        system, values, duals = self.system, solver.values(), solver.duals()
        if shortcoming := central.shortcoming(values):
            raise CannotClearError(f"the central market cannot clear at {system.describe(book.when)}: {shortcoming}.")
        accepted, reserve = central.offers.read(program, values, book)
        lines, buses, feeders = system.study["lines"], len(system.root), len(system.trees)
        price, flow = np.zeros(buses), values[program.columns["flow"]]
        price[central.buses] = duals[program.rows["power_balance"]]
        sent, received = (np.bincount(lines.index(end), flow, buses) for end in ("from_bus", "to_bus"))
        reserve_price = np.repeat(central.feeder_prices(duals)[0, 1:, None], 1 + feeders, axis=1)
        readings = {
            "price": price[system.root],
            "flow": flow,
            "injection": (sent - received).astype(float),
            "reserve_price": reserve_price,
            "reserve_bought": book.requirements.copy(),
            "voltage": np.full(buses, np.nan),
            **{name: np.full(len(system.study["feeder_lines"]), np.nan) for name in ("feeder_flow", "losses")},
            **{name: np.full(feeders, np.nan) for name in ("export", "cone_gap")},
        }
        for feeder, plan in enumerate(plans):
            accepted, reserve = accepted + plan.accepted, reserve + plan.reserve
            _place(system, readings, feeder, plan)
        output = book.base + np.bincount(self.slots.asset, accepted, len(book.base))
        return readings | {"output": output, "reserve": reserve, "lost_load": accepted[self.slots.shed]}


def _solved(solver: Highs) -> Highs:
    if solver.solve() is not Ending.OPTIMAL:
        raise SolverError("HiGHS could not clear the central market. Look for numbers of very different sizes.")
    return solver


def _place(system: System, readings: Readings, feeder: int, plan: Plan) -> None:
    tree = system.trees[feeder]
    readings["price"][tree.buses], readings["voltage"][tree.buses] = plan.prices, plan.voltages
    readings["feeder_flow"][tree.lines], readings["losses"][tree.lines] = plan.flows, plan.losses
    readings["export"][feeder], readings["cone_gap"][feeder] = plan.exports[0], plan.cone_gap
    readings["reserve_price"][:, 1 + feeder] = plan.reserve_prices
    readings["reserve_bought"][:, [0, 1 + feeder]] += np.outer(plan.exports[1:], [-1, 1])
    np.add.at(readings["injection"], np.append(tree.buses, tree.head)[tree.parents], plan.flows)
    readings["injection"][tree.buses] -= plan.flows - plan.losses
