"""Equilibria against closed forms and the exact values of Masoumzadeh (2018)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

from gridhedge.models.equilibrium.curves import Curves
from support.games import calibrated, equilibrium, one_market

LINE = {"intercept": 120, "slope": 0.5}


def price(results):
    return results["power_price"].to_numpy().squeeze()


def output(results):
    return results["dispatch"].to_numpy()[0]


@pytest.mark.parametrize("count", [1, 2, 5])
def test_equal_firms_share_the_market(tmp_path, count):
    results = equilibrium(one_market(tmp_path, [20] * count, LINE))
    each = 100 / ((count + 1) * 0.5)
    assert output(results) == pytest.approx(each)
    assert price(results) == pytest.approx(120 - 0.5 * count * each)

    firms = results["firms"].set_index("outcome").loc[["cournot"]]
    assert firms["profit"].to_numpy() == pytest.approx(0.5 * each**2)
    assert firms["markup"].to_numpy() == pytest.approx(price(results) - 20)
    assert firms["lerner_index"].to_numpy() == pytest.approx(1 - 20 / price(results))
    welfare, total = results["welfare"].set_index("outcome"), count * each
    assert welfare["consumer_surplus"].to_dict() == pytest.approx({"cournot": total**2 / 4, "competitive": 1e4})
    assert welfare["welfare"].to_dict() == pytest.approx({"cournot": 100 * total - total**2 / 4, "competitive": 1e4})
    assert "potential" in results.notes[-1]


def test_chapter_3_calibration():
    curves = Curves.calibrated(np.arange(3), np.full(3, 50.0), np.full(3, 1500.0), np.full(3, -0.3))
    for y in 900.0, 1500.0, 1900.0:
        published = [650 / 3 - y / 9, 50 * np.exp(10 / 3 - y / 450), np.exp(28.289 - 10 / 3 * np.log(y))]
        assert curves.price(np.full(3, y)) == pytest.approx(published, rel=5e-4)
        assert curves.price(np.full(3, y))[:2] == pytest.approx(published[:2], rel=1e-12)


@given(elasticity=st.sampled_from([-0.1, -0.7, -1.0, -2.5]), y=st.floats(60, 130))
def test_a_curves_inverse_derivatives_and_area_agree_with_its_price(elasticity, y):
    curves = Curves.calibrated(np.arange(3), np.full(3, 40.0), np.full(3, 100.0), np.full(3, elasticity))
    at, step = np.full(3, y), 1e-3
    assert curves.quantity(curves.price(at)) == pytest.approx(at)
    assert curves.slope(at) == pytest.approx((curves.price(at - step) - curves.price(at + step)) / (2 * step))
    assert curves.bend(at) == pytest.approx((curves.slope(at - step) - curves.slope(at + step)) / (2 * step))
    areas = [quad(lambda x, form=form: curves.price(np.full(3, x))[form], 50, y)[0] for form in range(3)]
    assert curves.area(np.full(3, 50.0), at) == pytest.approx(areas)


@pytest.mark.parametrize(("cost", "each", "expected"), [(20, 329.682, 74.802), (0, 450, 25.671)])
def test_four_firms_under_exponential_demand(tmp_path, cost, each, expected):
    results = equilibrium(one_market(tmp_path, [cost] * 4, calibrated("exponential")))
    assert output(results) == pytest.approx(each, abs=6e-4)
    assert price(results) == pytest.approx(expected, abs=6e-4)


def test_isoelastic_demand_gives_the_lerner_rule(tmp_path):
    capped = {"equilibrium": {"price_cap": 1e4}}
    results = equilibrium(one_market(tmp_path, [20] * 5, calibrated("isoelastic"), capped))
    assert price(results) == pytest.approx(20 / (1 - 1 / (5 * 0.3)), rel=1e-5)


@settings(max_examples=6)
@given(
    costs=st.lists(st.integers(1, 90), min_size=1, max_size=6),
    capacity=st.sampled_from([150, 400, 3000]),
    elasticity=st.sampled_from([-0.1, -0.3, -1.5]),
)
def test_exponential_demand_against_one_monotone_equation(tmp_path_factory, costs, capacity, elasticity):
    width = -elasticity * 1500

    def supply(p):
        return np.clip((1 - np.array(costs) / p) * width, 0, capacity)

    expected = brentq(lambda p: supply(p).sum() - 1500 + width * np.log(p / 50), 1e-3, 1e9)
    load = calibrated("exponential", elasticity=elasticity)
    results = equilibrium(one_market(tmp_path_factory.mktemp("study"), costs, load, capacity=capacity))
    assert price(results) == pytest.approx(expected, rel=1e-5)
    assert output(results) == pytest.approx(supply(expected), abs=1e-2)


@pytest.mark.parametrize(("capacity", "unserved"), [(1e4, 0), (500, 1000 - 450 * np.log(6))])
def test_nobody_may_withhold_at_the_price_cap(tmp_path, capacity, unserved):
    capped = {"equilibrium": {"price_cap": 300}}
    results = equilibrium(one_market(tmp_path, [20], calibrated("exponential"), capped, capacity=capacity))
    assert price(results) == pytest.approx(300)
    assert output(results) == pytest.approx(1500 - 450 * np.log(6) - unserved)
    assert results["lost_load"].to_numpy().sum() == pytest.approx(unserved, abs=1e-4)


def test_a_firm_optimises_its_plants_together_and_buys_gas_at_its_price(tmp_path):
    generators = [
        {"name": "wind", "bus": "a", "capacity": 30, "owner": "f0"},
        {"name": "turbine", "bus": "a", "capacity": 500, "gas_node": "hub", "heat_rate": 8, "owner": "f0"},
        {"name": "fringe", "bus": "a", "capacity": 40, "marginal_cost": 10},
    ]
    gas = {"gas_nodes": [{"name": "hub"}], "gas_supplies": [{"name": "field", "node": "hub", "marginal_cost": 5}]}
    results = equilibrium(one_market(tmp_path, [0], LINE, generators=generators, **gas))
    assert output(results) == pytest.approx([30, 30, 40])  # 100 − sales = 40
    assert results["firms"]["profit"][0] == pytest.approx(60 * 70 - 30 * 40)


def test_loads_at_one_bus_add_up(tmp_path):
    loads = [{"name": name, "bus": "a", **LINE, "scale": scale} for name, scale in (("x", 0.25), ("y", 0.75))]
    assert price(equilibrium(one_market(tmp_path, [20], {}, loads=loads))) == pytest.approx(70)


@pytest.mark.parametrize(("owner", "moved"), [(None, 40), ("f0", 20)])
def test_a_strategic_store_moves_half_of_what_would_level_prices(tmp_path, owner, moved):
    study = one_market(
        tmp_path,
        [0],
        {"intercept": "peak", "slope": 0.5},
        series={"day": [{"step": 1, "peak": 100}, {"step": 2, "peak": 140}]},
        generators=[{"name": "base", "bus": "a", "capacity": 100}],
        storage=[{"name": "store", "bus": "a", "capacity": 90, "hours": 1, "owner": owner}],
    )
    assert price(equilibrium(study)) == pytest.approx([50 + moved / 2, 90 - moved / 2])


@pytest.mark.parametrize(("owner", "loss"), [(None, 0), ("f0", 0), (None, 0.1), ("f0", 0.1)])
def test_a_merchant_line_withholds_and_losses_part_prices(tmp_path, owner, loss):
    study = one_market(
        tmp_path,
        [0],
        {},
        buses=[{"name": "a"}, {"name": "b"}],
        loads=[{"name": bus, "bus": bus, "intercept": top, "slope": 0.5} for bus, top in (("a", 140), ("b", 100))],
        generators=[{"name": bus, "bus": bus, "capacity": 100} for bus in "ab"],
        lines=[{"name": "link", "from_bus": "a", "to_bus": "b", "capacity": 90, "loss": loss, "owner": owner}],
    )
    kept = 1 - loss
    sent = (90 * kept - 50) / (0.5 * (1 + kept**2)) / (2 if owner else 1)
    results = equilibrium(study)
    assert results["flow"].to_numpy().sum() == pytest.approx(-sent)
    assert price(results) == pytest.approx([90 - kept * sent / 2, 50 + sent / 2])


@pytest.mark.parametrize("curve", ["linear", "exponential"])
def test_an_entrant_builds_until_marginal_revenue_meets_its_full_cost(tmp_path, curve):
    plant = {"bus": "a", "marginal_cost": 12, "build_cost": 80, "lifetime": 10}
    generators = [{"name": f"new_{number}", "owner": f"f{number}", **plant} for number in range(4)]
    results = equilibrium(one_market(tmp_path, [0] * 4, calibrated(curve), generators=generators))
    each = {"linear": (650 / 3 - 20) * 9 / 5, "exponential": 329.682}[curve]
    assert results.builds["built"].to_numpy() == pytest.approx(each, abs=1e-3)
    assert results["firms"]["profit"][0] == pytest.approx((price(results) - 20) * each, rel=1e-5)
