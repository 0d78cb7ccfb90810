"""Schedules, prices and profits in markets small enough to work by hand."""

import copy

import pytest

from support.market_oracle import least_cost
from support.random_markets import random_market, write_market

METHODS = ("extensive", "benders")
COAL = {"name": "coal", "capacity": 200, "marginal_cost": 30, "up_cost": 40, "down_cost": 25, "owner": "utility"}
WIND = {"name": "wind", "capacity": 80, "availability": "wind", "up_cost": 20, "down_cost": -20, "owner": "farm"}
WEATHER = {"calm": [0.25], "gusty": [0.75]}
PEAKER = {"name": "peaker", "capacity": 200, "marginal_cost": 100}


def by_stage(results, table, name):
    """A one-step market's values by scenario, with "" for the day ahead."""
    return results[table][name].droplevel(["period", "slice", "step"]).to_dict()


@pytest.mark.parametrize("method", METHODS)
def test_the_schedule_hedges_and_the_day_ahead_price_is_the_cost_of_certain_demand(one_bus, clear, method):
    # Scheduling less wind risks coal's premium of 5 for going down, rather than that of 10 for going up.
    results = clear(one_bus([100], [COAL, WIND | {"up_cost": 1, "down_cost": -1}], wind=WEATHER), method=method)
    assert by_stage(results, "dispatch", "coal") == pytest.approx({"": 80, "calm": 80, "gusty": 40})
    assert results.objective == pytest.approx(80 * 30 + (40 * 1 - 40 * 25) / 2)
    prices = by_stage(results, "power_price", "bus")
    assert (prices[""], prices["gusty"]) == pytest.approx((30, 25))
    assert results["weights"]["weight"].sum() == pytest.approx(1)
    profits = results["owners"].set_index("owner")["profit"].to_dict()
    assert profits == pytest.approx({"utility": 0, "farm": 20 * 30 + 40 * (25 - 1) / 2}, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_load_is_left_unscheduled_only_if_every_scenario_sheds_it(one_bus, clear, method):
    stiff = COAL | {"capacity": 30, "up_limit": 0, "down_limit": 0}
    results = clear(one_bus([100], [stiff, WIND], wind=WEATHER), method=method)
    assert by_stage(results, "lost_load", "town") == pytest.approx({"": 10, "calm": 50, "gusty": 10})
    assert results.objective == pytest.approx(30 * 30 + (50 + 10) * 1000 / 2 + 40 * 20 / 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_cap_binds_the_expectation_and_its_price_includes_the_tax(one_bus, clear, method):
    coal = {"name": "coal", "capacity": 200, "marginal_cost": 30, "emission_rate": 1}
    wind = {"name": "wind", "capacity": 120, "availability": "wind"}
    study = one_bus([100], [coal, wind, PEAKER], wind=WEATHER, settings={"carbon": {"price": 10, "cap": 25}})
    results = clear(study, method=method)
    assert results.carbon_price == pytest.approx({"all": 70})
    assert results["emissions"]["coal"].max() > 25
    assert results.objective == pytest.approx(25 * 40 + 15 * 100)


@pytest.mark.parametrize("stage", ["day_ahead", "real_time"])
@pytest.mark.parametrize(
    ("times", "on"),
    [
        ({}, [1, 0, 1, 1]),
        ({"min_up_time": 2}, [0, 0, 1, 1]),
        ({"min_down_time": 2}, [0, 0, 1, 1]),
        ({"min_up_time": 9}, [0, 0, 1, 1]),
    ],
)
def test_minimum_times_rule_out_a_short_run_or_rest(one_bus, clear, stage, times, on):
    unit = {"name": "coal", "capacity": 100, "marginal_cost": 30, "commitment": stage, "min_output": 50} | times
    results = clear(one_bus([60, 10, 80, 80], [unit, PEAKER]))
    assert results["on"]["coal"].xs("base", level="scenario").tolist() == on


def test_a_committed_units_loss_at_the_prices_is_reported(one_bus, clear):
    unit = COAL | {"commitment": "day_ahead", "min_output": 50, "startup_cost": 700}
    results = clear(one_bus([100], [unit, PEAKER]))
    assert results["profits"].set_index("name")["loss"].to_dict() == pytest.approx({"coal": 700, "peaker": 0})
    assert any("on/off decisions are fixed" in note for note in results.notes)


@pytest.mark.parametrize("method", METHODS)
def test_the_reserve_price_includes_the_energy_profit_given_up(one_bus, clear, method):
    coal = COAL | {"capacity": 100, "up_reserve_cost": 2, "down_reserve_cost": 3}
    settings = {"reserve": {"up_requirement": 15, "down_requirement": 5}}
    results = clear(one_bus([120], [coal, PEAKER | {"down_limit": 0}], settings=settings), method=method)
    prices = results.prices.query("market == 'reserve'").set_index("node")["price"].to_dict()
    assert prices == pytest.approx({"up": 2 + 100 - 30, "down": 3})
    assert by_stage(results, "up_reserve", "coal")[""] == pytest.approx(15)
    assert results["profits"]["profit"].tolist() == pytest.approx([100 * 70, 0], abs=1e-6)


def test_a_unit_that_sells_reserve_moves_only_within_its_award(one_bus, clear):
    coal = COAL | {"up_reserve_cost": 1, "down_reserve_cost": 9}
    results = clear(one_bus([100], [coal, WIND | {"up_cost": 1, "down_cost": -1}], wind=WEATHER))
    assert by_stage(results, "dispatch", "coal") == pytest.approx({"": 40, "calm": 80, "gusty": 40})
    assert by_stage(results, "up_reserve", "coal")[""] == pytest.approx(40)


@pytest.mark.parametrize("seed", range(6))
def test_each_profit_is_the_marginal_value_of_its_asset(tmp_path, clear, seed):
    """By convexity, a profit at true prices lies between the gain from a twin and the loss from removal."""
    market = random_market(seed)
    results = clear(write_market(tmp_path, market))
    for table, name, profit in results["profits"][["table", "name", "profit"]].itertuples(index=False):
        without, doubled = copy.deepcopy(market), copy.deepcopy(market)
        [asset] = (row for row in market["tables"][table] if row["name"] == name)
        doubled["tables"][table].append(asset)
        without["tables"][table].remove(asset)
        assert profit >= results.objective - least_cost(doubled) - 1e-4
        # The oracle drops a reserve requirement along with its last offer.
        if not market["settings"]["reserve"] and (cost := least_cost(without)) is not None:
            assert profit <= cost - results.objective + 1e-4
