"""The report says what the results say, for any outcome, and draws in a real browser."""

import base64
import json
import re
import shutil

import numpy as np
import pytest

import gridhedge
from gridhedge.cli import main
from gridhedge.report import hours
from gridhedge.report.colours import colour
from gridhedge.report.wording import amount, number
from support.browser import CHROMIUM, browse
from support.studies import write_study

MARKUP = "</script><b>é&<a href='x'>"
TABLES = {
    "buses": [{"name": "007"}, {"name": MARKUP}],
    "lines": [{"name": "tie", "from_bus": "007", "to_bus": MARKUP, "capacity": 60}],
    "generators": [
        {"name": "coal_1", "bus": "007", "capacity": 200, "marginal_cost": 10, "emission_rate": 1},
        {"name": MARKUP, "bus": MARKUP, "capacity": 200, "marginal_cost": 50, "technology": MARKUP},
    ],
    "loads": [{"name": "town", "bus": MARKUP, "demand": "demand"}],
    "scenarios": [{"name": "low", "probability": 0.75}, {"name": MARKUP, "probability": 0.25}],
    "series": {
        "day": [
            {"scenario": scenario, "step": step, "demand": demand}
            for scenario, day in (("low", (20, 40)), (MARKUP, (50, 100)))
            for step, demand in enumerate(day, 1)
        ]
    },
}


def solved(folder, name, options=None, **changes):
    study = write_study(folder / f"{name}_study", **TABLES | changes)
    gridhedge.solve(study, folder / name, quiet=True, **options or {})
    shutil.rmtree(study)
    return folder / name


def report(*folders):
    """The page without its scripts, its charts by title, and its hourly data."""
    assert main(["report", *map(str, folders)]) == 0
    html = (folders[0] / ("report.html" if len(folders) == 1 else "comparison.html")).read_text()
    page, _, scripts = html.partition('<script type="application/json" id="data">')
    data = json.loads(scripts.partition("</script>")[0])
    titles = re.findall(r'<figure class="card"><h3>(.*?) <small>', page)
    return page, dict(zip(titles, (chart["traces"] for chart in data["charts"]), strict=True)), data.get("hours")


@pytest.fixture(scope="module")
def dispatch(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("report"), "dispatch")


def test_charts_hold_the_hand_worked_figures(dispatch):
    page, charts, hourly = report(dispatch)
    assert "Solved to the optimum" in page and "1,225 $" in page
    assert charts["Generation"][0]["x"] == [72.5, 10]
    assert charts["Generation"][0]["marker"]["color"][0] == colour("coal")
    assert "<strong>72.5 t</strong>" in page
    assert charts["Lines at their limit"][0]["x"] == [12.5]
    assert charts["Mean power price by place"][0]["x"] == [15, 10]
    coal = hourly["views"][0]["traces"][0]
    assert np.frombuffer(base64.b64decode(coal["packed"]), "<f4").tolist() == [20, 40, 50, 60]
    assert MARKUP not in page and "<b>" not in json.dumps(charts)


def test_a_market_shows_its_day_ahead_schedule_and_profits(tmp_path):
    _, charts, hourly = report(solved(tmp_path, "market", settings={"model": "market"}))
    assert [stretch["keys"][1] for stretch in hourly["stretches"]] == ["low", MARKUP, "day-ahead"]
    assert charts["Generation"][0]["x"] == [72.5, 10]
    assert "Mean power price, weighted by demand" in charts


def test_a_bidder_sees_its_offers_beside_the_price(tmp_path):
    generators = [TABLES["generators"][0] | {"owner": "us"}, TABLES["generators"][1]]
    changes = {"scenarios": [], "series": {"day": [{"step": 1, "demand": 20}, {"step": 2, "demand": 40}]}}
    settings = {"model": "bidding", "bidding": {"firm": "us", "offer_cap": 100}}
    _, charts, _ = report(solved(tmp_path, "bidder", settings=settings, generators=generators, **changes))
    assert [line["y"] for line in charts["Offers of coal_1: energy"]] == [[50, 50], [50, 50]]
    assert charts["The firm&#x27;s profit by strategy"][0]["x"][0] == 60 * (50 - 10)


def test_a_users_own_model_has_no_currency_and_a_sample_is_called_one(tmp_path, shared):
    farmer = gridhedge.solve(shared / "data/smps/farmer", tmp_path / "whole", quiet=True, gap=1e-9)
    page, charts, _ = report(farmer.folder)
    assert "<strong>-108,390</strong>" in page and charts["First stage"][0]["x"] == [170, 80, 250]
    assert charts["Second-stage objective"][0]["x"][-1] == pytest.approx(100)
    gridhedge.solve(shared / "data/smps/lands_1e6", tmp_path / "sampled", quiet=True, samples=5, replications=2)
    page, _, _ = report(tmp_path / "sampled")
    assert "Estimated from samples" in page and "confidence intervals" in page


def test_an_infeasible_run_leads_with_the_conflict(tmp_path):
    page, charts, _ = report(solved(tmp_path, "short", generators=TABLES["generators"][:1]))
    assert "Infeasible" in page and "capacity of tie" in page and not charts


def test_a_stopped_run_says_so_and_is_compared_with_caution(tmp_path):
    main(["example", "tiny", str(tmp_path / "tiny")])
    gridhedge.solve(tmp_path / "tiny", tmp_path / "early", quiet=True, method="benders", max_iterations=4)
    whole = gridhedge.solve(tmp_path / "tiny", tmp_path / "whole", quiet=True)
    page, charts, _ = report(tmp_path / "early")
    assert "Stopped " in page and "Solved" not in page and len(charts["Bounds on the optimum"][-1]["x"]) == 4
    page, charts, _ = report(tmp_path / "whole", tmp_path / "early")
    assert "early: Stopped" in page
    assert charts["Carbon price, tax included"][0]["y"] == pytest.approx(list(whole.carbon_price.values()), rel=1e-5)


def test_too_many_hours_are_thinned_and_the_page_says_so(dispatch, monkeypatch):
    monkeypatch.setattr(hours, "_BUDGET", 12)
    hourly = report(dispatch)[2]
    assert len(hourly["stretches"]) == 1 and "1 of the 2" in hourly["note"]


def test_a_folder_without_results_is_bad_input(tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "results.h5 does not exist" in capsys.readouterr().err


def test_numbers_are_rounded_for_reading():
    assert [number(value) for value in (1234567.8, 0.012345, -1e-9, 40.0)] == ["1,234,568", "0.01235", "0", "40"]
    assert [amount(4.4713e9, "$"), amount(25_300, "MW"), amount(7480, "$")] == ["4.471 billion $", "25.3 GW", "7,480 $"]


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")
def test_chromium_draws_every_chart_and_follows_the_pickers(dispatch, tmp_path):
    _, charts, _ = report(dispatch)
    pick = """<script>
        const scenario = document.querySelectorAll("#hours select")[1];
        scenario.selectedIndex = 1;
        scenario.dispatchEvent(new Event("change"));
        document.title = "coal " + document.querySelector("#hours .plot").data[0].y;
    </script>"""
    (tmp_path / "page.html").write_text((dispatch / "report.html").read_text() + pick)
    document, console = browse(tmp_path / "page.html")
    drawn = document.partition('<script type="application/json"')[0]
    assert not console and 'data-drawn="all"' in drawn
    assert drawn.count('js-plotly-plot"') == len(charts) + 2
    assert "<title>coal 50,60</title>" in drawn
    assert re.search(r"<text[^>]*class=\"legendtext\"[^>]*>&lt;/script&gt;&lt;b&gt;é&amp;", drawn)
