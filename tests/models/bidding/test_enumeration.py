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

    def write(self, folder):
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
        return write_study(
            folder,
            {"model": "bidding", "bidding": {"firm": "firm", "offer_cap": CAP}, "carbon": {"price": TAX}},
            {"scales": [{"scenario": f"s{s}", "scale": scale} for s, scale in enumerate(self.scales)]},
            scenarios=[{"name": f"s{s}", "probability": 1 / len(self.scales)} for s in range(len(self.scales))],
            buses=[{"name": f"b{b}"} for b in range(3)],
            generators=generators,
            lines=lines,
            loads=loads,
        )

    def clear(self, offers, demand):
        """The firm's output and its prices. Columns are outputs, lost load and angles."""
        incidence = np.array([np.eye(3)[a] - np.eye(3)[b] for a, b in self.lines])
        flows = incidence / self.reactance[: len(self.lines), None]
        limits = np.hstack([np.zeros((len(flows), 9)), flows])
        found = linprog(
            [*offers, *self.cost[2:], *[LOST_LOAD] * 3, 0, 0, 0],
            np.vstack([limits, -limits]),
            np.tile(self.limit[: len(flows)], 2),
            np.hstack([np.eye(3)[:, self.bus], np.eye(3), -incidence.T @ flows]),
            demand,
            [*((0, most) for most in (*self.capacity, *demand)), (0, 0), (None, None), (None, None)],
        )
        return found.x[:2], found.eqlin.marginals[self.bus[:2]]

    def profit(self, offers):
        planned, prices = self.clear(offers, self.base * np.mean(self.scales))
        profit = (prices - self.cost[:2]) @ planned
        for scale in self.scales if len(self.scales) > 1 else ():
            output, prices = self.clear(offers, self.base * scale)
            profit += (prices - self.cost[:2]) @ (output - planned) / len(self.scales)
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
