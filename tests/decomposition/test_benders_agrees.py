"""Benders against the extensive form, which shares neither its reduction, its lazy rows nor its master."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition.benders import method
from support.random_studies import random_expansion
from support.solving import solve_in_memory


def check_agreement(folder, gap):
    whole, split = solve_in_memory(folder, "extensive"), solve_in_memory(folder, "benders", gap, max_iterations=500)
    assert split.status == whole.status
    if whole.status == "infeasible":
        assert split.message
        return
    assert whole.status == "optimal"
    rounding = 1e-8 * abs(whole.upper) + 1e-6
    assert split.lower - rounding <= whole.upper <= split.upper + rounding
    assert split.upper - split.lower <= gap * abs(split.upper) + rounding
    assert split.lower - rounding <= split.audit.price_value <= split.upper + rounding


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), lumpy=st.booleans(), must_serve=st.booleans(), gap=st.sampled_from([1e-2, 1e-6]))
def test_random_small_studies(tmp_path_factory, seed, lumpy, must_serve, gap):
    check_agreement(random_expansion(tmp_path_factory.mktemp("study"), seed, lumpy, must_serve), gap)


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 40])
def test_many_random_small_studies(tmp_path, first):
    for seed in range(first, first + 40):
        check_agreement(random_expansion(tmp_path / str(seed), seed, seed % 3 == 1, seed % 2 == 1), 1e-6)


@pytest.mark.parametrize("seeds", [(4, 10, 35, 50, 163), pytest.param(range(60, 90), marks=pytest.mark.slow)])
def test_the_tree_of_a_slow_master(tmp_path, monkeypatch, seeds):
    """Rounding alone closes most random studies, but none of the quick seeds."""
    monkeypatch.setattr(method, "_SLOW_MASTER", 0)
    for seed in seeds:
        check_agreement(random_expansion(tmp_path / str(seed), seed, True, seed % 2 == 1), 1e-6 if seed % 3 else 1e-2)
