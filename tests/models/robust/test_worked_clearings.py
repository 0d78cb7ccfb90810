import numpy as np
import pytest

import gridhedge
from support.robust import covariance_rows, one_bus, sample_rows

PLANT = {"name": "plant", "bus": "a", "capacity": 1000, "marginal_cost": 10}
FARMS = [{"name": name, "bus": "a", "capacity": 50} for name in ("east", "west")]
STORE = {"name": "store", "bus": "a", "hours": 0, "reserve_cost": 2, "lifetime": 1}


def solve(folder, **options):
    return gridhedge.solve(folder, quiet=True, **options)


def first(results, name):
    return results[name].iloc[0].to_dict()


@pytest.mark.parametrize(("margin", "reserve"), [("covariance", 60), ("thesis", 3 * np.sqrt(325))])
def test_reserve_is_three_standard_deviations_at_a_risk_of_a_tenth(margin, reserve, tmp_path):
    # The cheap plant has 20 MW to spare. Each MW that the dear one runs, at 20 $ more, lets both hold another MW.
    results = solve(one_bus(tmp_path, {"margin": margin}))
    extra = (reserve - 20) / 2
    assert results.objective == pytest.approx(3000 + 20 + extra * (20 + 1 + 5))
    assert first(results, "reserve") == pytest.approx({"cheap": 20 + extra, "dear": extra, "east": 0, "west": 0})
    assert first(results, "power_price") == pytest.approx({"a": 10 + 12})
    assert first(results, "uncertainty_price") == pytest.approx({"a": 13})
    shares = np.array([137.5, 262.5]) / 400 if margin == "covariance" else np.array([100, 225]) / 325
    assert results["uncertainty_charge"][["east", "west"]].iloc[0].to_numpy() == pytest.approx(13 * reserve * shares)
    assert any("not guaranteed" in note for note in results.notes) == (margin == "thesis")


@pytest.mark.parametrize(("margin", "rate"), [("covariance", 0), ("thesis", 1 / 9)])
def test_errors_with_the_stated_covariance_can_break_the_thesis_margin_but_not_the_default(margin, rate, tmp_path):
    # Two farms that move as one, with a mean of 0 and a variance of 8 each.
    errors = np.repeat([-8.0] + [1.0] * 8, 2).reshape(9, 1, 2)
    generators = [PLANT | {"capacity": 300 + 12, "reserve_cost": 1}, *FARMS]
    loads = [{"name": "town", "bus": "a", "demand": 400, "lost_load_cost": 100}]
    tables = {"covariances": covariance_rows(["east", "west"], [[8, 8], [8, 8]]), "loads": loads}
    tables["test_samples"] = sample_rows(["east", "west"], errors)
    results = solve(one_bus(tmp_path, {"margin": margin}, generators=generators, **tables))
    found = results["violations"].set_index(["name", "limit"]).loc["plant", "most output"]
    assert (found["rate"], found["largest_excess"]) == pytest.approx((rate, 4 * (rate > 0)))
    assert any("more often than promised" in note for note in results.notes) == (rate > 0)


def with_store(folder, robust, store, **tables):
    generators = [PLANT | {"reserve_cost": 50}, *FARMS]
    slices = [{"name": "day", "weight": 1, "steps": 4}]
    return one_bus(folder, robust, generators=generators, storage=[STORE | store], slices=slices, **tables)


@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize(("robust", "hours"), [({}, 4), ({"response_hours": 1}, 1)])
def test_a_store_has_room_for_errors_that_persist_and_prices_repay_it(robust, hours, method, tmp_path):
    samples = sample_rows(["east", "west"], np.full((1, 4, 2), -29.0))
    folder = with_store(tmp_path, robust, {"build_cost": 7, "energy_build_cost": 3}, test_samples=samples)
    results = solve(folder, method=method, gap=1e-9)
    store = first(results, "cost_recovery")
    assert (store["built"], store["built_energy"]) == pytest.approx((60, 2 * 60 * hours))
    assert results.objective == pytest.approx(4 * (3000 + 2 * 60) + 7 * 60 + 3 * 120 * hours)
    assert store["reserve_revenue"] == pytest.approx(store["offers"] + store["investment"])
    rates = results["violations"].query("name == 'store'").set_index("limit")["rate"]
    assert rates["least level"] == 0
    assert rates.get("least level if never restored") == (0.75 if robust else None)


@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize(
    ("site_cost", "cost", "top_up"), [(100, 2 * 240, 0), (1000, 1000 + 180, 1180 - 480), (20_000, 50 * 240, 0)]
)
def test_with_recovery_by_offers_a_store_gets_its_offers_or_its_investment(site_cost, cost, top_up, method, tmp_path):
    store = {"hours": 2, "build_cost": 3, "site_cost": site_cost, "max_build": 500}
    results = solve(with_store(tmp_path, {"cost_recovery": "offers", "response_hours": 1}, store), method=method, gap=0)
    assert results.objective == pytest.approx(4 * 3000 + cost)
    assert first(results, "cost_recovery")["top_up"] == pytest.approx(top_up, abs=1e-5)


def two_buses(folder, line, **tables):
    """The farm `west`, whose error has a standard deviation of 15 MW, is at a bus of its own with a dear plant."""
    generators = [
        PLANT | {"reserve_cost": 1},
        {"name": "local", "bus": "b", "capacity": 100, "marginal_cost": 500, "reserve_cost": 1},
        FARMS[0],
        FARMS[1] | {"bus": "b", "capacity": 200},
    ]
    lines = [{"name": "tie", "from_bus": "b", "to_bus": "a"} | line]
    return one_bus(folder, buses=[{"name": "a"}, {"name": "b"}], generators=generators, lines=lines, **tables)


@pytest.mark.parametrize("reactance", [0.1, None])
def test_a_line_or_link_keeps_room_for_the_whole_error_of_the_farm_behind_it(reactance, tmp_path):
    results = solve(two_buses(tmp_path, {"capacity": 100, "reactance": reactance}))
    assert first(results, "flow_margin")["tie"] == pytest.approx(45)
    assert 100 - 45 * 1.0049 <= first(results, "flow")["tie"] <= 100 - 45


def test_areas_joined_by_a_one_way_link_each_cover_their_own_error(tmp_path):
    results = solve(two_buses(tmp_path, {"capacity": 100, "reverse_capacity": 0}))
    assert first(results, "reserve") == pytest.approx({"plant": 30, "local": 45, "east": 0, "west": 0})
    assert first(results, "participation") == pytest.approx({"plant": 1, "local": 1, "east": 0, "west": 0})
    assert first(results, "flow")["tie"] == pytest.approx(100)


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_line_too_small_for_its_margin_is_named(method, tmp_path):
    results = solve(two_buses(tmp_path, {"capacity": 10, "reactance": 0.1}), method=method)
    assert results.status == "infeasible"
    assert "capacity of tie, less its margin at this risk_level (lines.csv row 2)" in results.message


def test_too_little_reserve_is_explained(tmp_path):
    results = solve(one_bus(tmp_path, generators=[PLANT | {"reserve_cost": 1, "reserve_limit": 59}, *FARMS]))
    assert results.status == "infeasible"
    assert "the reserve that risk_level asks for" in results.message
    assert "reserve_limit of plant" in results.message


def test_an_error_where_none_was_expected_counts_as_unbalanced(tmp_path):
    tables = {"covariances": [{"generator": "east", "covariance": 0}]}
    results = solve(one_bus(tmp_path, **tables, test_samples=sample_rows(["east"], [[[0]], [[5]]])))
    assert results.objective == pytest.approx(3000)
    assert results["violations"].query("table == 'buses'")["rate"].tolist() == [0.5]


def test_a_slice_with_samples_of_its_own_uses_only_those(tmp_path):
    samples = sample_rows(["east"], [[[4]], [[-4]]]) + sample_rows(["east"], [[[1]], [[-7]]], slice="stormy")
    slices = [{"name": name, "weight": 1} for name in ("calm", "stormy")]
    results = solve(one_bus(tmp_path, covariances=[], error_samples=samples, slices=slices))
    assert results["uncertainty"]["reserve_needed"].tolist() == pytest.approx([3 * 4, 3 * 5])
