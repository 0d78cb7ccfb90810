"""The optional operating columns, against costs worked by hand."""

import pytest

from gridhedge.models.study import StudyError, read_study
from support.solving import solve_in_memory
from support.studies import write_study

BUSES = [{"name": "a"}, {"name": "b"}]
PLANTS = [
    {"name": "cheap", "bus": "a", "capacity": 500, "marginal_cost": 10},
    {"name": "dear", "bus": "b", "capacity": 500, "marginal_cost": 50},
]
LOAD = [{"name": "town", "bus": "b", "demand": 100}]
LINK = {"name": "link", "from_bus": "a", "to_bus": "b"}
BUILD = {"capacity": 0, "build_cost": 1, "lifetime": 1}
STORE = {"name": "store", "bus": "b", "capacity": 80, "hours": 2}
CASES = {
    "must_run": (
        {"generators": [PLANTS[0], PLANTS[1] | {"must_run": 0.06}], "lines": [LINK]},
        70 * 10 + 30 * 50,
    ),
    "must_run of a build": (
        {"generators": [PLANTS[1] | BUILD | {"must_run": 0.5, "availability": 0.8}]},
        125 + 100 * 50,
    ),
    "consumption": ({"generators": [PLANTS[0], PLANTS[1] | {"must_run": -0.1}], "lines": [LINK]}, 150 * 10 - 50 * 50),
    "lossy link": (
        {
            "lines": [
                LINK | BUILD | {"efficiency": 0.8, "marginal_cost": 2, "availability": 0.5, "reverse_availability": 0}
            ]
        },
        125 * 12 + 250,
    ),
    "shifter": (
        {"lines": [LINK | {"reactance": 1, "capacity": 30}, LINK | {"name": "s", "reactance": 1, "shifter_flow": 15}]},
        75 * 10 + 25 * 50,
    ),
    "initial level": ({"storage": [STORE | {"start_level": 60, "step_hours": 2, "marginal_cost": 1}]}, 30 + 70 * 50),
    "spilt inflow": ({"storage": [STORE | {"inflow": 500, "availability": 0.5}]}, 60 * 50),
    "constant": ({"settings": {"expansion": {"constant_cost": -7}}}, 100 * 50 - 7),
}


@pytest.mark.parametrize("method", ["extensive", "benders"])
@pytest.mark.parametrize("case", CASES)
def test_cost_is_the_hand_worked_one(tmp_path, case, method):
    tables, cost = CASES[case]
    study = write_study(tmp_path, **{"buses": BUSES, "generators": PLANTS, "loads": LOAD} | tables)
    assert solve_in_memory(study, method, gap=1e-7).upper == pytest.approx(cost, rel=1e-6)


def test_stored_energy_leaks(tmp_path):
    study = write_study(
        tmp_path,
        buses=BUSES,
        generators=PLANTS,
        loads=[LOAD[0] | {"demand": "demand"}],
        storage=[STORE | {"start_level": 80, "standing_loss": 0.25, "charge_availability": 0}],
        series={"day": [{"step": 1, "demand": 0}, {"step": 2, "demand": 100}]},
    )
    assert solve_in_memory(study, "extensive").upper == pytest.approx(40 * 50)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generators": [PLANTS[0] | {"must_run": 0.6, "availability": 0.5}]}, "above availability"),
        ({"lines": [LINK | {"capacity": 9, "efficiency": 0.9}]}, "runs one way"),
        ({"lines": [LINK | {"availability": 0}]}, "no share of it"),
        ({"lines": [LINK | {"shifter_flow": 5}]}, "blank although shifter_flow"),
    ],
)
def test_contradictions_are_faults(tmp_path, tables, words):
    with pytest.raises(StudyError, match=words):
        read_study(write_study(tmp_path, buses=BUSES, **tables))
