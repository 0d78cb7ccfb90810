"""SMPS folders through the public interface, whole and sampled."""

import pytest

import gridhedge
from gridhedge.cli import main
from support.smps import CORE, newsvendor

#: Buy the 60% quantile, 48, and expect to sell 48 − 48² / 160.
UNIFORM, UNIFORM_OPTIMUM = "INDEP UNIFORM\n RHS DEMAND 0 LATER 80", 96 - 5 * 33.6


def test_results_hold_the_first_stage_by_name(tmp_path):
    study = newsvendor(tmp_path / "study")
    assert main(["solve", str(study), "--out", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out" / "first_stage.csv").read_text().splitlines() == ["name,value", "BUY,30"]
    assert gridhedge.load_results(tmp_path / "out").objective == pytest.approx(-40)


def test_a_malformed_file_exits_with_2(tmp_path, capsys):
    assert main(["check", str(newsvendor(tmp_path))]) == 0
    assert main(["check", str(newsvendor(tmp_path, core=CORE.replace("2.0", "two")))]) == 2
    assert "news.cor, line 8: 'two' is not a number" in capsys.readouterr().err


def test_too_many_scenarios_ask_for_samples(tmp_path):
    with pytest.raises(gridhedge.InputError, match="--samples"):
        gridhedge.solve(newsvendor(tmp_path, UNIFORM), quiet=True)


@pytest.mark.parametrize("options", [{"seed": 3}, {"scenarios": 3}, {"samples": 5, "value_of_uncertainty": True}])
def test_an_option_without_effect_is_refused(tmp_path, options):
    with pytest.raises(gridhedge.InputError, match=f"--{next(iter(options))}"):
        gridhedge.solve(newsvendor(tmp_path), quiet=True, **options)


def sampled(folder, **options):
    return gridhedge.solve(newsvendor(folder, UNIFORM), **{"samples": 12, "replications": 6, "quiet": True} | options)


def test_samples_give_intervals_and_prove_nothing(tmp_path):
    results = sampled(tmp_path)
    assert results.status == "stopped"
    assert (results.objective, results.lower_bound, results.upper_bound, results.gap) == (None,) * 4
    assert "not proven" in repr(results)
    bought, estimates = results["first_stage"]["value"][0], results["estimates"].set_index("measure")
    true_cost = 2 * bought - 5 * (bought - bought**2 / 160)
    assert estimates.loc["decision_value", "low"] <= true_cost <= estimates.loc["decision_value", "high"]
    assert estimates.loc["optimum_bound", "low"] <= UNIFORM_OPTIMUM
    assert true_cost - UNIFORM_OPTIMUM <= estimates.loc["gap", "high"] < 3


def test_the_seed_settles_the_draws(tmp_path):
    first, same, other = (sampled(tmp_path, replications=2, seed=seed)["estimates"] for seed in (1, 1, 2))
    assert first.equals(same)
    assert not first.equals(other)


def test_a_resume_adds_replications(tmp_path):
    sampled(tmp_path / "study", out=tmp_path / "out", replications=2, seed=5)
    more = gridhedge.solve(tmp_path / "study", tmp_path / "out", resume=True, replications=3, quiet=True)
    assert more["estimates"].equals(sampled(tmp_path / "study", replications=3, seed=5)["estimates"])


def test_a_decision_that_fails_in_a_sample_gets_no_interval(tmp_path):
    study = newsvendor(tmp_path, UNIFORM, CORE.replace(" L  DEMAND", " E  DEMAND"))
    results = gridhedge.solve(study, samples=2, replications=12, quiet=True)
    assert "estimates" not in results
    assert "could not be operated" in results.notes[0]


@pytest.mark.slow
def test_estimates_do_not_depend_on_the_ranks(tmp_path):
    assert sampled(tmp_path, ranks=2, replications=3)["estimates"].equals(
        sampled(tmp_path, replications=3)["estimates"]
    )


@pytest.mark.slow
def test_a_million_scenarios_agree_with_the_published_optimum(shared):
    results = gridhedge.solve(shared / "data/smps/lands_1e6", samples=100, replications=6, gap=1e-6, quiet=True)
    estimates = results["estimates"].set_index("measure")
    assert estimates.loc["optimum_bound", "low"] <= 225.629 <= estimates.loc["decision_value", "high"]
    assert estimates.loc["gap", "high"] < 0.5
