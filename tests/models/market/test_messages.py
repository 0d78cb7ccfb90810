"""What a user is told when a market is wrong or cannot clear."""

import pytest

from gridhedge.hpc.errors import InputError
from gridhedge.models.study import read_study
from support.solving import solve_in_memory

COAL = {"name": "coal", "capacity": 100, "marginal_cost": 30}
WIND = {"name": "wind", "capacity": 100, "availability": "wind"}
STORE = {"name": "store", "capacity": 10, "hours": 2}


@pytest.mark.parametrize(
    ("unit", "store", "settings", "words"),
    [
        ({"up_cost": 20}, {}, {}, ["generators.csv", "up_cost", "would make money"]),
        ({"commitment": "dayahead"}, {}, {}, ["commitment", "day_ahead"]),
        ({"commitment": "real_time", "min_up_time": 1.5}, {}, {}, ["min_up_time", "whole number"]),
        ({}, {"discharge_efficiency": 90}, {}, ["storage.csv", "discharge_efficiency", "90% is 0.9"]),
        ({}, {"initial_level": 21}, {}, ["initial_level", "hours × capacity"]),
        ({}, {"heat_rate": 4}, {}, ["storage.csv", "gas_node"]),
        ({}, {}, {"reserve": {"up_requirement": 5}}, ["study.toml", "nothing offers up reserve"]),
        ({}, {}, {"market": {"state_of_charge": "expect"}}, ["state_of_charge", "expected"]),
    ],
)
def test_a_fault_names_its_cell_and_its_remedy(one_bus, unit, store, settings, words):
    with pytest.raises(InputError) as caught:
        read_study(one_bus([50], [COAL | unit], [STORE | store], settings=settings))
    assert all(word in str(caught.value) for word in words), caught.value


@pytest.mark.parametrize(
    ("unit", "words"), [({"min_output": 40}, "no effect"), ({"commitment": "day_ahead", "min_output": 140}, "off")]
)
def test_a_minimum_output_that_cannot_be_meant_draws_a_warning(one_bus, unit, words):
    [warning] = read_study(one_bus([50], [COAL | unit])).warnings
    assert "min_output" in warning
    assert words in warning


@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize(
    ("units", "settings", "words"),
    [
        ([COAL | {"capacity": 40}], {}, ["demand of town, which has no lost_load_cost", "availability of coal"]),
        ([COAL | {"emission_rate": 1}], {"carbon": {"cap": 10}}, ["the carbon cap (study.toml"]),
        ([COAL | {"up_reserve_cost": 1}], {"reserve": {"up_requirement": 60}}, ["up reserve required at step 1"]),
        (
            [COAL | {"capacity": 60, "up_limit": 5, "up_reserve_cost": 1}],
            {"reserve": {"up_requirement": 9}},
            ["up_limit of coal"],
        ),
    ],
)
def test_an_infeasible_market_names_the_limits_that_conflict(one_bus, method, units, settings, words):
    study = one_bus([50], units, wind={"calm": [0], "gusty": [1]}, settings=settings, lost_load_cost=None)
    solution = solve_in_memory(study, method)
    assert solution.status == "infeasible"
    assert all(word in solution.message for word in words), solution.message


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_too_little_room_to_balance_is_named_with_its_scenario(one_bus, method):
    units = [COAL | {"up_limit": 5, "down_limit": 5, "emission_rate": 1}, WIND]
    weather, cap = {"calm": [0], "gusty": [1]}, {"carbon": {"cap": 30}}
    message = solve_in_memory(one_bus([50], units, wind=weather, settings=cap, lost_load_cost=None), method).message
    assert all(words in message for words in ("in scenario calm", "up_limit of coal", "down_limit of coal")), message
