import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gridhedge
from gridhedge.cli import build_parser
from gridhedge.hpc.errors import InputError
from gridhedge.models.examples import write_example
from support.robust import RandomStudy, one_bus, sample_rows
from support.solving import command, result_json


def run(*arguments):
    parsed = build_parser().parse_args(list(map(str, arguments)))
    return parsed.run(parsed)


def test_check_report_and_backtest_take_a_robust_study(tmp_path, capsys):
    study, out = RandomStudy(1).write(tmp_path / "study"), tmp_path / "out"
    gridhedge.solve(study, out, quiet=True, change="robust.risk_level=0.2")
    assert run("check", study) == run("report", out) == 0
    assert "Limits broken out of sample" in (out / "report.html").read_text(encoding="utf-8")
    assert run("backtest", study, "--results", out, "--out", tmp_path / "rates.csv") == 0
    assert "in its worst step" in capsys.readouterr().out
    rates = pd.read_csv(tmp_path / "rates.csv")
    pd.testing.assert_frame_equal(rates, pd.read_csv(out / "violations.csv"))
    assert rates["rate"].max() > 0
    assert rates["risk_level"].max() == 0.2
    assert gridhedge.load_results(out).builds["built"].tolist() == pytest.approx(pd.read_csv(out / "builds.csv").built)


def test_backtest_takes_new_samples_and_refuses_what_does_not_fit(tmp_path, capsys):
    study, out = one_bus(tmp_path / "study"), tmp_path / "out"
    gridhedge.solve(study, out, quiet=True)
    with pytest.raises(InputError, match="nothing to test with"):
        run("backtest", study, "--results", out)
    samples = sample_rows(["east", "west"], [[[-31, -30]], [[-30, -29]], [[0, 0]], [[9, 9]]])
    run("backtest", one_bus(study, test_samples=samples), "--results", out)
    assert "Generators, most output 10.00 25.00 25.00" in " ".join(capsys.readouterr().out.split())
    with pytest.raises(InputError, match="outside the study"):
        run("backtest", study, "--results", out, "--out", study / "test_samples.csv")
    for message, tables in {
        "other scenarios, slices or steps": {"slices": [{"name": "day", "weight": 1}]},
        "does not list the same names": {"storage": [{"name": "store", "bus": "a", "hours": 1}]},
        "other uncertain generators": {
            "covariances": [{"generator": "east", "covariance": 1}],
            "test_samples": samples[::2],
        },
    }.items():
        other = one_bus(tmp_path / message, **{"test_samples": samples} | tables)
        with pytest.raises(InputError, match=message):
            run("backtest", other, "--results", out)


@pytest.mark.slow
def test_days_on_two_ranks_stop_resume_and_bracket_the_whole_solve(tmp_path):
    study, out = write_example("robust-clearing", tmp_path / "study"), tmp_path / "out"
    assert command("solve", study, "--out", out, "--ranks", 2, "--max-iterations", 3).returncode == 4
    resumed = command("solve", study, "--out", out, "--ranks", 2, "--resume")
    assert (resumed.returncode, "Resuming after iteration 3" in resumed.stdout + resumed.stderr) == (0, True)
    result, whole = result_json(out), gridhedge.solve(study, quiet=True, method="extensive").objective
    assert (result["method"], result["ranks"]) == ("benders", 2)
    assert result["lower_bound"] <= whole <= result["upper_bound"] <= 1.001 * whole
    assert result["audit"]["price_value_ratio"] >= 0.999


@pytest.mark.slow
def test_half_of_a_year_of_real_errors_keeps_the_other_half_below_the_risk_level(shared, tmp_path):
    script = [sys.executable, "-m", "benchmarks.studies.robust", shared / "data", "ieee118", tmp_path, "--days", "2"]
    subprocess.run(script, cwd=Path(__file__).parents[3], check=True)
    costs = []
    for risk in (0.2, 0.05):
        results = gridhedge.solve(tmp_path, quiet=True, change=f"robust.risk_level={risk}")
        assert 0 < results["violations"].dropna()["worst_step_rate"].max() < risk
        costs.append((results.lower_bound, results.upper_bound))
    assert costs[0][1] < costs[1][0]


@pytest.mark.slow
def test_the_relations_of_the_thesis_hold(tmp_path):
    study = write_example("robust-clearing-thesis", tmp_path)

    def solve(change=None):
        return gridhedge.solve(study, quiet=True, change=change, gap=1e-7)

    def storage_share(results):
        return results["totals"]["storage_reserve_share"].item()

    base = solve()
    assert base["uncertainty"]["reserve_needed"].sum() == pytest.approx(3 * 2044.042, rel=1e-5)
    factors = base["participation"].sum(axis=1) + base["storage_participation"].sum(axis=1)
    assert factors.to_numpy() == pytest.approx(1)
    spreads = [base, solve("storage.charge_cost=5"), solve("storage.charge_cost=10")]
    assert pd.Series([results.objective for results in spreads]).is_monotonic_increasing
    assert pd.Series([results["charge"].sum().item() for results in spreads]).round(4).is_monotonic_decreasing
    assert storage_share(base) > 99  # The cheapest reserve, where the lines allow it.
    assert storage_share(solve("storage.reserve_cost=200")) == pytest.approx(0, abs=1e-6)
    assert solve("storage.build_cost=4; storage.energy_build_cost=4").objective == pytest.approx(base.objective)
