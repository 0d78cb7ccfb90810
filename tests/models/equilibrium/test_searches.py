"""Closures and searches over independent days, on one rank and two, stopped and resumed."""

import json
import re

import numpy as np
import pytest

import gridhedge
from gridhedge.cli import main
from gridhedge.models.examples import write_example
from support.games import calibrated, equilibrium, one_market, solve

BATTERY = {"hours": 1, "build_cost": 6e5, "lifetime": 10}


def two_days(folder, settings, owner=None, **tables):
    """At bus a, a fixed 100 MW gives prices of 50 and 50 on a mild day, and 50 and 130 on a hot one. Bus b is calm."""
    tops = [("mild", 1, 100), ("mild", 2, 100), ("hot", 1, 100), ("hot", 2, 180)]
    usual = {
        "buses": [{"name": "a"}, {"name": "b"}],
        "loads": [{"name": bus, "bus": bus, "intercept": top, "slope": 0.5} for bus, top in (("a", "top"), ("b", 100))],
        "generators": [{"name": bus, "bus": bus, "capacity": 100} for bus in "ab"],
        "storage": [{"name": f"new_{bus}", "bus": bus, "owner": owner, "max_build": 100, **BATTERY} for bus in "ba"],
        "scenarios": [{"name": name, "probability": 0.5} for name in ("mild", "hot")],
        "series": {"days": [dict(zip(("scenario", "step", "top"), row, strict=True)) for row in tops]},
    }
    return one_market(folder, [0] * bool(owner), {}, settings, **usual | tables)


def test_storage_goes_where_it_calms_prices_until_the_target_is_met(tmp_path):
    results = equilibrium(two_days(tmp_path, {"storage_search": {"step": 20, "target": 26}}))
    assert results["storage_search"]["worst_volatility"].to_numpy() == pytest.approx([40, 35, 30, 25])
    assert results.builds.set_index("name")["built"].to_dict() == {"new_a": 60, "new_b": 0}
    assert "heuristic" in results.notes[-1]


def test_strategic_storage_levels_off_and_the_best_reached_is_kept(tmp_path):
    results = solve(two_days(tmp_path, {"storage_search": {"step": 50, "cut": 0.35}}, owner="f0"))
    assert results.status == "stopped"
    assert "target of 26.00 $/MWh was not reached" in results.message
    assert "best reached, 30.00 $/MWh with 50 MWh" in results.message
    assert results.builds["built"].sum() == 50


def test_the_budget_buys_what_chapter_6_says_and_the_weight_decides(tmp_path):
    wind = {"name": "wind", "bus": "a", "availability": 0.01, "build_cost": 2.4e6, "lifetime": 25}
    study = two_days(
        tmp_path,
        {"budget_split": {"budget": 300e6, "points": 3, "price_weight": 0}},
        generators=[{"name": "base", "bus": "a", "capacity": 100}, wind],
        storage=[{"name": "battery", "bus": "a", **BATTERY}],
    )
    results = equilibrium(study)
    sweep = results["budget_split"]
    assert sweep["generation"].to_numpy() == pytest.approx([0, 1562.5, 3125])
    assert sweep["storage"].to_numpy() == pytest.approx([5000, 2500, 0])
    assert sweep["mean_price"].to_numpy() == pytest.approx(70 - 0.005 * sweep["generation"].to_numpy())
    assert sweep["volatility"].to_numpy() == pytest.approx([20, 20, 40 / np.sqrt(2)])
    assert results["best_splits"]["generation_share"].to_numpy()[[5, -1]].tolist() == [0.5, 1]


def test_a_closure_is_shown_before_and_after(tmp_path):
    plant = {"bus": "a", "capacity": 500, "marginal_cost": 20, "fixed_cost": 1}
    generators = [
        plant | {"name": "old", "owner": "f0", "emission_rate": 1, "closes": "yes"},
        plant | {"name": "new", "owner": "f1", "emission_rate": 0.5},
    ]
    results = equilibrium(one_market(tmp_path, [0, 0], {"intercept": 140, "slope": 0.5}, generators=generators))
    regions = results["regions"].set_index("outcome")[["mean_price", "profit", "emissions"]]
    assert regions.loc["before closure"].to_numpy() == pytest.approx([60, 6400 - 1000, 120])
    assert regions.loc["after closure"].to_numpy() == pytest.approx([80, 7200 - 500, 60])


def test_the_report_draws_the_search_and_the_outcomes_side_by_side(tmp_path):
    equilibrium(two_days(tmp_path / "study", {"storage_search": {"step": 20, "target": 31}}), out=tmp_path / "out")
    assert main(["report", str(tmp_path / "out")]) == 0
    page, _, scripts = (tmp_path / "out" / "report.html").read_text().partition('id="data">')
    titles = re.findall(r'<figure class="card"><h3>(.*?) <small>', page)
    charts = dict(zip(titles, json.loads(scripts.partition("</script>")[0])["charts"], strict=True))
    assert charts["Worst volatility as storage is added"]["traces"][0]["y"] == pytest.approx([40, 35, 30])
    assert [bars["name"] for bars in charts["Profit by firm"]["traces"]] == ["with builds", "no builds"]
    assert "neither cost nor welfare" in page
    assert "no player was found to gain" in page


def test_a_day_that_cannot_be_served_is_named(tmp_path):
    loads = [{"name": "town", "bus": "a", **calibrated("exponential")}, {"name": "mill", "bus": "a", "demand": 900}]
    results = solve(one_market(tmp_path, [20], {}, capacity=100, loads=loads))
    assert results.status == "infeasible"
    assert "capacity and availability of unit_f0" in results.message


def test_a_stopped_search_goes_on_from_its_checkpoint(tmp_path):
    study, out = two_days(tmp_path / "study", {"storage_search": {"step": 20, "target": 26}}), tmp_path / "out"
    whole = equilibrium(study)
    assert gridhedge.solve(study, out, quiet=True, max_iterations=2).status == "stopped"
    resumed = gridhedge.solve(study, out, quiet=True, resume=True)
    assert (resumed.status, resumed.iterations) == ("optimal", whole.iterations)
    assert resumed["storage_search"].equals(whole["storage_search"])


@pytest.mark.slow
def test_two_ranks_resume_one_ranks_closure_with_the_directions_of_chapter_4(tmp_path):
    study, out = write_example("plant-closure", tmp_path / "study"), tmp_path / "out"
    first = gridhedge.solve(study, out, quiet=True, max_iterations=1)
    assert (first.status, "before closure" in first.message) == ("stopped", True)
    results = equilibrium(study, out=out, ranks=2, resume=True)
    assert results.objective == first.objective
    regions = results["regions"].set_index(["outcome", "bus"])
    rise = regions["mean_price"]["after closure"] / regions["mean_price"]["before closure"]
    assert (rise > 1).all()
    assert rise["VIC"] > rise["NSW"] > rise["QLD"]
    assert regions["emissions"]["after closure"].sum() < regions["emissions"]["before closure"].sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "table"), [("storage-for-volatility", "storage_search"), ("wind-or-storage", "budget_split")]
)
def test_every_trial_of_the_bundled_searches_is_an_equilibrium(tmp_path, name, table):
    results = equilibrium(write_example(name, tmp_path), ranks=2)
    assert len(results[table]) > 2
    assert results[table]["largest_gain"].max() < 1e-5
