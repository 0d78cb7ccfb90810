"""The way of large MILP scenarios, taken by small ones so that the extensive form can judge it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition import methods
from gridhedge.decomposition.audit import audit
from gridhedge.decomposition.hedging import layout, reduced
from gridhedge.decomposition.integer import incumbent
from gridhedge.decomposition.run import Run, Status
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study
from support.programs import Listed, linear, optimum, solve_program
from support.random_markets import random_market, write_market


@pytest.fixture(autouse=True)
def everything_is_large(monkeypatch):
    monkeypatch.setattr(layout, "_MOST_INTEGER_COLUMNS", 0)
    monkeypatch.setattr(incumbent, "_SOLVED_WHOLE", 0)


def market(folder, seed, *stages, **options):
    return build_model(read_study(write_market(folder, random_market(seed, stages, **options))))


def lumpy_plants(demands=(4, 8, 12)):
    """Plants of 10 and 7 cost 30 and 24. Each scenario buys what they leave of its demand in whole units, at 9."""
    blocks = [(linear([9], 0, 20, [[1]], demand, np.inf, integers=[0]), [[10, 7]]) for demand in demands]
    return Listed(linear([30, 24], 0, 1, integers=[0, 1]), blocks, [0.3, 0.4, 0.3])


def test_branches_close_the_gap_that_the_relaxation_leaves(tmp_path):
    program, checkpoints, branches, lowers = lumpy_plants(), Checkpoints(tmp_path, 1e9), 0, []
    for _ in range(60):
        run = Run(gap=1e-4, max_iterations=1)
        run.keep_checkpoints(checkpoints, checkpoints.load())
        solution = solve_program(program, "ph", run)
        branches = len(checkpoints.load()["state"]["branches"] or ())
        lowers.append(solution.lower)
        if solution.status == "optimal":
            break
    assert solution.status == "optimal"
    assert solution.upper == pytest.approx(30 + 0.3 * 2 * 9)
    assert optimum(program, relaxed=True) == pytest.approx(34.8)
    assert branches > 1
    assert lowers == pytest.approx(sorted(lowers))


def test_milps_lift_a_branch_above_its_relaxation():
    """With the large plant, the last scenario lacks 1.5 units and must buy 2."""
    solution = solve_program(lumpy_plants((4, 8, 11.5)), "ph", gap=1e-4)
    assert solution.status == "optimal"
    assert [solution.lower, solution.upper] == pytest.approx([30 + 0.3 * 2 * 9] * 2, rel=1e-4)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 8))])
def test_markets_with_commitment_are_bracketed(tmp_path, seed):
    program = market(tmp_path, seed, "day_ahead", "real_time", modes=seed % 2 == 1, must_serve=seed % 3 == 2)
    whole = solve_program(program, "extensive", gap=1e-9)
    hedged = solve_program(program, "ph", gap=0.01, max_iterations=100)
    if whole.status == "infeasible":
        assert hedged.status == "infeasible"
        return
    rounding = 1e-7 * abs(whole.upper) + 1e-6
    assert hedged.lower - rounding <= whole.upper <= hedged.upper + rounding < np.inf
    assert hedged.audit.price_value <= hedged.upper + rounding


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), must_serve=st.booleans())
def test_the_reduced_form_has_the_optimum_and_prices_that_prove_it(tmp_path_factory, seed, must_serve):
    program = market(tmp_path_factory.mktemp("study"), seed, must_serve=must_serve)
    whole, finding = solve_program(program, "extensive"), reduced.solve(program, Run())
    if whole.status == "infeasible":
        assert finding.verdict is Status.INFEASIBLE
        return
    checked = audit(program, finding.candidate, lambda *_: None)
    assert checked.relative_violation < 1e-7
    assert [checked.objective, checked.price_value] == pytest.approx([whole.upper] * 2, rel=1e-6, abs=1e-5)


def test_auto_takes_large_commitment_to_hedging(shared):
    assert methods.choose_method(build_model(read_study(shared / "studies" / "market118_commit")))[0] == "ph"
