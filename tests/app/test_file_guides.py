"""The commands of the pages on importing, time series and the report work as written."""

import pandas as pd
import pytest

from gridhedge import load_results
from support.guides import follow


def test_the_report_page(tmp_path, monkeypatch):
    follow("report.md", slice(None), tmp_path, monkeypatch)
    assert "Solved to" in (tmp_path / "results/report.html").read_text()
    assert "Change from results" in (tmp_path / "results/comparison.html").read_text()


def test_the_matpower_commands(tmp_path, monkeypatch, shared):
    follow("importing.md", slice(1), tmp_path, monkeypatch, (shared / "data/pglib").iterdir())
    assert load_results("case118-results").objective == pytest.approx(93100.730, abs=1e-3)


@pytest.mark.slow
def test_a_real_year_becomes_a_plan_an_evaluation_and_a_report(tmp_path, monkeypatch, shared):
    data = [*(shared / "data/nem_2024_hourly").iterdir(), *(shared / "data/nem_prices").iterdir()]
    follow("time-series.md", slice(None), tmp_path, monkeypatch, data)
    plan, year = load_results("plan"), load_results("evaluation")
    demand = pd.read_csv("loads_t.p_set.csv", index_col=0).to_numpy()
    assert year["demand"].to_numpy() == pytest.approx(demand)
    assert plan["periods"]["demand"][0] == pytest.approx(demand.sum(), rel=1e-6)
    assert plan["demand"].sum(axis=1).max() == pytest.approx(demand.sum(axis=1).max())
    assert year.builds["built"].tolist() == pytest.approx(plan.builds["built"].tolist()) and year.ranks == 2
    assert (tmp_path / "evaluation/report.html").exists() and len(pd.read_csv("january/slices.csv")) == 4
