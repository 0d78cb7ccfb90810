"""A reduced study stands for the full one, and a plan can be run through the full one again."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridhedge
from gridhedge.cli import main
from gridhedge.models.representative.scenarios import select
from gridhedge.models.study import Case, read_study
from support.solving import command, result_json, solve_in_memory
from support.studies import write_study

SHAPE = 1 + 0.3 * np.sin(np.arange(24) / 24 * 2 * np.pi)
BUILD = {"bus": "bus", "lifetime": 1}


def study_of(folder, days, **tables):
    """`days` gives each scenario's days, as a level of demand and a share of wind."""
    weather = [
        {"scenario": scenario, "step": 24 * day + hour + 1, "demand": level * SHAPE[hour], "breeze": wind}
        for scenario, kinds in days.items()
        for day, (level, wind) in enumerate(kinds)
        for hour in range(24)
    ]
    usual = {
        "buses": [{"name": "bus"}],
        "loads": [{"name": "town", "bus": "bus", "demand": "demand", "lost_load_cost": 1000}],
        "generators": [
            BUILD | {"name": "gas", "marginal_cost": 60, "emission_rate": 0.5, "build_cost": 900},
            BUILD | {"name": "wind", "availability": "breeze", "build_cost": 9000},
        ],
        "scenarios": [{"name": name, "probability": 1 / len(days)} for name in days],
    }
    return write_study(folder, series={"weather": weather}, **usual | tables)


def reduced(full, *options):
    assert main(["reduce", str(full), str(full.with_name("small")), *options]) == 0
    return full.with_name("small")


def test_repeated_days_and_years_reduce_without_error(tmp_path):
    year = [(100, 0.6), (80, 0.2)] * 5 + [(150, 0.9), (100, 0.6), (120, 0.0), (100, 0.6)]
    mild = [(0.9 * level, wind) for level, wind in year]
    full = study_of(tmp_path / "full", {"a": year, "b": mild, "c": year, "d": year})
    small = reduced(full, "--days", "4", "--scenarios", "2")
    slices = pd.read_csv(small / "slices.csv", index_col="name")
    assert sorted(slices["weight"]) == [1, 1, 5, 7]
    assert slices.loc["day_11", "notes"] == "peak demand" and "peak net demand" in slices.loc["day_13", "notes"]
    assert read_study(small)["scenarios"].numbers("probability").tolist() == [0.75, 0.25]
    assert solve_in_memory(small, "extensive").upper == pytest.approx(solve_in_memory(full, "extensive").upper)


@pytest.mark.parametrize("scaled", [True, False])
def test_the_reported_error_is_the_true_one(tmp_path, scaled):
    days = np.random.default_rng(1).uniform([50, 0], [150, 1], (30, 2))
    small = reduced(study_of(tmp_path / "full", {"a": days}), "--days", "5", *["--unscaled"] * (not scaled))
    study = read_study(small)
    wind = [study["generators"].values("availability", Case(0, 0, at))[1].mean() for at in range(5)]
    error = 100 * (study["slices"].numbers("weight") @ wind / days[:, 1].sum() - 1)
    line = next(line for line in (small / "README.md").read_text().splitlines() if "breeze" in line)
    assert float(line.split()[1]) == pytest.approx(error, abs=0.051)
    assert (abs(error) < 1e-6) == scaled


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_selection_begins_with_the_best_scenario_and_moves_probability_to_the_nearest(seed, count):
    random = np.random.default_rng(seed)
    points, probabilities = random.normal(size=(6, 1)), random.dirichlet(np.ones(6))
    kept, error = select(points, probabilities, count)

    def distance(rows):
        return probabilities @ np.abs(points - points[list(rows)].T).min(axis=1)

    assert error * min(map(distance, itertools.combinations(range(6), 1))) == pytest.approx(distance(kept))
    nearest = np.abs(points - points[list(kept)].T).argmin(axis=1)
    assert list(kept.values()) == pytest.approx([probabilities[nearest == at].sum() for at in range(count)])


def test_too_few_days_for_the_extremes_are_refused(tmp_path, capsys):
    full = study_of(tmp_path / "full", {"a": [(100, 0.5), (150, 0.9), (120, 0), (90, 0.4)]})
    assert main(["reduce", str(full), str(tmp_path / "small"), "--days", "2"]) == 2
    assert "from 3 to 4" in capsys.readouterr().err and not (tmp_path / "small").exists()


@pytest.mark.parametrize("method", ["auto", "extensive"])
def test_a_plan_evaluated_on_its_own_study_gives_its_objective(tmp_path, method):
    main(["example", "tiny", str(tmp_path / "tiny")])
    plan = gridhedge.solve(tmp_path / "tiny", tmp_path / "plan", gap=1e-8, quiet=True)
    assert max(plan.carbon_price.values()) > 1
    again = gridhedge.solve(tmp_path / "tiny", plan=str(tmp_path / "plan"), method=method, gap=1e-7, quiet=True)
    assert again.objective == pytest.approx(plan.objective, rel=1e-6)
    assert again.builds["built"].tolist() == pytest.approx(plan.builds["built"].tolist())


@pytest.fixture
def short_plan(tmp_path):
    """130 MW of gas, planned for a mild day, and a study with a harder one in one of two scenarios."""
    gas = [BUILD | {"name": "gas", "marginal_cost": 60, "emission_rate": 0.5, "build_cost": 900, "unit_size": 10}]
    gridhedge.solve(study_of(tmp_path / "small", {"a": [(100, 0)]}, generators=gas), tmp_path / "plan", quiet=True)
    full = study_of(tmp_path / "full", {"a": [(100, 0)], "b": [(120, 0)]}, generators=gas)
    return ["evaluate", str(full), "--plan", str(tmp_path / "plan"), "--out", str(tmp_path / "out")]


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_evaluation_finds_the_hand_worked_lost_load(tmp_path, short_plan, ranks):
    assert (main(short_plan) if ranks == 1 else command(*short_plan, "--ranks", ranks).returncode) == 0
    lost = (120 * SHAPE - 130).clip(min=0)
    served = np.array([100 * SHAPE.sum(), 120 * SHAPE.sum() - lost.sum()])
    table, result = pd.read_csv(tmp_path / "out/evaluation.csv"), result_json(tmp_path / "out")
    assert table["lost_load"].tolist() == pytest.approx([0, lost.sum()], abs=1e-6)
    assert table["emissions"].tolist() == pytest.approx(served / 2)
    assert table.loc[1, ["hours_with_lost_load", "largest_lost_load"]].tolist() == pytest.approx([9, 26])
    assert result["objective"] == pytest.approx(130 * 900 + 60 * served.mean() + 500 * lost.sum())
    assert result["ranks"] == ranks and result["iterations"] <= 2, json.dumps(result)


def test_a_plan_of_other_candidates_is_refused(tmp_path, short_plan, capsys):
    study_of(tmp_path / "full", {"a": [(100, 0.5)]})
    assert main(short_plan) == 2
    assert "'wind' can be built in only one" in capsys.readouterr().err
