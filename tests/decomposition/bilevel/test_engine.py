import itertools

import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition.bilevel import Bilevel, BilevelTemplate, Follower, UnboundedPriceError, clear
from gridhedge.decomposition.bilevel.clearing import clearing_error
from gridhedge.decomposition.bilevel.sampling import sample


def auction(model, name, rivals, demand, capacity):
    """Rivals are (capacity, cost). Capacities may be expressions in earlier variables."""
    block = pyo.Block(concrete=True)
    model.add_component(name, block)
    block.own = pyo.Var(bounds=(0, None))
    block.rival = pyo.Var(range(len(rivals)), bounds=(0, None))
    block.limits = pyo.ConstraintList()
    block.limits.add(block.own <= capacity)
    for row, (limit, _) in enumerate(rivals):
        block.limits.add(block.rival[row] <= limit)
    block.balance = pyo.Constraint(expr=block.own + sum(block.rival.values()) == demand)
    cost = model.offer * block.own + sum(cost * block.rival[row] for row, (_, cost) in enumerate(rivals))
    return Follower(block, cost, [block.balance], [block.own])


def leader(cap=100):
    model = pyo.ConcreteModel()
    model.offer = pyo.Var(bounds=(0, cap))
    return model


def compiled(model, followers, cost):
    model.profit = pyo.Objective(expr=-cost * sum(f.weight * f.block.own for f in followers), sense=pyo.maximize)
    return BilevelTemplate(model, followers).problem()


def test_the_leader_withholds_up_to_a_dearer_rival():
    model = leader()
    problem = compiled(model, [auction(model, "market", [(50, 20), (100, 60)], 80, 70)], cost=10)
    engine = Bilevel(problem)
    answer = engine.solve()
    assert (answer.best.profit, answer.bound) == pytest.approx((30 * 50, 30 * 50), rel=1e-6)
    assert (engine.is_linear, engine.assumed) == (True, [])
    assert clearing_error(problem, answer.best) < 1e-9


def test_reclearing_notices_a_wrong_price_or_award():
    model = leader()
    problem = compiled(model, [auction(model, "market", [(50, 20), (100, 60)], 80, 70)], cost=10)
    point = Bilevel(problem).solve().best
    assert clearing_error(problem, problem.point(point.values, point.duals * 1.01)) > 1e-4
    values = point.values.copy()
    values[problem.program.columns["offer"]] = 5
    assert clearing_error(problem, problem.point(values, point.duals)) > 1e-2


def test_a_market_that_cannot_clear_has_no_solution():
    model = leader()
    answer = Bilevel(compiled(model, [auction(model, "market", [(5, 20)], 80, 70)], cost=10)).solve()
    assert (answer.best, answer.bound) == (None, -np.inf)


def lever(ratio, spare):
    """The leader's 1 unit is paid `ratio` times the rival's cost, which no guess from the costs would cover."""
    model = leader(cap=1)
    model.market = block = pyo.Block(concrete=True)
    block.own, block.link, block.rival = pyo.Var(bounds=(0, 1)), pyo.Var(), pyo.Var(bounds=(0, ratio + spare))
    block.balance = pyo.Constraint(expr=block.own + block.link == 2)
    block.gear = pyo.Constraint(expr=block.rival - ratio * block.link == 0)
    follower = Follower(block, model.offer * block.own + 10 * block.rival, [block.balance], [block.own], margin=0.5)
    return Bilevel(compiled(model, [follower], cost=0))


def test_assumed_bounds_widen_until_they_hold_the_price():
    engine = lever(30, spare=5)
    assert engine.solve().best.profit == pytest.approx(300)
    assert (engine.assumed, engine.widening > 1) == (["market"], True)


def test_a_price_without_limit_is_reported():
    with pytest.raises(UnboundedPriceError):
        lever(30, spare=0).solve()


def test_a_follower_may_not_depend_on_a_later_one():
    model = leader()
    first = auction(model, "first", [(50, 20)], 40, 70)
    second = auction(model, "second", [(50 - first.block.rival[0], 20)], 10, 5)
    with pytest.raises(TypeError, match="later follower"):
        compiled(model, [second, first], cost=0)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_no_offer_beats_the_engine_when_markets_clear_in_sequence(seed):
    random = np.random.default_rng(seed)
    rivals = [*zip(random.uniform(10, 40, 3).tolist(), random.uniform(5, 90, 3).tolist(), strict=True), (500, 120)]
    model = leader()
    followers = [auction(model, "first", rivals, random.uniform(20, 80), 50)]
    first = followers[0].block
    for name in ("low", "high"):
        left = [(limit - first.rival[row], cost * 1.2) for row, (limit, cost) in enumerate(rivals)]
        followers.append(auction(model, name, left, random.uniform(5, 50), 50 - first.own))
        followers[-1].weight = 0.5
    problem = compiled(model, followers, cost=15)
    answer = Bilevel(problem).solve(gap=1e-5)

    values, best = np.zeros(len(problem.program.cost)), -np.inf
    for (_, cost), factor, shift in itertools.product([*rivals, (0, 100)], (1, 1.2), (-1e-4, 1e-4)):
        values[problem.program.columns["offer"]] = min(cost * factor + shift, 100)
        best = max(best, clear(problem, values).profit)
    assert best - 1e-5 * abs(best) <= answer.best.profit <= answer.bound <= answer.best.profit * (1 + 1e-5) + 1e-6
    assert clearing_error(problem, answer.best) < 1e-7


def test_sampled_offers_give_true_solutions_and_find_the_withholding():
    model = leader()
    problem = compiled(model, [auction(model, "market", [(50, 20), (100, 60)], 80, 70)], cost=10)
    engine = Bilevel(problem)
    points = [engine.settle(values) for values in sample(problem, np.zeros(0), 20, seed=0)]
    assert max(clearing_error(problem, point) for point in points) < 1e-9
    assert max(point.profit for point in points) == pytest.approx(30 * 50)
