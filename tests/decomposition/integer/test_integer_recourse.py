"""Benders with integer blocks against SciPy on the whole program, and against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition import methods
from gridhedge.decomposition.integer.incumbent import Incumbent
from gridhedge.decomposition.integer.listing import can_be_listed
from gridhedge.decomposition.run import Run
from gridhedge.hpc.checkpoints import Checkpoints
from support.programs import Listed, linear, optimum, random_units, solve_program


def check_bracket(program, must_close, **limits):
    truth, found = optimum(program), solve_program(program, gap=1e-4, **limits)
    if truth == np.inf:
        assert found.status == "infeasible" or (found.status == "stopped" and not must_close)
        assert found.candidate is None
        return
    assert found.lower - 1e-5 <= truth <= found.upper + 1e-5
    assert found.status == "optimal" or (found.status == "stopped" and found.message and not must_close)
    assert (found.status == "optimal") == (found.upper - found.lower <= 1e-4 * abs(found.upper) < np.inf)


@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), must_serve=st.booleans())
def test_a_binary_first_stage_closes(seed, must_serve):
    check_bracket(random_units(seed, must_serve=must_serve), must_close=True)


@pytest.mark.parametrize(("seed", "must_serve"), [(0, False), pytest.param(5, True, marks=pytest.mark.slow)])
def test_binaries_too_many_to_list_close_as_well(seed, must_serve):
    """Thirty shared binaries change nothing, so exact cuts alone would visit point after point."""
    program = random_units(seed, must_serve=must_serve)
    first = program.first_stage.with_columns(np.ones(30), 0.0, 1.0)
    blocks = [(own, np.pad(coupling, ((0, 0), (0, 30)))) for own, coupling in program.blocks]
    program = Listed(replace(first, integers=np.arange(33)), blocks, program.weights)
    assert not can_be_listed(program)
    check_bracket(program, must_close=True, max_iterations=80)


@pytest.mark.parametrize(
    ("lower", "upper"), [([0, 0, 0], [1, 1, 1]), ([0, 1, 0], [0, 1, 1]), ([0.2, 0, 0], [0.8, 1, 1])]
)
def test_listed_choices_keep_to_the_first_stages_limits(lower, upper):
    program = random_units(2)
    program.first_stage = linear(-program.first_stage.cost, lower, upper, [1, 1, 1], -np.inf, 2, range(3))
    assert can_be_listed(program)
    check_bracket(program, must_close=True)


@pytest.mark.slow
@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), binary=st.booleans(), capped=st.booleans(), must_serve=st.booleans())
def test_any_other_program_is_bracketed(seed, binary, capped, must_serve):
    check_bracket(random_units(seed, binary, capped, must_serve), must_close=binary and not capped)


def big_switch(binary):
    """Demand of 1 or 2 is met by a capacity of 2 that costs 60, or by a unit of size 1000 that costs 100 to start."""
    blocks = [(linear([100], 0, 1, [1000], demand, np.inf, [0]), [[2]]) for demand in (1, 2)]
    return Listed(linear([60], 0, 1, integers=[0] if binary else []), blocks, [0.5, 0.5])


@pytest.mark.parametrize("binary", [True, False])
def test_a_far_lower_relaxation_is_never_called_optimal(binary):
    program = big_switch(binary)
    assert optimum(program, relaxed=True) == pytest.approx(0.15)
    found = solve_program(program, gap=1e-4)
    # With a continuous capacity the blocks' convex envelopes reach 55 at best, at half the capacity.
    assert found.status == ("optimal" if binary else "stopped")
    assert (found.lower, found.upper) == pytest.approx((60 if binary else 55, 60), rel=5e-3)
    early = solve_program(program, max_iterations=1)
    assert early.status == "stopped"
    assert early.lower <= 60 <= early.upper < np.inf


def test_a_gap_that_no_cut_closes_is_shown():
    """Each block is free at every other quarter of x, so their envelopes meet where neither block does."""
    blocks = [
        (linear([0, 8, 8], 0, [1, 1, 1], [2, 1, -1], -shift, -shift, [0]), [[-4]]) for shift in (0, 1)
    ]  # 2 n + over − under = 4 x − shift
    program = Listed(linear([0], 0, 0.75), blocks, [0.5, 0.5])
    found = solve_program(program)
    assert optimum(program) == pytest.approx(4)
    assert (found.status, found.upper) == ("stopped", pytest.approx(4))
    assert found.lower < 1
    assert "extensive" in found.message


def test_points_that_only_fractions_can_meet_are_cut_off():
    """2 n = x1 + x2 + x3: the relaxation takes all three, but the count must be even."""
    block = linear([0], 0, 5, [2], 0, 0, [0]), [[-1, -1, -1]]
    found = solve_program(Listed(linear([-1, -2, -4], 0, 1, integers=[0, 1, 2]), [block], [1]))
    assert (found.status, found.upper) == ("optimal", pytest.approx(-6))
    assert found.candidate.first_stage == pytest.approx([0, 1, 1])


@pytest.mark.parametrize("binary", [True, False])
def test_no_whole_numbers_fit(binary):
    block = linear([1], 0, 5, [4], 1, 1, [0]), [[-2]]  # 4 n = 1 + 2 x
    found = solve_program(Listed(linear([1], 0, 1, integers=[0] if binary else []), [block], [1]))
    assert found.status == "infeasible"


@pytest.mark.parametrize(("right_side", "status"), [(2, "unbounded"), (1, "infeasible")])
def test_an_unbounded_relaxation_proves_nothing_alone(right_side, status):
    block = linear([0, -1], 0, [5, np.inf], [2, 0], right_side, right_side, [0]), [[-2]]
    assert solve_program(Listed(linear([1], 0, 1, integers=[0]), [block], [1])).status == status


def test_a_proposal_is_evaluated_then_improved():
    best = Incumbent(big_switch(binary=False), Run())
    blocks = best.consider(np.array([0.7]), np.zeros(0))
    assert [block.cost for block in blocks] == pytest.approx([0, 100])
    assert best.cost == pytest.approx(60 * 0.5 + 50)


def test_auto_picks_what_can_close_the_gap():
    assert methods.choose_method(random_units(1, scenarios=12))[0] == "benders"
    method, reason = methods.choose_method(random_units(1, binary=False, scenarios=12))
    assert method == "extensive"
    assert "integer" in reason


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("short_by", [1, pytest.param(6, marks=pytest.mark.slow)])
def test_a_stopped_run_goes_on_from_its_checkpoint(tmp_path, binary, short_by):
    program, whole = random_units(4, binary, scenarios=2), Run(gap=0.02)
    assert solve_program(program, run=whole).status == "optimal"
    first, again = Run(gap=0.02, max_iterations=max(len(whole.history) - short_by, 1)), Run(gap=0.02)
    checkpoints = Checkpoints(tmp_path, 0)
    first.keep_checkpoints(checkpoints, None)
    stopped = solve_program(program, run=first)
    again.keep_checkpoints(checkpoints, checkpoints.load())
    found = solve_program(program, run=again)
    assert found.status == "optimal"
    assert stopped.lower <= found.lower <= optimum(program) + 1e-6 <= found.upper + 2e-6
    assert len(again.history) - len(first.history) <= short_by + 3
