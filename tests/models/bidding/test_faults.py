import pytest

from gridhedge.models.study import read_study
from gridhedge.models.study.faults import StudyError
from support.studies import write_study


def study(folder, bidding, owner="acme", capacity=50, sections=None, **tables):
    generators = [
        {"name": "ours", "bus": "a", "capacity": capacity, "marginal_cost": 30, "owner": owner},
        {"name": "theirs", "bus": "a", "capacity": 100, "marginal_cost": 40},
    ]
    settings = {"model": "bidding", "bidding": bidding} | (sections or {})
    loads = [{"name": "d", "bus": "a", "demand": 60}]
    return write_study(folder, settings, buses=[{"name": "a"}], generators=generators, loads=loads, **tables)


GOOD = {"firm": "acme", "offer_cap": 100}
TWO_SCENARIOS = [{"name": name, "probability": 0.5} for name in "xy"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bidding": {"firm": "acme"}}, "offer_cap.*highest price"),
        ({"bidding": {"offer_cap": 100}}, "bidding.firm"),
        ({"bidding": GOOD | {"firm": "acne"}}, "'acne' is unknown.*Did you mean 'acme'"),
        ({"bidding": GOOD, "owner": None}, "'acme' owns nothing.*column owner"),
        ({"bidding": GOOD, "owner": "other", "firms": [{"name": "acme"}, {"name": "other"}]}, "'acme' owns nothing"),
        ({"bidding": GOOD, "capacity": 0}, "owns nothing with a capacity"),
        ({"bidding": GOOD | {"offer_floor": 200}}, "below offer_floor"),
        ({"bidding": GOOD, "sections": {"certificates": {"obligation": 0.2}}}, "penalty.*missing"),
        (
            {
                "bidding": GOOD,
                "sections": {"certificates": {"obligation": 0.2, "penalty": 9}},
                "scenarios": TWO_SCENARIOS,
            },
            "only in studies without scenarios",
        ),
        (
            {"bidding": GOOD, "storage": [{"name": "s", "bus": "a", "hours": 1, "up_reserve_cost": 1}]},
            "rival's storage",
        ),
        ({"bidding": GOOD, "sections": {"carbon": {"cap": 10}}}, "use carbon.price"),
    ],
)
def test_a_fault_says_what_to_mend(arguments, words, tmp_path):
    with pytest.raises(StudyError, match=words):
        read_study(study(tmp_path, **arguments))


def test_a_cap_below_cost_gets_a_warning(tmp_path):
    assert "at a loss" in read_study(study(tmp_path, GOOD | {"offer_cap": 20})).warnings[0]


def test_a_cournot_rival_gets_a_warning(tmp_path):
    firms = [{"name": name, "behaviour": "cournot"} for name in ("acme", "other")]
    (warning,) = read_study(study(tmp_path, GOOD, firms=firms)).warnings
    assert "'other' offers at cost" in warning
