"""The reference markets, whose optima come from a separate implementation."""

import pytest

from support.solving import command, result_json, solve_in_memory


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_market5(shared, clear, method):
    results = clear(shared / "studies" / "market5", method=method)
    assert (results.status, results.objective) == ("optimal", pytest.approx(113_889.376, abs=1e-3))
    assert results.carbon_price == pytest.approx({"all": 36.16891}, abs=1e-5)
    assert results.audit["price_value_ratio"] == pytest.approx(1)
    assert set(results.prices["scenario"]) == {"", "s1", "s2", "s3", "s4"}


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_market5_across_ranks(shared, tmp_path, ranks):
    options = ("--out", tmp_path, "--method", "benders", "--gap", 1e-8, "--ranks", ranks)
    assert command("solve", shared / "studies" / "market5", *options).returncode == 0
    assert result_json(tmp_path)["objective"] == pytest.approx(113_889.376, abs=2e-3)


@pytest.mark.slow
def test_market5_commit(shared):
    solution = solve_in_memory(shared / "studies" / "market5_commit", "extensive")
    assert (solution.lower, solution.upper, solution.audit.price_value) == pytest.approx([161_654.942] * 3, abs=1e-3)
