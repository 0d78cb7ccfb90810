"""Answers computed by a separate implementation."""

import pytest

import gridhedge
from support.oracle import optimum
from support.solving import command, result_json

OPTIMA = {"plan5": 4_471_341_402.98, "plan5_lumpy": 4_472_933_262.58, "plan118_s": 17_137_028_907.46}
CARBON_PRICES = {"plan5": [25.72429, 40.76173, 0], "plan118_s": [60.153, 75.503, 134.942]}


def check_bounds(result, name, gap):
    assert result["status"] == "optimal"
    assert result["lower_bound"] * (1 - 1e-10) <= OPTIMA[name] <= result["upper_bound"] * (1 + 1e-10)
    assert result["objective"] == pytest.approx(OPTIMA[name], rel=gap)


@pytest.mark.parametrize("method", ["benders", "extensive"])
@pytest.mark.parametrize("name", ["plan5", "plan5_lumpy"])
def test_small_studies_at_a_tight_gap(shared, tmp_path, name, method):
    gridhedge.solve(shared / "studies" / name, tmp_path, method=method, gap=1e-8, quiet=True)
    result = result_json(tmp_path)
    check_bounds(result, name, 1e-8)
    if name in CARBON_PRICES:
        assert list(result["carbon_price"].values()) == pytest.approx(CARBON_PRICES[name], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("name", OPTIMA)
def test_benders_on_real_ranks(shared, tmp_path, name, ranks):
    done = command("solve", shared / "studies" / name, "--out", tmp_path, "--method", "benders", "--ranks", ranks)
    assert done.returncode == 0, done.stderr
    check_bounds(result_json(tmp_path), name, 1e-3)
    assert result_json(tmp_path)["ranks"] == ranks


@pytest.mark.slow
def test_prices_of_the_118_bus_plan_clear(shared):
    folder, best = shared / "studies" / "plan118_s", OPTIMA["plan118_s"]
    results = gridhedge.solve(folder, method="benders", gap=1e-4, ranks=2, quiet=True)
    assert 0.9995 * best <= results.audit["price_value"] <= optimum(folder, results) * (1 + 1e-8) <= best * (1 + 2e-8)
    assert list(results.carbon_price.values()) == pytest.approx(CARBON_PRICES["plan118_s"], rel=0.01)
