"""What a user is told about a game that is wrongly described."""

import pytest

from gridhedge.hpc.errors import InputError
from gridhedge.models.study import read_study
from support.games import calibrated, one_market, solve

LINE = {"intercept": 120, "slope": 0.5}
UNIT = {"name": "unit", "bus": "a", "capacity": 10, "owner": "f0"}
TWO_BUSES = [{"name": "a"}, {"name": "b"}]
LINK = {"name": "link", "from_bus": "a", "to_bus": "b"}
SEARCH = {"storage_search": {"step": 10, "cut": 0.5}}
STORE = {"name": "store", "bus": "a", "hours": 2, "build_cost": 1, "lifetime": 9}


@pytest.mark.parametrize(
    ("load", "more", "words"),
    [
        (LINE | {"slope": -0.5}, {}, "loads.csv row 2.*slope.*above 0 .price = intercept − slope"),
        (LINE | {"slope": "b"}, {"series": {"s": [{"step": 1, "b": 1}, {"step": 2, "b": -1}]}}, "above 0"),
        (calibrated("linear", elasticity=0.3), {}, "elasticity.*below 0, such as -0.3"),
        ({"intercept": 120}, {}, "slope.*it is blank"),
        ({"scale": 2}, {}, "demand.*it is blank"),
        (LINE | {"demand": 5}, {}, "also described by demand"),
        (LINE | {"curve": "exponential"}, {}, "only a calibrated load"),
        (LINE | {"scale": 0}, {}, "scale.*not always above 0"),
        (calibrated("isoelastic"), {}, "Set price_cap"),
        ({"demand": 5}, {}, "generators.csv row 2.*'f0' faces no elastic demand at 'a'"),
        (LINE, {"buses": TWO_BUSES, "lines": [LINK | {"owner": "f0"}]}, "faces no elastic demand at 'b'"),
        (LINE, {"buses": TWO_BUSES, "lines": [LINK | {"loss": 0.1, "reactance": 1}]}, "DC power flow has no losses"),
        (LINE, {"generators": [UNIT | {"owner": "F0"}]}, "'F0' is not a firm.*Did you mean 'f0'"),
        (
            LINE,
            {"generators": [UNIT | {"build_cost": 1, "lifetime": 9, "unit_size": 5}]},
            "integer builds in a Cournot",
        ),
        (LINE, {"behaviour": "bertrand"}, "behaviour.*cournot"),
        (LINE, {"settings": {"storage_search": {"step": 10}}}, "either target or cut"),
        (LINE, {"settings": SEARCH, "storage": [STORE]}, "(?s)max_build.*never end.*one day"),
        (LINE, {"settings": {"budget_split": {"budget": 1}}}, "exactly one generator and one store"),
    ],
)
def test_a_fault_says_where_it_is_and_what_to_mend(tmp_path, load, more, words):
    with pytest.raises(InputError, match=words):
        read_study(one_market(tmp_path, [20], load, **more))


def test_benders_is_refused_for_curved_demand(tmp_path):
    with pytest.raises(InputError, match="Leave --method out"):
        solve(one_market(tmp_path, [20], calibrated("exponential")), method="benders")
