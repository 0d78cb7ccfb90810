import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.models.examples import write_example
from support.random_markets import random_market, write_market
from support.solving import solve_in_memory

CHEAP = {"name": "cheap", "capacity": 100, "marginal_cost": 10}
DEAR = {"name": "dear", "capacity": 200, "marginal_cost": 100}
STORE = {"name": "store", "capacity": 20, "hours": 1, "initial_level": 0}


@pytest.mark.parametrize("state_of_charge", ["each_scenario", "expected"])
def test_a_battery_makes_no_energy_out_of_nothing(one_bus, clear, state_of_charge):
    """With the signs as printed in Dimitriadis (2023), chapter 3, this day would cost 573,168 $."""
    plant = {"name": "plant", "capacity": 1000, "marginal_cost": 50, "up_cost": 55, "down_cost": 45}
    battery = {"name": "battery", "capacity": 130, "hours": 1, "initial_level": 100, "changeover_time": 0}
    battery |= {"charge_efficiency": 0.98, "discharge_efficiency": 0.98, "up_limit": 13, "down_limit": 13}
    battery |= {"marginal_cost": 7, "charge_cost": -7, "up_cost": 7.7, "down_cost": 6.3}
    study = one_bus([500] * 24, [plant], [battery], settings={"market": {"state_of_charge": state_of_charge}})
    assert clear(study).objective == pytest.approx(600_000, abs=1e-3)


@pytest.mark.parametrize(("changeover", "saving"), [(None, 3600), (0, 3600), (1, 1800), (3, 0)])
def test_a_changeover_idles_pumped_hydro_between_its_modes(one_bus, clear, changeover, saving):
    study = one_bus([50, 150, 50, 150], [CHEAP, DEAR], [STORE | {"changeover_time": changeover}])
    assert clear(study).objective == pytest.approx(13_000 - saving)


def test_diabatic_air_buys_gas_and_delivers_more_than_it_stored(one_bus, clear):
    air = STORE | {"hours": 0.25, "changeover_time": 0, "discharge_efficiency": 2, "gas_node": "hub", "heat_rate": 4}
    gas = {"gas_nodes": [{"name": "hub"}], "gas_supplies": [{"name": "field", "node": "hub", "marginal_cost": 5}]}
    results = clear(one_bus([50, 150], [CHEAP, DEAR], [air], **gas))
    assert results["gas_supply"]["field"].xs("base", level="scenario").tolist() == pytest.approx([0, 40])
    account = results["profits"].set_index("name").loc["store"]
    assert (account["gas_cost"], account["profit"]) == pytest.approx((200, 10 * 100 - 200 - 5 * 10))


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_an_expected_level_lends_energy_between_scenarios_and_says_so(one_bus, clear, method):
    wind = {"name": "wind", "capacity": 100, "availability": "wind"}
    physical, expected = (
        clear(
            one_bus([50], [wind, DEAR], [STORE], {"calm": [0], "gusty": [1]}, {"market": {"state_of_charge": rule}}),
            method=method,
        )
        for rule in ("each_scenario", "expected")
    )
    assert (physical.objective, expected.objective) == pytest.approx((2500, 1500))
    assert expected["storage_level"]["store"].min() == pytest.approx(-20)
    assert [any("on average only" in note for note in each.notes) for each in (physical, expected)] == [False, True]


def cost(tmp_path_factory, market):
    return solve_in_memory(write_market(tmp_path_factory.mktemp("study"), market), "extensive").upper


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), modes=st.booleans())
def test_storage_never_raises_cost_and_tighter_lines_never_lower_it(tmp_path_factory, seed, modes):
    market = random_market(seed, modes=modes)
    market["settings"]["reserve"], tables = {}, market["tables"]
    tables["storage"] = tables["storage"] or [STORE | {"bus": "b0"}]
    least = cost(tmp_path_factory, market) - 1e-4
    assert cost(tmp_path_factory, market | {"tables": tables | {"storage": []}}) >= least
    tighter = [line | {"capacity": (line["capacity"] or 60) / 3} for line in tables["lines"]]
    assert cost(tmp_path_factory, market | {"tables": tables | {"lines": tighter}}) >= least


@pytest.mark.slow
def test_all_four_technologies_of_the_example_earn_their_keep(tmp_path, clear):
    study = write_example("storage-technologies", tmp_path)
    results = clear(study, gap=1e-3)
    assert results.status == "optimal"
    assert (results["profits"].query("table == 'storage'")["profit"] > 0).sum() == 4
    pumping, generating = (results[name]["pumped_hydro"].to_numpy() > 1e-6 for name in ("charge", "discharge"))
    for day_pumping, day_generating in zip(pumping.reshape(-1, 24), generating.reshape(-1, 24), strict=True):
        assert not (day_pumping[1:] & day_generating[:-1]).any()
        assert not (day_pumping[:-1] & day_generating[1:]).any()
    (study / "storage.csv").unlink()
    assert clear(study).objective > results.objective
