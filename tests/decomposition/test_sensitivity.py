from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition.linear import LinearProgram
from gridhedge.decomposition.sensitivity import move_with_feedback
from gridhedge.decomposition.solvers.quadratic import Quadratic


def optimum(program):
    solver = Quadratic(program, "it", quick=True)
    solver.solve()
    return solver.values(), solver.duals()


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_the_move_is_what_solving_again_at_the_new_costs_gives(seed):
    rng, ones = np.random.default_rng(seed), np.ones(8)
    matrix, lower, upper = sp.csr_array(rng.normal(size=(3, 8))), np.array([0, -np.inf, -9]), np.array([0.0, 0, 9])
    program = LinearProgram(rng.normal(size=8), -ones, ones, matrix, lower, upper, curvature=rng.uniform(0.5, 2, 8))
    push, feedback = 1e-4 * rng.normal(size=8), sp.csr_array(0.1 * rng.normal(size=(8, 8)))
    values, duals = optimum(program)
    move = move_with_feedback(program, values, duals, push, feedback)
    moved, _ = optimum(replace(program, cost=program.cost + push + feedback @ move))
    assert moved - values == pytest.approx(move, abs=1e-6)
