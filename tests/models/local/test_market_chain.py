"""Local and central markets together, balancing, settlement, and the run as a whole."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import gridhedge
from gridhedge.cli import main
from support.feeders import (
    BUSES,
    CITY,
    DIESEL,
    GRID,
    STORE,
    TOWN,
    WIND,
    day_ahead,
    farm,
    line,
    local_study,
    power_flow,
    series,
    solved,
)

SHORT_LINES = [line("grid", "middle", 1e-3, 0), line("middle", "end", 1e-3, 0)]
TWO = [{"name": name, "probability": 0.5} for name in ("low", "high")]


def test_a_feeder_that_is_marginal_sets_the_central_price_with_its_losses(tmp_path):
    generators = [GRID | {"capacity": 49}, DIESEL, WIND | {"capacity": 0.2}]
    results = solved(tmp_path, 0, generators=generators)

    def export(injected):
        return injected - power_flow([-1, 0], np.full(2, 0.015 + 0.005j), np.array([0, -injected + 0j]))[1]

    injected = brentq(lambda amount: export(amount) - 1, 0, 2)
    assert day_ahead(results, "dispatch").loc[1, ["diesel", "wind"]].sum() == pytest.approx(injected, rel=1e-5)
    prices = day_ahead(results, "power_price").loc[1]
    assert prices["grid"] == pytest.approx(120 * 1e-6 / (export(injected + 1e-6) - 1), rel=2e-3)


@pytest.mark.parametrize(
    ("city", "expected"),
    [((55, 45), [-60, 40]), ((45, 55), [-50, 50])],
    ids=["harmful imbalances get the balancing price", "helpful ones get the day-ahead price"],
)
def test_imbalance_prices_are_dual(city, expected, tmp_path):
    results = solved(
        tmp_path,
        feeder_lines=SHORT_LINES,
        generators=[GRID, WIND | {"capacity": "wind"}],
        loads=[CITY | {"demand": "city"}],
        scenarios=TWO,
        series=series(scenario=["low", "high"], wind=[1, 3], city=city),
    )
    assert results["revenue"]["day_ahead"].tolist() == pytest.approx([100, 100], rel=2e-3)
    assert results["revenue"]["imbalance"].tolist() == pytest.approx(expected, rel=3e-3)


def test_reserve_that_a_feeder_cannot_deliver_is_made_up_by_the_grid_and_not_by_false_losses(tmp_path):
    results = solved(
        tmp_path,
        reserve={"down_requirement": 2},
        generators=[GRID | {"down_reserve_cost": 9}, DIESEL | {"down_reserve_cost": 1}, WIND | {"capacity": 0.1}],
        loads=[CITY | {"demand": "city"}, farm(4)],
        scenarios=TWO,
        series=series(scenario=["low", "high"], city=[48, 52]),
    )
    assert results["reserve"]["name"].tolist() == ["diesel"]
    assert results.audit["cone_gap"] < 1e-4
    grid = results["dispatch"]["grid"].droplevel(["period", "slice", "step"])
    assert grid["low"] == pytest.approx(grid[""] - 2, abs=1e-3)


def swinging(folder, **changes):
    """The system is short in one half of the hour and long in the other, so its price is 60 and 40, or 40 and 60."""
    keys = {"scenario": ["low", "low", "high", "high"], "slice": ["a", "b"] * 2}
    tables = {
        "feeder_lines": SHORT_LINES,
        "generators": [GRID, WIND | {"capacity": "wind"}],
        "storage": [STORE],
        "loads": [CITY | {"demand": "city"}],
        "scenarios": TWO,
        "slices": [{"name": "a"}, {"name": "b"}],
        "series": series(**keys, wind=[1, 1, 3, 3], city=[56, 44, 44, 56]),
    }
    return local_study(folder, 0, {"comparison": "all"}, **tables | changes)


def test_a_store_sells_dear_and_refills_cheap_where_wind_alone_loses(tmp_path):
    results = gridhedge.solve(swinging(tmp_path), quiet=True)
    table = results["comparison"].set_index(["design", "storage"])
    assert table.xs(0, level="storage")["balancing_revenue"].tolist() == pytest.approx([-5, -5], abs=0.15)
    assert (table.xs(1, level="storage")["balancing_revenue"] > 0).all()
    levels = results["storage_level"]["store"].xs(1, level="step").droplevel("period")
    assert levels.loc[["low", "high"]].tolist() == pytest.approx([0.5, 1, 1.5, 1], abs=1e-3)


def two_feeders(folder, seed):
    random = np.random.default_rng(seed)
    keys = pd.MultiIndex.from_product([["low", "high"], [1, 2]], names=["scenario", "step"]).to_frame(index=False)
    day = series(**keys, wind=random.uniform(0, 1, 4), city=random.uniform(40, 60, 4), use=random.uniform(0.5, 4, 4))
    reserve = {"up_reserve_cost": 5, "down_reserve_cost": 3}
    return local_study(
        folder,
        options={"comparison": "all"},
        reserve={"up_requirement": 3, "down_requirement": 3},
        buses=[*BUSES, {"name": "port"}, {"name": "village", "feeder": "coast"}],
        lines=[{"name": "tie", "from_bus": "grid", "to_bus": "port", "capacity": 10, "reactance": 0.1}],
        feeders=[TOWN, TOWN | {"name": "coast", "bus": "port", "capacity": 1}],
        feeder_lines=[line("grid", "middle"), line("middle", "end"), line("port", "village")],
        generators=[
            GRID,
            GRID | {"name": "hydro", "bus": "port", "marginal_cost": 20, "up_cost": 22, "down_cost": 18} | reserve,
            DIESEL | {"power_factor": 0.95},
            {"name": "engine", "bus": "village", "capacity": 3, "marginal_cost": random.uniform(5, 30)} | reserve,
            WIND | {"availability": "wind"},
        ],
        storage=[STORE | {"charge_efficiency": 0.9, "discharge_efficiency": 0.85}],
        loads=[CITY | {"demand": "city"}, farm("use", power_factor=0.95), farm(1) | {"name": "inn", "bus": "village"}],
        scenarios=TWO,
        slices=[{"name": "a"}, {"name": "b"}],
        series=day,
    )


@settings(max_examples=2)
@given(st.integers(0, 2**31))
def test_payments_add_up_and_power_and_stored_energy_balance(tmp_path_factory, seed):
    results = gridhedge.solve(two_feeders(tmp_path_factory.mktemp("two"), seed), quiet=True)
    assert (results.status, len(results.notes)) == ("optimal", 2)
    settlement = results["settlement"].set_index("name")
    assert abs(settlement["total"].sum()) < 1e-6 * settlement["total"].abs().sum()
    assert results.audit["settlement_error"] < 1e-6
    assert settlement.loc["operators", "imbalance"] >= 0

    total = {name: results[name].sum(axis=1) for name in ("dispatch", "discharge", "lost_load", "demand", "charge")}
    supply = total["dispatch"] + total["discharge"] + total["lost_load"] - total["demand"] - total["charge"]
    assert supply.tolist() == pytest.approx(results["losses"].sum(axis=1).tolist(), abs=1e-5)
    assert results["export"].abs().max()["coast"] <= 1 + 1e-6
    for scenario in ("low", "high"):
        intake = (0.9 * total["charge"] - total["discharge"] / 0.85).xs(scenario, level="scenario")
        levels = results["storage_level"]["store"].xs(scenario, level="scenario").sort_index(level="step")
        assert levels.tolist() == pytest.approx((1 + intake.sort_index(level="step").cumsum() / 2).tolist(), abs=1e-5)


@pytest.mark.slow
def test_a_run_stopped_again_and_again_ends_as_an_unbroken_one_and_has_a_report(tmp_path):
    study, out = swinging(tmp_path), tmp_path / "out"
    whole, stops = gridhedge.solve(study, quiet=True), []
    while (
        resumed := gridhedge.solve(study, out, max_iterations=1, resume=bool(stops), quiet=True)
    ).status != "optimal":
        stops.append(resumed.objective)
        assert len(stops) < 20
    assert stops[0] is None and stops[-1] == pytest.approx(whole.objective)
    pd.testing.assert_frame_equal(gridhedge.load_results(out)["comparison"], whole["comparison"], atol=1e-6)
    assert main(["report", str(out)]) == 0
    assert "Voltages on the feeders" in (out / "report.html").read_text()


@pytest.mark.slow
def test_two_ranks_share_feeders_realisations_and_variants(tmp_path):
    study = two_feeders(tmp_path, 1)
    one, two = (gridhedge.solve(study, tmp_path / str(ranks), ranks=ranks, quiet=True) for ranks in (1, 2))
    assert two.ranks == 2
    for table in ("comparison", "settlement", "voltage"):
        pd.testing.assert_frame_equal(one[table], two[table], atol=1e-6)


def test_check_describes_the_feeders(tmp_path, capsys):
    assert main(["check", str(local_study(tmp_path, slices=[]))]) == 0
    assert "Feeder town: radial, 2 buses, up to 8 MW.\n1 day-ahead steps, and 4 rolls" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"loads": [CITY, farm(12, lost_load_cost=None)]}, "the feeder town at step 1, a day ahead"),
        ({"loads": [CITY | {"demand": 200, "lost_load_cost": None}]}, "cannot be served near grid"),
        ({"generators": [GRID | {"min_output": 90}, WIND]}, "has nowhere to go"),
    ],
)
def test_a_market_that_cannot_clear_says_which_and_when(changes, words, tmp_path):
    results = solved(tmp_path, **changes)
    assert results.status == "infeasible"
    assert words in results.message
