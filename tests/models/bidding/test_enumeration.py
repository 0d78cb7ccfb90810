"""Random small markets, cleared here from scratch with SciPy, at every offer on a grid."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from support.bidding import Solved
from support.studies import write_study

CAP, LOST_LOAD, TAX = 150, 400, 20
LINES = [(0, 1), (1, 2), (0, 2)]


class RandomMarket:
    """Three buses in a loop or a row. The firm owns the first two generators."""

    def __init__(self, seed, scenarios=1):
        random = np.random.default_rng(seed)
        self.lines = LINES[: random.integers(2, 4)]
        self.reactance, self.limit = random.uniform(0.05, 0.3, 3), random.uniform(15, 120, 3)
        self.bus, self.capacity = random.integers(0, 3, 6), random.uniform(20, 70, 6)
        self.fuel, self.rate = random.uniform(5, 90, 6), random.uniform(0, 1, 6)
        self.cost = self.fuel + TAX * self.rate
        self.base = random.uniform(15, 70, 3)
        self.scales = [1.0] if scenarios == 1 else random.uniform(0.8, 1.25, scenarios).tolist()

    def write(self, folder, shape=(1.0,), **tables):
        generators = [
            {"name": f"g{g}", "bus": f"b{self.bus[g]}", "capacity": self.capacity[g], "marginal_cost": self.fuel[g]}
            | {"emission_rate": self.rate[g], "owner": "firm" if g < 2 else None}
            for g in range(6)
        ]
        lines = [
            {"name": f"l{k}", "from_bus": f"b{a}", "to_bus": f"b{b}", "capacity": self.limit[k]}
            | {"reactance": self.reactance[k]}
            for k, (a, b) in enumerate(self.lines)
        ]
        loads = [
            {"name": f"d{b}", "bus": f"b{b}", "demand": self.base[b], "scale": "scale", "lost_load_cost": LOST_LOAD}
            for b in range(3)
        ]
        scales = [
            {"scenario": f"s{s}", "step": step, "scale": scale * level}
            for (s, scale), (step, level) in itertools.product(enumerate(self.scales), enumerate(shape, 1))
        ]
        return write_study(
            folder,
            {"model": "bidding", "bidding": {"firm": "firm", "offer_cap": CAP}, "carbon": {"price": TAX}},
            {"scales": scales},
            scenarios=[{"name": f"s{s}", "probability": 1 / len(self.scales)} for s in range(len(self.scales))],
            buses=[{"name": f"b{b}"} for b in range(3)],
            generators=generators,
            lines=lines,
            loads=loads,
            **tables,
        )

    def clear(self, offers, demand, injected):
        """The firm's sales and prices, its store's last. Columns are outputs, lost load and angles."""
        incidence = np.array([np.eye(3)[a] - np.eye(3)[b] for a, b in self.lines])
        flows = incidence / self.reactance[: len(self.lines), None]
        limits = np.hstack([np.zeros((len(flows), 9)), flows])
        found = linprog(
            [*offers, *self.cost[2:], *[LOST_LOAD] * 3, 0, 0, 0],
            np.vstack([limits, -limits]),
            np.tile(self.limit[: len(flows)], 2),
            np.hstack([np.eye(3)[:, self.bus], np.eye(3), -incidence.T @ flows]),
            demand - [injected, 0, 0],
            [*((0, most) for most in (*self.capacity, *demand)), (0, 0), (None, None), (None, None)],
        )
        if not found.success:
            return np.full(3, np.nan), np.full(3, np.nan)
        return np.append(found.x[:2], injected), found.eqlin.marginals[[*self.bus[:2], 0]]

    def profit(self, offers, level=1.0, ahead=0.0, later=0.0):
        """The store injects `ahead` a day ahead, and `later` in the end. NaN if its offers would not be accepted."""
        costs = np.append(self.cost[:2], 0)

        def margin(prices, sold):
            is_refused = (sold[2] > 0 and prices[2] < 0) or (sold[2] < 0 and prices[2] > CAP)
            return np.nan if is_refused else (prices - costs) @ sold

        planned, prices = self.clear(offers, level * self.base * np.mean(self.scales), ahead)
        profit = margin(prices, planned)
        for scale in self.scales if len(self.scales) > 1 else ():
            sold, prices = self.clear(offers, level * self.base * scale, later)
            profit += margin(prices, sold - planned) / len(self.scales)
        return profit

    def best_on_grid(self):
        grid = [0.0, *(self.cost[2:] - 1e-3), CAP]
        return max(self.profit(np.array(offers) - [0, 1e-4]) for offers in itertools.product(grid, repeat=2))


def check(market, folder, gap):
    solved = Solved(market.write(folder / "study"), gap=gap)
    assert solved.result["status"] == "optimal"
    assert market.best_on_grid() <= solved.result["upper_bound"] + 0.02
    assert solved.strategy("offers at cost") == pytest.approx(market.profit(market.cost[:2]), abs=1e-5)
    assert solved.profit >= solved.strategy("offers at cost") - 1e-6
    return solved


@pytest.mark.slow
@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_no_offer_beats_the_answer_and_shaded_offers_earn_what_is_said(tmp_path_factory, seed):
    market = RandomMarket(seed)
    solved = check(market, tmp_path_factory.mktemp("market"), gap=1e-6)
    shaded = solved.table("offers")["shaded_price"].to_numpy()
    if abs(shaded[0] - shaded[1]) > 1e-6:
        assert market.profit(shaded) == pytest.approx(solved.strategy("shaded offers"), abs=1e-4)


@pytest.mark.slow
@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_no_offer_beats_the_answer_with_balancing(tmp_path_factory, seed):
    check(RandomMarket(seed, scenarios=2), tmp_path_factory.mktemp("market"), gap=1e-3)


SHAPE, POWER, EFFICIENCY = (0.6, 1.3), 25, 0.9


def best_with_store(market):
    """Over how much the store cycles, in which market it trades, and one offer for both generators in each step."""

    def best(level, injected):
        offers = [np.array([price, price - 1e-4]) for price in (1e-4, *(market.cost[2:] - 1e-3), CAP)]
        aheads = {injected, 0.0} if len(market.scales) > 1 else {injected}
        found = [market.profit(offer, level, ahead, injected) for offer in offers for ahead in aheads]
        return np.nanmax([-np.inf, *found])

    return max(best(SHAPE[0], -each) + best(SHAPE[1], EFFICIENCY * each) for each in np.linspace(0, POWER, 5))


def check_with_store(market, folder, gap):
    store = {"name": "s", "bus": "b0", "capacity": POWER, "hours": 1, "charge_efficiency": EFFICIENCY, "owner": "firm"}
    solved = Solved(market.write(folder / "study", SHAPE, storage=[store]), gap=gap, method="lagrangian")
    assert solved.result["status"] == "optimal"
    assert max(best_with_store(market), solved.strategy("shaded offers")) <= solved.result["upper_bound"] + 0.02
    assert solved.profit >= solved.strategy("offers at cost") - 1e-6
    return solved


@pytest.mark.slow
@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_no_schedule_of_a_store_beats_the_answer(tmp_path_factory, seed):
    check_with_store(RandomMarket(seed), tmp_path_factory.mktemp("market"), gap=1e-5)


@pytest.mark.slow
def test_no_schedule_of_a_store_beats_the_answer_with_balancing(tmp_path):
    check_with_store(RandomMarket(4, scenarios=2), tmp_path, gap=1e-2)
