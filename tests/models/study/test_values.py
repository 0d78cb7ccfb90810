"""What a valid study hands to the models."""

import itertools
import pickle
import subprocess
import sys
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gridhedge.models.study import Case, read_study
from gridhedge.models.study.families import FAMILIES
from gridhedge.models.study.schema import Family, Layout, Number, Text
from support.studies import write_study

PERIODS = [{"year": 2030, "length": 10}, {"year": 2040, "length": 5}]
SCENARIOS = [{"name": name, "probability": 0.333333} for name in ("dry", "mean", "wet")]


def test_absent_axes_have_one_row_each(folder):
    study = read_study(folder())
    assert (study.model, study.years, study.steps(0), study.warnings) == ("expansion", (None,), 1, [])
    assert [study[axis].names for axis in ("periods", "scenarios", "slices")] == [("",), ("base",), ("",)]
    assert study["periods"].numbers("length") == study["slices"].numbers("weight") == 1
    assert study["scenarios"].numbers("probability") == 1
    assert study["periods"].by_period("carbon_cap") == inf
    assert (study.settings["carbon"]["price"], study.settings["expansion"]["discount_rate"]) == (0, 0)
    assert study["storage"].values("hours", Case(0, 0, 0)).shape == (0, 1)


def test_blanks_take_their_defaults(folder):
    rows = [{"name": "wind_a_1", "bus": "south", "notes": "x"}, {"name": "b", "bus": "north", "technology": "coal"}]
    generators = read_study(folder(generators=rows))["generators"]
    assert generators.text("technology") == ("wind", "coal")
    assert generators.given("technology").tolist() == [False, True]
    assert (generators.index("bus").tolist(), generators.index("gas_node").tolist()) == ([1, 0], [-1, -1])
    for column, default in {"availability": 1, "max_build": inf, "retire_year": inf, "unit_size": nan}.items():
        assert_array_equal(generators.by_period(column), [[default]] * 2)
    assert generators.where(1) == "generators.csv row 3"


def test_reverse_capacity_follows_capacity_even_as_a_series(folder):
    ends = {"from_bus": "north", "to_bus": "south"}
    lines = [
        {"name": "a", **ends, "capacity": "rating"},
        {"name": "b", **ends, "capacity": "rating", "reverse_capacity": 3},
        {"name": "c", **ends, "capacity": 9, "reactance": -0.1},
        {"name": "d", **ends},
    ]
    study = read_study(folder(lines=lines, series={"s": [{"step": 1, "rating": 5}, {"step": 2, "rating": "inf"}]}))
    assert_array_equal(study["lines"].values("reverse_capacity", Case(0, 0, 0)), [[5, inf], [3, 3], [9, 9], [inf, inf]])
    with pytest.raises(ValueError, match="holds series"):
        study["lines"].numbers("capacity")


@settings(max_examples=40)
@given(
    keys=st.sets(st.sampled_from(["period", "scenario", "slice", "step"])),
    lengths=st.lists(st.integers(1, 3), min_size=1, max_size=3),
    shuffler=st.randoms(use_true_random=False),
)
def test_a_series_is_constant_over_the_keys_it_lacks(tmp_path_factory, keys, lengths, shuffler):
    def row(period, scenario, part, step):
        labels = {"period": PERIODS[period]["year"], "scenario": SCENARIOS[scenario]["name"], "slice": f"d{part}"}
        labels["step"] = step + 1
        digits = {"period": 1000 * period, "scenario": 100 * scenario, "slice": 10 * part, "step": step}
        return {key: labels[key] for key in sorted(keys)} | {"shape": sum(digits[key] for key in keys)}

    cases = [Case(*case) for case in itertools.product(range(2), range(3), range(len(lengths)))]
    rows = list({str(one): one for c in cases for step in range(lengths[c.slice]) for one in [row(*c, step)]}.values())
    shuffler.shuffle(rows)
    path = write_study(
        tmp_path_factory.mktemp("study"),
        series={"load": rows},
        buses=[{"name": "a"}],
        loads=[{"name": "flat", "bus": "a", "demand": -4}, {"name": "shaped", "bus": "a", "demand": "shape"}],
        periods=PERIODS,
        scenarios=SCENARIOS,
        slices=[{"name": f"d{part}", "weight": 2, "steps": steps} for part, steps in enumerate(lengths)],
    )
    study = pickle.loads(pickle.dumps(read_study(path)))
    assert study.warnings == []
    for case in cases:
        shape = [row(*case, step)["shape"] for step in range(lengths[case.slice])]
        assert_array_equal(study["loads"].values("demand", case), [[-4] * len(shape), shape])
    assert set(study["loads"].varies("demand", 1)) <= keys


def test_a_series_may_have_keys_over_which_it_does_not_change(folder):
    rows = [
        {"period": year, "scenario": "base", "step": step, "tax": year - 2000, "other": step}
        for year in (2030, 2040)
        for step in (1, 2)
    ]
    study = read_study(folder(periods=PERIODS, series={"all": rows}, settings={"carbon": {"price": "tax"}}))
    assert study.setting_by_period("carbon", "price").tolist() == [30, 40]
    assert (study.years, study["periods"].names, study.steps(0)) == ((2030, 2040), ("2030", "2040"), 2)


def test_what_has_no_effect_gets_a_warning(folder):
    path = folder(
        generators=[{"name": "g", "bus": "north", "lifetime": 20}],
        lines=[{"name": "#l", "from_bus": "north", "to_bus": "south", "build_cost": 1, "lifetime": 9}],
        slices=[{"name": "day", "weight": 365, "steps": 1}],
        series={"s": [{"step": 1, "x": 1}, {"step": 2, "x": 1}]},
    )
    (path / "README.md").write_text("About this study")
    (path / "storage.ods").write_text("")
    assert sorted(warning.partition(":")[0] for warning in read_study(path).warnings) == [
        "generators.csv row 2, column build_cost",
        "lines.csv row 2, column capacity",
        "lines.csv row 2, column name",
        "series/s.csv row 3, column step",
        "storage.ods",
    ]


def test_a_family_adds_a_model_with_its_own_tables_and_settings(folder, faults):
    firms = Layout("firms", (Text("name", ""), Text("behaviour", "", choices=("cournot", "price_taker"))))
    columns = (Text("owner", "", refers_to="firms"), Number("bid_price", "", same_as="marginal_cost"))
    game = Layout("game", (Text("firm", "", required=True, refers_to="firms"),))
    FAMILIES.append(Family(("game",), (firms, Layout("generators", columns)), (game,)))
    try:
        generators = [{"name": "g", "bus": "north", "owner": "acme", "marginal_cost": 7, "bid_price": None}]
        [fault] = faults(folder(generators=generators))
        assert "belongs to the model game" in fault.remedy
        chosen = {"model": "game", "game": {"firm": "acme"}}
        study = read_study(folder(settings=chosen, firms=[{"name": "acme", "behaviour": "Price taker"}]))
    finally:
        FAMILIES.pop()
    assert (study["generators"].numbers("bid_price"), study["generators"].index("owner")) == (7, 0)
    assert (study["firms"].text("behaviour"), study.settings["game"]) == (("price_taker",), {"firm": "acme"})
    assert (study.years, study.steps(0)) == ((None,), 1)


@pytest.mark.parametrize("name", ["plan5", "plan5_lumpy", "plan118_s", "plan118_m", "plan118_l"])
def test_reference_studies_read_as_pandas_reads_them(shared, name):
    import pandas as pd

    study = read_study(shared / "studies" / name)
    assert study.warnings == []
    load = pd.read_csv(study.path / "series/load.csv")
    expected = load.query("period == 2050 and scenario == 's2' and slice == 'd1'")
    expected = expected[pd.read_csv(study.path / "loads.csv")["scale"]].to_numpy().T
    assert_array_equal(study["loads"].values("scale", Case(2, 1, 0)), expected)
    assert np.isclose(study["scenarios"].numbers("probability").sum(), 1)


def test_the_reader_imports_nothing_heavy():
    code = "import sys, gridhedge.models.study; print({'pandas', 'scipy', 'pyomo', 'openpyxl'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
