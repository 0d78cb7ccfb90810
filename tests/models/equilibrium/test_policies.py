"""Emission-intensity and fast-response targets, and storage whose energy is bought apart from its power."""

import pytest

from gridhedge.models.examples import write_example
from support.games import equilibrium, one_market, solve

FIXED = {"demand": 100, "lost_load_cost": 1000}
COAL = {"name": "coal", "bus": "a", "capacity": 500, "marginal_cost": 20, "emission_rate": 1}
WIND = {"name": "wind", "bus": "a", "capacity": 500, "response": "intermittent"}
TURBINE = {"name": "turbine", "bus": "a", "capacity": 500, "marginal_cost": 90, "response": "fast"}


def test_an_intensity_target_without_market_power(tmp_path):
    generators, target = [COAL, WIND | {"marginal_cost": 50}], {"policy": {"emission_intensity": 0.4}}
    results = solve(one_market(tmp_path, [], FIXED, target, generators=generators))
    assert results.status == "optimal"
    assert results["dispatch"].to_numpy()[0] == pytest.approx([40, 60])
    assert results.carbon_price == pytest.approx({"all": 30})
    assert results["power_price"].to_numpy().item() == pytest.approx(38)
    assert results["policy_payments"]["rate"].to_numpy() == pytest.approx([0.6 * 30, -0.4 * 30])


def test_a_fast_response_requirement_without_market_power(tmp_path):
    target = {"policy": {"fast_response_share": 0.25}}
    results = solve(one_market(tmp_path, [], FIXED, target, generators=[WIND, TURBINE]))
    assert results["dispatch"].to_numpy()[0] == pytest.approx([80, 20])
    assert results["policies"][["price", "taxes", "subsidies"]].to_numpy()[0] == pytest.approx([72, 1440, 1440])


def test_the_taxed_game_has_the_same_equilibrium(tmp_path):
    def plants(rates):
        return [
            plant
            | {"owner": f"f{number}", "marginal_cost": plant.get("marginal_cost", 0) + rates.get(plant["name"], 0)}
            for number, plant in enumerate([COAL, WIND, TURBINE])
        ]

    load, targets = {"intercept": 200, "slope": 0.5}, {"emission_intensity": 0.2, "fast_response_share": 0.6}
    limited = equilibrium(one_market(tmp_path / "limits", [0] * 3, load, {"policy": targets}, generators=plants({})))
    assert (limited["policies"]["price"] > 1).all()
    rates = limited["policy_payments"].groupby("name")["rate"].sum()
    taxed = equilibrium(one_market(tmp_path / "taxes", [0] * 3, load, generators=plants(rates)))
    assert taxed["dispatch"].to_numpy() == pytest.approx(limited["dispatch"].to_numpy())
    assert taxed["firms"]["profit"][:3].to_numpy() == pytest.approx(limited["firms"]["profit"][:3].to_numpy())


def cycling_study(folder):
    store = {"name": "battery", "bus": "a", "capacity": 20, "hours": 2, "response": "fast"}
    return one_market(
        folder,
        [],
        {"intercept": 100, "slope": 0.5},
        {"policy": {"fast_response_share": 0.25}},
        generators=[WIND, TURBINE],
        storage=[store | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}],
        slices=[{"name": "day", "weight": 1, "steps": 3}],
    )


def test_a_store_may_not_cycle_within_the_hour_and_the_gap_is_shown(tmp_path):
    results = solve(cycling_study(tmp_path))
    assert (results["charge"] * results["discharge"]).to_numpy().max() == 0
    assert results["discharge"].to_numpy().sum() > 10
    assert (results.status, "mode" in results.message, "mode was fixed" in results.notes[0]) == ("stopped", True, True)
    assert 1e-3 < results.gap < 0.1
    assert results.audit["relative_best_response_gain"] < 1e-5
    assert solve(tmp_path, gap=0.1).status == "optimal"


def test_power_and_energy_are_each_bought_as_needed(tmp_path):
    build = {"build_cost": 10, "lifetime": 10}
    study = one_market(
        tmp_path,
        [],
        {"demand": "load", "lost_load_cost": 1000},
        series={"day": [{"step": at, "sun": int(at <= 3), "load": 30 * (at > 3)} for at in range(1, 7)]},
        generators=[{"name": "solar", "bus": "a", "capacity": 100, "availability": "sun"}],
        storage=[{"name": "inverter", "bus": "a", "hours": 0, **build}],
        reservoirs=[{"name": "cells", "storage": "inverter", "capacity": 20, **build, "build_cost": 30}],
    )
    for method in "extensive", "benders":
        results = solve(study, method=method)
        assert results.builds.set_index("name")["built"].to_dict() == pytest.approx({"inverter": 30, "cells": 70})
        assert results.objective == pytest.approx(30 + 3 * 70)


def test_a_days_water_goes_to_its_dearest_hours(tmp_path):
    study = one_market(
        tmp_path,
        [],
        {"intercept": "top", "slope": 1},
        series={"day": [{"step": 1, "top": 100}, {"step": 2, "top": 60}]},
        generators=[{"name": "hydro", "bus": "a", "capacity": 100, "slice_energy": 60}],
    )
    assert equilibrium(study)["dispatch"].to_numpy().ravel() == pytest.approx([50, 10])


@pytest.mark.slow
def test_chapter_8s_taxes_equal_its_subsidies(tmp_path):
    results = equilibrium(write_example("policy-design", tmp_path))
    policies = results["policies"]
    assert (policies.groupby("scheme")["taxes"].max() > 1e8).all()
    assert policies["taxes"].to_numpy() == pytest.approx(policies["subsidies"].to_numpy(), rel=1e-7, abs=1)
