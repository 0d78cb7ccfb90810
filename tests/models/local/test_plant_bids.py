"""The plant's bids against closed forms and a search over offers, and the paper's relations."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from support.feeders import (
    CITY,
    DIESEL,
    GRID,
    MOST_EXPORT,
    MOST_IMPORT,
    STORE,
    WIND,
    day_ahead,
    farm,
    series,
    solved,
)


def cleared(offers, demand):
    """The feeder without losses, written by sensitivities. `offers` are (is at the end, MW, price); import costs 50.

    Returns the cost, the awards, and the price at the end.
    """
    at_end, quantities, prices = np.array(offers, dtype=float).T
    rise = 0.03 * np.array([np.ones(len(offers)), 1 + at_end])
    drop = 0.03 * np.array([1, 2])
    limits = np.concatenate([1.05**2 - 1 + drop * demand, 1 - 0.95**2 - drop * demand])
    found = linprog(prices - 50, np.vstack([rise, -rise]), limits, bounds=[(0, most) for most in quantities])
    return found.fun + 50 * demand, found.x, 50 + found.ineqlin.marginals @ np.concatenate([drop, -drop])


@settings(max_examples=5)
@given(st.integers(0, 2**31))
def test_no_offer_on_a_grid_beats_the_bids_and_they_clear_again_as_planned(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    demand, wind, small, cost = (
        random.uniform(0, 5),
        random.uniform(1, 4),
        random.uniform(0.2, 1.5),
        random.uniform(20, 80),
    )
    engine = {"name": "engine", "bus": "middle", "capacity": small, "marginal_cost": cost}
    results = solved(
        tmp_path_factory.mktemp("bids"), demand, generators=[GRID, DIESEL, engine, WIND | {"capacity": wind}]
    )
    rivals = [(1, 5, 120), (0, small, cost)]

    def revenue(*own):
        _, awards, price = cleared([*rivals, *own], demand)
        return awards[2:].sum() * price

    best = max(revenue((1, most, price)) for most in np.linspace(0, wind, 9)[1:] for price in (0, 49.9, 80, 119.9, 200))
    assert best <= results.objective * (1 + 1e-6)
    own = [(1, row.quantity, row.price) for row in results["offers"].itertuples()]
    assert revenue(*own) == pytest.approx(results.objective, rel=2e-3)
    assert cleared([*rivals, *own], demand)[0] == pytest.approx(cleared([*rivals, own[0]], demand)[0], rel=1e-9)
    assert results.audit["clearing_error"] < 1e-7


@pytest.fixture(scope="module")
def sensitivities(tmp_path_factory):
    points = [{"name": f"load_{mw}", "load_scale": mw / 4} for mw in (0, 2, 2.5, 3)]
    points += [{"name": "weak", "load_scale": 0, "resistance_scale": 1.4, "through": "balancing"}]
    results = solved(tmp_path_factory.mktemp("points"), 4, {"comparison": "all"}, sensitivities=points)
    return results["comparison"].set_index(["design", "point"])


def test_a_pivotal_plant_withholds_and_earns_more_than_in_one_central_market(sensitivities):
    coupled, central = sensitivities.loc["coupled", ""], sensitivities.loc["central", ""]
    assert coupled["expected_revenue"] == pytest.approx(120 * (4 - MOST_IMPORT))
    assert coupled["day_ahead_revenue"] == pytest.approx(coupled["expected_revenue"], rel=2e-3)
    assert (coupled["day_ahead_price"], central["day_ahead_price"]) == pytest.approx((120, 50), rel=1e-4)
    assert central["day_ahead_revenue"] == central["expected_revenue"] == pytest.approx(150)


def test_revenue_is_flat_in_load_up_to_a_threshold_where_volume_falls(sensitivities):
    rows = sensitivities.loc["coupled"].loc[["load_2", "load_2.5", "load_3"]]
    assert rows["expected_revenue"].tolist() == pytest.approx([150, 150, 120 * (3 - MOST_IMPORT)])
    assert rows["wind_sold"].tolist() == pytest.approx([3, 3, 3 - MOST_IMPORT], rel=2e-3)


def test_resistance_lowers_volume_and_revenue_and_the_central_market_sells_what_is_then_curtailed(sensitivities):
    coupled, central = (sensitivities.loc[design].loc[["load_0", "weak"]] for design in ("coupled", "central"))
    assert coupled["wind_sold"].tolist() == pytest.approx([MOST_EXPORT, MOST_EXPORT / 1.4], rel=2e-3)
    assert coupled["day_ahead_revenue"].is_monotonic_decreasing
    assert central["wind_sold"].tolist() == pytest.approx([3, 3])
    assert central["wind_deliverable"].tolist() == pytest.approx([MOST_EXPORT, MOST_EXPORT / 1.4], rel=1e-4)
    # Nothing moves before the feeder is checked, so the balancing price is down_cost or up_cost: 40 or 60.
    rate = -central.loc["weak", "balancing_revenue"] / (3 - MOST_EXPORT / 1.4)
    assert round(rate, 2) in (max(50, 40), max(50, 60))


def test_a_local_market_makes_room_for_more_wind_than_curtailment_does(tmp_path):
    rival = DIESEL | {"capacity": 1, "marginal_cost": 30}
    table = solved(tmp_path, 0, {"comparison": "all"}, generators=[GRID, rival, WIND])["comparison"]
    assert table["wind_generated"].tolist() == pytest.approx([MOST_EXPORT, MOST_EXPORT - 1], rel=1e-3)


def test_without_a_rival_the_cap_sets_the_price(tmp_path):
    results = solved(tmp_path, 4, generators=[GRID, WIND])
    assert results.objective == pytest.approx(200 * (4 - MOST_IMPORT))
    assert day_ahead(results, "power_price").loc[1, "end"] == pytest.approx(200, rel=1e-4)
    assert results["lost_load"].max().max() < 1e-4


def test_a_store_charges_from_the_grid_for_the_hour_in_which_it_is_needed(tmp_path):
    store = STORE | {"initial_level": 0, "charge_efficiency": 0.8}
    generators = [GRID, DIESEL, WIND | {"capacity": 0}]
    loads, day = [CITY, farm("use")], series(step=[1, 2], use=[0, 3])
    results = solved(
        tmp_path, 0, {"comparison": "all"}, generators=generators, storage=[store], loads=loads, series=day
    )
    assert results["comparison"]["expected_revenue"].tolist() == pytest.approx([0.8 * 120 - 50, 0, 0, 0], abs=1e-4)
    assert day_ahead(results, "storage_level")["store"].tolist() == pytest.approx([0.8, 0], abs=2e-3)


def test_reserve_is_sold_as_far_as_the_stored_energy_backs_it(tmp_path):
    grid, diesel = GRID | {"up_reserve_cost": 10}, DIESEL | {"up_reserve_cost": 25}
    store = STORE | {"initial_level": 0.5, "discharge_efficiency": 0.8, "up_reserve_cost": 1}
    feeder = {"name": "town", "bus": "grid", "base_voltage": 10, "up_requirement": 0.6}
    results = solved(
        tmp_path, generators=[grid, diesel, WIND], storage=[store], feeders=[feeder], reserve={"up_requirement": 5}
    )
    reserve = results["reserve"].set_index("name")
    assert results.objective == pytest.approx(150 + 0.4 * (25 - 1))
    assert reserve["award"].to_dict() == pytest.approx({"grid": 5, "diesel": 0.2, "store": 0.4}, abs=1e-3)
    assert reserve["price"].to_dict() == pytest.approx({"grid": 10, "diesel": 25, "store": 25}, rel=1e-4)
    assert results["settlement"]["reserve"].iloc[-1] == pytest.approx(-5 * 10 - 0.6 * 25, rel=1e-4)
