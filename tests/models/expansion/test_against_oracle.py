import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridhedge
from gridhedge.models.examples import write_example
from support.oracle import optimum
from support.random_studies import random_expansion
from support.solving import solve_in_memory


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), lumpy=st.booleans(), must_serve=st.booleans())
def test_the_model_is_the_one_described(tmp_path_factory, seed, lumpy, must_serve):
    folder = random_expansion(tmp_path_factory.mktemp("study"), seed, lumpy, must_serve)
    solution, expected = solve_in_memory(folder, "extensive"), optimum(folder)
    assert solution.status == ("infeasible" if np.isinf(expected) else "optimal")
    assert solution.upper == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("method", ["benders", "extensive"])
def test_reported_prices_are_worth_what_the_audit_says(tmp_path, method):
    folder = write_example("tiny", tmp_path / "tiny")
    results = gridhedge.solve(folder, method=method, gap=1e-4, quiet=True)
    value, best = optimum(folder, results), optimum(folder)
    assert best * (1 - 1e-4) <= results.audit["price_value"] <= value * (1 + 1e-8) <= best * (1 + 2e-8)
