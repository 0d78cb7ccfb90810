"""Hedging against the extensive form and SciPy, on seeded random programs."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition.hedging import layout
from support.programs import Listed, linear, optimum, random_units, solve_program
from support.random_markets import random_market, write_market
from support.random_studies import random_expansion
from support.solving import solve_in_memory


def check_agreement(folder, gap, must_close=True, **options):
    whole = solve_in_memory(folder, "extensive")
    hedged = solve_in_memory(folder, "ph", gap, max_iterations=400, **options)
    if whole.status == "infeasible":
        assert hedged.status == "infeasible"
        assert hedged.message
        return
    rounding = 1e-7 * abs(whole.upper) + 1e-6
    assert hedged.lower - rounding <= whole.upper <= hedged.upper + rounding < np.inf
    assert hedged.audit.price_value <= hedged.upper + rounding
    if must_close:
        assert hedged.status == "optimal"
        assert hedged.lower - gap * abs(hedged.upper) - rounding <= hedged.audit.price_value


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), lumpy=st.booleans(), must_serve=st.booleans())
def test_random_expansion_studies(tmp_path_factory, seed, lumpy, must_serve):
    check_agreement(random_expansion(tmp_path_factory.mktemp("study"), seed, lumpy, must_serve), 1e-3)


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), must_serve=st.booleans(), size=st.integers(1, 3))
def test_random_markets_in_bundles_of_any_size(tmp_path_factory, seed, must_serve, size):
    folder = write_market(tmp_path_factory.mktemp("study"), random_market(seed, must_serve=must_serve))
    check_agreement(folder, 1e-3, scenarios_per_bundle=size)


def test_large_scenarios_are_split_and_start_from_a_rough_plan(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(layout, "_MOST_COLUMNS", 1)
    monkeypatch.setattr(layout, "_PIECE_COLUMNS", 1)
    caplog.set_level("INFO", "gridhedge")
    for seed in range(6):
        check_agreement(random_expansion(tmp_path / str(seed), seed, seed % 3 == 1, seed % 2 == 1), 1e-3)
    counts = re.findall(r"Hedging (\d+) scenarios in (\d+) bundles", caplog.text)
    assert any(int(bundles) > int(scenarios) for scenarios, bundles in counts)
    assert "to find a start" in caplog.text


@pytest.mark.slow
def test_many_random_studies_to_a_tight_gap(tmp_path):
    for seed in range(20):
        check_agreement(random_expansion(tmp_path / f"plan{seed}", seed, seed % 3 == 1, seed % 2 == 1), 1e-6)
        market = random_market(seed, ["day_ahead"] * (seed % 3 == 1), must_serve=seed % 2 == 1)
        check_agreement(write_market(tmp_path / f"market{seed}", market), 1e-6)


@pytest.mark.slow
def test_random_markets_with_commitment_in_real_time_are_bracketed(tmp_path):
    for seed in range(8):
        market = random_market(seed, ["day_ahead", "real_time"], modes=seed % 2 == 1)
        check_agreement(write_market(tmp_path / str(seed), market), 1e-3, must_close=False)


@pytest.mark.parametrize(("seed", "binary", "capped"), [(0, True, False), (1, False, False), (2, True, True)])
def test_integer_blocks_get_a_bound_above_their_relaxation(seed, binary, capped):
    program = random_units(seed, binary, capped)
    best, relaxed = optimum(program), optimum(program, relaxed=True)
    solution = solve_program(program, "ph", gap=1e-4)
    assert relaxed + 0.1 * (best - relaxed) < solution.lower <= best + 1e-7 <= solution.upper + 2e-7 < np.inf
    assert (solution.status == "optimal") == (solution.upper - solution.lower <= 1e-4 * solution.upper)


def test_a_duality_gap_ends_the_run_as_stopped():
    """One scenario wants x at 0 or 1, the other at ½. Mixing 0 and 1 satisfies both, which no real x does."""
    rows = [[-1, 1, 0], [1, 1, 0]]
    ends = linear([0, 4, 0], 0, [1, np.inf, 0], rows, [0, 0], np.inf, integers=[0]), [[1], [-1]]
    middle = linear([0, 4, 0], 0, [0, np.inf, 0], rows, [0.5, -0.5], np.inf), [[1], [-1]]
    program = Listed(linear([0], 0, 1), [ends, middle], [0.5, 0.5])
    solution = solve_program(program, "ph")
    assert solution.status == "stopped"
    assert "no longer narrows" in solution.message
    assert solution.lower == pytest.approx(0, abs=1e-6)
    assert solution.upper == pytest.approx(optimum(program)) == pytest.approx(1)


def test_a_cap_binds_the_expectation_and_not_each_scenario():
    """Demand is 2 or 10, dirty supply costs 1 and clean 5. Capping each scenario at 4 would cost 18."""
    blocks = [(linear([1, 5], 0, np.inf, [[1, 1]], demand, demand), [[0]]) for demand in (2, 10)]
    solution = solve_program(Listed(linear([0], 0, 1), blocks, [0.5, 0.5], usage=[1, 0], cap=4), "ph")
    assert solution.upper == pytest.approx(4 * 1 + 2 * 5)
    assert solution.candidate.link_prices == pytest.approx([4])


def test_a_scenario_that_is_unbounded_alone_does_not_make_the_program_so():
    """Stock bought at 2 sells without limit at 3 in one scenario, and up to 5 units in the other."""
    blocks = [(linear([-3], 0, most, [[1]], -np.inf, 0), [[-1]]) for most in (np.inf, 5)]
    solution = solve_program(Listed(linear([2], 0, np.inf), blocks, [0.5, 0.5]), "ph")
    assert (solution.status, solution.upper) == ("optimal", pytest.approx(-5))


def test_whole_numbers_that_fit_no_scenario_are_infeasible():
    block = linear([1], 0, 1, [[1]], 0.4, 0.6, integers=[0]), [[0]]
    assert solve_program(Listed(linear([0], 0, 1), [block, block], [0.5, 0.5]), "ph").status == "infeasible"
