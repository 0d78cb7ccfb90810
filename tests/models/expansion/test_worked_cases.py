"""Cases small enough to work out on paper, by both methods."""

import pytest

import gridhedge
from support.studies import write_study

pytestmark = pytest.mark.parametrize("method", ["benders", "extensive"])

YEAR = [{"name": "year", "weight": 8760}]


def solve(folder, method, settings=None, series=None, demand=100, lost_load_cost=None, **tables):
    load = {"name": "city", "bus": "a", "demand": demand, "lost_load_cost": lost_load_cost}
    write_study(folder, settings, series, **{"buses": [{"name": "a"}], "loads": [load]} | tables)
    return gridhedge.solve(folder, method=method, gap=1e-9, quiet=True)


def plant(name, **columns):
    return {"name": name, "bus": "a"} | columns


def hourly(name, values):
    return {"hours": [{"step": step, name: value} for step, value in enumerate(values, 1)]}


def test_a_congested_loop_prices_each_bus(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        demand=150,
        buses=[{"name": name} for name in "abc"],
        generators=[
            plant("cheap", bus="b", capacity=500, marginal_cost=10),
            plant("dear", bus="c", capacity=500, marginal_cost=30),
        ],
        lines=[
            {"name": a + b, "from_bus": a, "to_bus": b, "reactance": 0.1, "capacity": capacity}
            for a, b, capacity in (("b", "a", 80), ("c", "a", None), ("b", "c", None))
        ],
    )
    # Two thirds of cheap and a third of dear cross the full line.
    assert results["dispatch"].iloc[0].tolist() == pytest.approx([90, 60])
    assert results["power_price"].iloc[0].tolist() == pytest.approx([50, 10, 30])
    assert (results.objective, results.carbon_price) == (pytest.approx(2700), {"all": 0})


def test_the_price_carries_the_scarcity_rent_of_a_build(tmp_path, method):
    generators = [plant("new", marginal_cost=20, build_cost=876_000, lifetime=10)]
    results = solve(tmp_path, method, lost_load_cost=5000, generators=generators, slices=YEAR)
    assert results.builds["built"].tolist() == pytest.approx([100])
    assert results.prices["price"].tolist() == pytest.approx([20 + 87_600 / 8760])
    assert results["investments"]["profit"].tolist() == pytest.approx([0], abs=1e-2)


def test_a_lumpy_build_shows_its_loss_at_the_prices(tmp_path, method):
    generators = [plant("new", marginal_cost=20, build_cost=876_000, lifetime=10, unit_size=60)]
    results = solve(tmp_path, method, generators=generators, slices=YEAR)
    assert results.builds["built"].tolist() == [120]
    assert results.prices["price"].tolist() == pytest.approx([20])
    assert results["investments"]["profit"].tolist() == pytest.approx([-120 * 87_600])
    assert "whole-unit builds are fixed" in results.notes[0]


def test_the_cap_binds_the_expectation_and_its_price_includes_the_tax(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        {"carbon": {"price": 5}},
        {"demand": [{"scenario": "low", "level": 20}, {"scenario": "high", "level": 100}]},
        demand="level",
        generators=[
            plant("coal", capacity=200, marginal_cost=10, emission_rate=1),
            plant("clean", capacity=200, marginal_cost=50),
        ],
        scenarios=[{"name": "low", "probability": 0.5}, {"name": "high", "probability": 0.5}],
        periods=[{"year": 2030, "length": 1, "carbon_cap": 50}],
    )
    assert results.objective == pytest.approx(50 * 15 + 10 * 50)
    assert results.carbon_price == {"2030": pytest.approx(40)}


def test_gas_sets_the_power_price_and_a_field_budget_adds_its_rent(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        generators=[plant("turbine", capacity=200, marginal_cost=2, gas_node="hub", heat_rate=8)],
        gas_nodes=[{"name": "hub"}],
        gas_supplies=[
            {"name": "field", "node": "hub", "marginal_cost": 3, "energy_budget": 500 * 8760},
            {"name": "import", "node": "hub", "marginal_cost": 10},
        ],
        slices=YEAR,
    )
    assert results["gas_supply"].iloc[0].tolist() == pytest.approx([500, 300])
    assert results.prices.set_index("market")["price"].to_dict() == pytest.approx({"power": 82, "gas": 10})
    assert results["energy_budgets"]["price"].tolist() == pytest.approx([7])


def test_storage_is_cyclic_and_limited_on_the_grid_side(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        series=hourly("cost", [100, 10]),
        generators=[plant("grid", capacity=500, marginal_cost="cost")],
        storage=[plant("battery", capacity=50, hours=4, charge_efficiency=0.9, discharge_efficiency=0.8)],
    )
    assert results["discharge"]["battery"].tolist() == pytest.approx([36, 0])
    assert results.objective == pytest.approx(64 * 100 + 150 * 10)


def test_a_ramp_limit_makes_the_price_before_it_negative(tmp_path, method):
    generators = [
        plant("slow", capacity=200, marginal_cost=10, ramp_up_limit=0.1),
        plant("fast", capacity=200, marginal_cost=60),
    ]
    results = solve(tmp_path, method, series=hourly("level", [50, 100]), demand="level", generators=generators)
    assert results["dispatch"]["slow"].tolist() == pytest.approx([50, 70])
    assert results["power_price"]["a"].tolist() == pytest.approx([-40, 60])


def test_retired_plant_and_worn_out_builds_are_replaced(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        {"expansion": {"discount_rate": 0.1}},
        generators=[
            plant("old", capacity=100, retire_year=2031, fixed_cost=3),
            plant("new", build_cost=100, lifetime=1),
        ],
        periods=[{"year": year, "length": 1} for year in (2030, 2031, 2032)],
    )
    assert results.builds["built"].tolist() == pytest.approx([0, 100, 100], abs=1e-5)
    assert results.objective == pytest.approx(300 + 100 * 110 * (1 / 1.1 + 1 / 1.21))


def test_slices_may_differ_in_length(tmp_path, method):
    slices = [{"name": "short", "weight": 3, "steps": 1}, {"name": "long", "weight": 1, "steps": 2}]
    results = solve(tmp_path, method, generators=[plant("grid", capacity=100, marginal_cost=1)], slices=slices)
    assert results.objective == pytest.approx(500)
    assert results["weights"]["weight"].tolist() == [3, 1, 1]


def test_an_impossible_cap_is_named_with_the_demand_behind_it(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        generators=[
            plant("coal", capacity=200, emission_rate=1),
            plant("wind", build_cost=10, lifetime=20, max_build=30),
        ],
        periods=[{"year": 2030, "length": 1, "carbon_cap": 90}, {"year": 2031, "length": 1, "carbon_cap": 50}],
    )
    assert (results.status, results.objective) == ("infeasible", None)
    for limit in (
        "carbon_cap of 2031 (periods.csv row 3)",
        "max_build of wind",
        "demand of city, which has no lost_load_cost",
    ):
        assert limit in results.message
    assert "carbon_cap of 2030" not in results.message


def test_a_line_too_small_is_named(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        buses=[{"name": "a"}, {"name": "b"}],
        generators=[plant("far", bus="b", capacity=500)],
        lines=[{"name": "tie", "from_bus": "b", "to_bus": "a", "capacity": 60, "reactance": 0.1}],
    )
    assert results.status == "infeasible"
    assert "capacity of tie (lines.csv row 2)" in results.message
    assert "far" not in results.message


def test_units_that_cannot_fit_are_infeasible_although_fractions_could(tmp_path, method):
    results = solve(
        tmp_path, method, generators=[plant("new", build_cost=10, lifetime=20, unit_size=70, max_build=130)]
    )
    assert results.status == "infeasible"
    assert "whole-number" in results.message


def test_a_subsidy_for_burning_power_in_storage_is_unbounded(tmp_path, method):
    results = solve(
        tmp_path,
        method,
        generators=[plant("subsidised", marginal_cost=-50, build_cost=1, lifetime=20)],
        storage=[plant("leaky", hours=1, charge_efficiency=0.5, build_cost=1, lifetime=20)],
    )
    assert (results.status, results.objective, results.lower_bound) == ("unbounded", None, None)
