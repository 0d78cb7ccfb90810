"""Small cases worked by hand."""

import pytest

from support.bidding import Solved
from support.studies import write_study


def plant(name, capacity, cost, **more):
    return {"name": name, "bus": "a", "capacity": capacity, "marginal_cost": cost} | more


def solve(folder, generators, demand, sections=None, series=None, load=None, options=None, **tables):
    """The firm is `us`, with a cap of 100. A list of demands is one for each step."""
    series = dict(series or {})
    if isinstance(demand, list):
        series["load"], demand = [{"step": step, "load": each} for step, each in enumerate(demand, 1)], "load"
    sections = dict(sections or {})
    settings = {"model": "bidding", "bidding": {"firm": "us", "offer_cap": 100} | sections.pop("bidding", {})}
    tables = {"buses": [{"name": "a"}], "loads": [{"name": "d", "bus": "a", "demand": demand} | (load or {})]} | tables
    study = write_study(folder / "study", settings | sections, series, generators=generators, **tables)
    return Solved(study, **options or {})


OURS, CHEAP, DEAR = plant("ours", 50, 10, owner="us"), plant("cheap", 40, 20), plant("dear", 100, 60)
HALVES = [{"name": name, "probability": 0.5} for name in ("low", "high")]


def by_scenario(name, low, high):
    return {name: [{"scenario": "low", name: low}, {"scenario": "high", name: high}]}


@pytest.mark.parametrize("method", ["auto", "benders", "ph", "lagrangian", "extensive"])
def test_the_firm_undercuts_withholds_or_charges_the_cap_as_demand_rises(method, tmp_path):
    solved = solve(tmp_path, [OURS, CHEAP, DEAR], [30, 70, 180], options={"method": method})
    assert solved.result["method"] == ("extensive" if method == "extensive" else "lagrangian")
    assert solved.prices()["a"].tolist() == pytest.approx([20, 60, 100])
    assert solved.profit == pytest.approx(30 * 10 + 30 * 50 + 40 * 90)
    assert solved.strategy("offers at cost") == pytest.approx(0 + 50 * 10 + 50 * 50)
    assert solved.strategy("shaded offers") == pytest.approx(solved.profit - 0.01 * (30 + 30 + 40))
    assert solved.strategy("best offers", "consumer_cost") == pytest.approx(30 * 20 + 70 * 60 + 180 * 100)
    assert solved.result["lower_bound"] == solved.profit <= solved.result["upper_bound"]


def test_a_firm_that_cannot_profit_is_proven_to_earn_nothing(tmp_path):
    solved = solve(tmp_path, [plant("ours", 50, 70, owner="us"), DEAR], 60)
    assert (solved.result["status"], solved.profit, solved.result["gap"]) == ("optimal", 0, 0)


def test_a_lone_seller_charges_the_cap_and_scarcity_pays_more(tmp_path):
    solved = solve(tmp_path, [OURS], [30, 60], load={"lost_load_cost": 500})
    assert solved.profit == pytest.approx(30 * 90 + 50 * 490)


def test_a_cap_below_the_rival_still_lets_the_rival_set_the_price(tmp_path):
    assert solve(tmp_path, [OURS, plant("dear", 100, 300)], 60).profit == pytest.approx(50 * 290)


def test_a_subsidised_plant_offers_below_zero(tmp_path):
    solved = solve(tmp_path, [plant("ours", 50, -30, owner="us"), plant("theirs", 100, -10)], 40)
    assert solved.profit == pytest.approx(40 * 20)


def test_a_full_link_makes_the_firm_pivotal(tmp_path):
    lines = [{"name": "link", "from_bus": "b", "to_bus": "a", "capacity": 25}]
    buses = [{"name": name} for name in ("a", "b", "island")]
    solved = solve(tmp_path, [OURS, CHEAP | {"bus": "b"}], 40, buses=buses, lines=lines)
    assert (solved.profit, *solved.prices().loc[1, ["a", "b"]]) == pytest.approx((15 * 90, 100, 20))


def test_demand_that_cannot_be_met_names_the_step(tmp_path):
    result = solve(tmp_path, [OURS, CHEAP], [30, 200]).result
    assert result["status"] == "infeasible"
    assert "step 2" in result["message"]


def test_a_rivals_store_carries_cheap_power_into_the_peak(tmp_path):
    store = [{"name": "theirs", "bus": "a", "capacity": 10, "hours": 1}]
    solved = solve(tmp_path, [OURS, CHEAP, DEAR], [10, 80], storage=store)
    assert solved.profit == pytest.approx(20 * 10 + 30 * 50)


def test_the_firms_store_buys_low_and_sells_high_with_losses(tmp_path):
    store = [{"name": "ours", "bus": "a", "capacity": 20, "hours": 1, "charge_efficiency": 0.8, "owner": "us"}]
    solved = solve(tmp_path, [CHEAP, DEAR], [50, 10], storage=store)
    # Selling more than 10 MW would bring the price down to 20.
    assert solved.profit == pytest.approx(10 * 60 - 12.5 * 20)


GAS = {
    "gas_nodes": [{"name": "hub"}],
    "gas_supplies": [
        {"name": "near", "node": "hub", "capacity": 300, "marginal_cost": 2},
        {"name": "far", "node": "hub", "marginal_cost": 5},
    ],
}
BURNS = {"gas_node": "hub", "heat_rate": 10}


def test_a_rival_that_burns_gas_offers_at_the_gas_price(tmp_path):
    generators = [plant("ours", 20, 0, owner="us") | BURNS | {"heat_rate": 5}, plant("theirs", 100, 1) | BURNS]
    solved = solve(tmp_path, generators, 60, **GAS)
    assert (solved.prices()["a"][1], solved.prices("gas")["hub"][1]) == pytest.approx((51, 5))
    assert solved.profit == pytest.approx(20 * (51 - 25))


def test_a_gas_plant_pays_the_balancing_price_of_gas_for_its_moves(tmp_path):
    generators = [plant("ours", 100, 0, owner="us") | BURNS]
    solved = solve(tmp_path, generators, "load", series=by_scenario("load", 10, 40), scenarios=HALVES, **GAS)
    assert solved.profit == pytest.approx(25 * (100 - 20) - 7.5 * (100 - 20) + 7.5 * (100 - 50))


def test_wind_buys_back_what_it_cannot_deliver_at_the_balancing_price(tmp_path):
    generators = [plant("wind", 40, 0, owner="us", availability="wind"), DEAR | {"up_cost": 80, "down_cost": 50}]
    solved = solve(tmp_path, generators, 70, series=by_scenario("wind", 0.5, 1), scenarios=HALVES)
    assert solved.profit == pytest.approx(40 * 60 - 0.5 * 20 * 80)
    prices = solved.table("prices").fillna({"scenario": ""}).set_index("scenario")["price"]
    assert prices[["", "low"]].tolist() == pytest.approx([60, 80])


def test_certificates_are_banked_for_the_step_that_needs_them(tmp_path):
    generators = [plant("sun", "sun", 0, owner="us", certificate_rate=1), DEAR]
    series = {"sun": [{"step": 1, "sun": 30, "share": 0.1}, {"step": 2, "sun": 0, "share": 0.5}]}
    sections = {"certificates": {"obligation": "share", "penalty": 25}}
    for method in ("extensive", "lagrangian"):
        solved = solve(tmp_path / method, generators, [50, 50], sections, series, options={"method": method})
        assert solved.profit == pytest.approx(30 * 60 + 30 * 25)
        assert solved.awards("certificates").tolist() == pytest.approx([5, 25])


@pytest.mark.parametrize(("clearing", "price"), [("joint", 43), ("sequential", 90)])
def test_reserve_costs_what_it_displaces_only_when_cleared_with_energy(clearing, price, tmp_path):
    """The cheap plant can free room for 3 + (60 − 20). Cleared after energy it is full, and the dear one asks 90."""
    generators = [
        plant("ours", 5, 200, owner="us", up_reserve_cost=0),
        CHEAP | {"up_reserve_cost": 3},
        DEAR | {"up_reserve_cost": 90},
    ]
    sections = {"reserve": {"up_requirement": 10}, "bidding": {"reserve_clearing": clearing}}
    solved = solve(tmp_path, generators, 60, sections)
    assert (solved.profit, solved.table("product_prices")["price"][0]) == pytest.approx((5 * price, price))


def test_a_reserve_price_that_nothing_limits_is_called_unbounded(tmp_path):
    store = [{"name": "ours", "bus": "a", "capacity": 20, "hours": 1, "up_reserve_cost": 0, "owner": "us"}]
    generators = [DEAR | {"up_reserve_cost": 1, "up_limit": 5}]
    result = solve(tmp_path, generators, 30, {"reserve": {"up_requirement": 10}}, storage=store).result
    assert result["status"] == "unbounded"
    assert "reserve requirement" in result["message"]


def test_levels_held_in_each_scenario_earn_less_than_on_average(tmp_path):
    """Buying at 20 in one scenario and selling at 60 in the other balances only on average."""
    store = [{"name": "ours", "bus": "a", "capacity": 5, "hours": 2, "owner": "us"}]
    generators, profits = [CHEAP, plant("middling", 20, 40), DEAR], {}
    for rule in ("expected", "each_scenario"):
        more = {"sections": {"market": {"state_of_charge": rule}}, "series": by_scenario("load", 20, 80)}
        more["series"] |= {"steps": [{"step": step, "one": 1} for step in (1, 2)]}
        profits[rule] = solve(tmp_path / rule, generators, "load", scenarios=HALVES, storage=store, **more).profit
    assert profits == pytest.approx({"expected": 0.5 * 5 * (60 - 20), "each_scenario": 0})
