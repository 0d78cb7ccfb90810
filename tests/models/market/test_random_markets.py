"""Both methods against an oracle that shares no code with them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.market_oracle import check_against_oracle
from support.random_markets import random_market


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), integers=st.booleans(), must_serve=st.booleans())
def test_the_extensive_form_finds_the_oracles_optimum(tmp_path_factory, seed, integers, must_serve):
    market = random_market(seed, ("day_ahead", "real_time") * integers, integers, must_serve)
    check_against_oracle(tmp_path_factory.mktemp("study"), market, "extensive")


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), integers=st.booleans(), must_serve=st.booleans())
def test_benders_finds_the_oracles_optimum(tmp_path_factory, seed, integers, must_serve):
    market = random_market(seed, ("day_ahead",) * integers, integers, must_serve)
    check_against_oracle(tmp_path_factory.mktemp("study"), market, "benders")


@pytest.mark.slow
def test_benders_brackets_a_market_of_kilowatts(tmp_path):
    """Here blocks miss feasibility by about the solver's tolerance."""
    market = random_market(19, ("day_ahead", "real_time"))
    for row in (row for table in market["tables"].values() for row in table):
        for column in ("capacity", "demand", "up_limit", "down_limit", "min_output", "initial_level", "startup_cost"):
            if row.get(column):
                row[column] *= 1e-3
    market["settings"]["carbon"]["cap"] *= 1e-3
    market["settings"]["reserve"] = {}
    check_against_oracle(tmp_path, market, "benders", 1e-3, must_close=False)


@pytest.mark.slow
def test_benders_on_many_markets(tmp_path):
    for seed in range(40):
        market = random_market(seed, ("day_ahead",) * (seed % 3 == 0), seed % 6 == 0, seed % 4 == 1)
        check_against_oracle(tmp_path / str(seed), market, "benders")


@pytest.mark.slow
def test_benders_brackets_real_time_commitment(tmp_path):
    for seed in range(8):
        market = random_market(seed, ("day_ahead", "real_time"))
        check_against_oracle(tmp_path / str(seed), market, "benders", 1e-3, must_close=False)
