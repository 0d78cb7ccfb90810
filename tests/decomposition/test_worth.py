"""The values of the stochastic solution and of perfect information, against cases worked by hand."""

from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import gridhedge
from gridhedge.decomposition.program import Links
from gridhedge.decomposition.run import Run
from gridhedge.decomposition.worth.measures import measure_worth
from gridhedge.models import examples
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study
from support.programs import Listed, linear, optimum, solve_program
from support.random_studies import random_expansion


def worth_of(program):
    found = solve_program(program, "extensive")
    return measure_worth(program, found.lower, found.upper, Run(gap=1e-8))


def exactly(bracket):
    assert bracket.lower == pytest.approx(bracket.upper, abs=1e-5)
    return pytest.approx(bracket.upper, abs=1e-5)


def clean_or_dirty(dirty_cost=5, dirty_limit=np.inf, **cap):
    """Clean capacity costs 2. What it leaves of a demand of 10 or 30 is met by a dirty plant."""
    blocks = [(linear([dirty_cost], 0, dirty_limit, [1], demand, np.inf), [[1]]) for demand in (10, 30)]
    return Listed(linear([2], 0, 100), blocks, [0.5, 0.5], **cap)


def test_both_values_by_hand():
    worth = worth_of(clean_or_dirty())  # Build 30; for the mean, 20; with foresight, 10 or 30.
    assert exactly(worth.mean_value) == 40
    assert exactly(worth.stochastic_solution) == 40 + 25 - 60
    assert exactly(worth.perfect_information) == 60 - 40


def test_an_open_gap_widens_both():
    worth = measure_worth(clean_or_dirty(), 58, 67, Run())
    assert (worth.stochastic_solution.lower, worth.stochastic_solution.upper) == pytest.approx((0, 7))
    assert (worth.perfect_information.lower, worth.perfect_information.upper) == pytest.approx((18, 27))


def test_a_cap_stays_an_expectation_under_foresight():
    """A cap of 15 in every scenario would cost 27.5. In expectation the low scenario leaves its rest to the high."""
    program = clean_or_dirty(dirty_cost=1, usage=[1], cap=15)
    worth = worth_of(program)
    assert exactly(worth.wait_and_see) == 15 + 2 * 5
    assert exactly(worth.perfect_information) == optimum(program) - 25


def test_each_scenarios_own_budget_is_averaged():
    class Budgeted(Listed):
        def block(self, index):
            block = super().block(index)
            block.links = np.array([index])
            return block

    plain = clean_or_dirty(dirty_cost=1)
    program = Budgeted(plain.first_stage, plain.blocks, plain.weights, usage=[1])
    limits = np.full(2, -np.inf), 0.5 * np.array([2.0, 10.0])
    program.links = Links(["dry", "wet"], *limits, sp.csr_array((2, 1)), np.ones(2), np.zeros(2, dtype=bool))
    worth = worth_of(program)
    assert exactly(worth.mean_value) == 6 + 2 * 14
    assert exactly(worth.wait_and_see) == (2 + 2 * 8 + 10 + 2 * 20) / 2


def test_a_plan_for_the_mean_that_fails_is_worth_infinitely_less():
    worth = worth_of(clean_or_dirty(dirty_limit=5))
    assert worth.stochastic_solution.lower == np.inf
    assert "infinite" in worth.notes[0]


def test_scenarios_of_different_shapes_have_no_mean():
    program = clean_or_dirty()
    program.blocks[1] = linear([5, 9], 0, np.inf, [1, 1], 30, np.inf), [[1]]
    worth = worth_of(program)
    assert (worth.stochastic_solution.lower, worth.stochastic_solution.upper) == (0, np.inf)
    assert "no mean" in worth.notes[0]
    assert exactly(worth.perfect_information) == 20


@pytest.mark.slow
def test_the_option_adds_to_a_finished_run_and_carries_its_gap(tmp_path):
    study, options = Path(examples.__file__).parent / "tiny", {"method": "benders", "gap": 0.02, "quiet": True}
    exact = gridhedge.solve(study, method="extensive", gap=1e-8, value_of_uncertainty=True, quiet=True)["uncertainty"]
    gridhedge.solve(study, tmp_path, **options)
    rough = gridhedge.solve(study, tmp_path, resume=True, value_of_uncertainty=True, **options)["uncertainty"]
    assert (rough["at_least"] <= exact["at_most"] * (1 + 1e-7)).all()
    assert (rough["at_most"] >= exact["at_least"] * (1 - 1e-7)).all()
    assert (rough["at_most"] - rough["at_least"]).iloc[-1] > 1e6
    assert (tmp_path / "uncertainty.csv").exists()


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_foresight_never_costs_and_ignoring_risk_never_pays(tmp_path_factory, seed):
    model = build_model(read_study(random_expansion(tmp_path_factory.mktemp("study"), seed, False, False)))
    if solve_program(model, "extensive").status == "optimal":
        worth = worth_of(model)
        rounding = 1e-7 * abs(worth.stochastic.upper) + 1e-6
        assert -np.inf < worth.wait_and_see.upper <= worth.stochastic.upper + rounding
        assert worth.stochastic.lower - rounding <= worth.mean_value_plan.lower
