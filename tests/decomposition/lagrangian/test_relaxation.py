"""The relaxation against the undivided MILP, on random stores in one-bus markets."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition import lagrangian
from gridhedge.decomposition.run import Run
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.models.bidding.model import Bidding
from gridhedge.models.study import read_study
from support.solving import command, result_json
from support.studies import write_study


def random_store(folder, seed, steps=5):
    random = np.random.default_rng(seed)
    generators = [
        {"name": f"g{row}", "bus": "a", "capacity": random.uniform(15, 40), "marginal_cost": random.uniform(5, 120)}
        for row in range(5)
    ]
    generators[0]["owner"] = "us"
    store = {"name": "s", "bus": "a", "capacity": 20, "hours": random.uniform(0.5, 2), "charge_efficiency": 0.9}
    return write_study(
        folder,
        {"model": "bidding", "bidding": {"firm": "us", "offer_cap": 150}},
        {"load": [{"step": step + 1, "load": random.uniform(10, 110)} for step in range(steps)]},
        buses=[{"name": "a"}],
        generators=generators,
        storage=[store | {"owner": "us"}],
        loads=[{"name": "d", "bus": "a", "demand": "load", "lost_load_cost": 200}],
    )


def solve(study, method, run):
    """From no first solution, and no guess at the rewards."""
    model = Bidding(read_study(study))
    return lagrangian.solve(model, method, run, None, np.zeros(model.usage_size))


@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_every_round_brackets_the_optimum_and_the_last_meets_it(tmp_path_factory, seed):
    study = random_store(tmp_path_factory.mktemp("store"), seed)
    optimum, run = solve(study, "extensive", Run(gap=1e-7)).profit, Run(gap=1e-5)
    result = solve(study, "lagrangian", run)
    assert result.is_within(1e-5)
    assert result.profit == pytest.approx(optimum, rel=1e-5)
    assert all(step.lower <= optimum * (1 + 1e-6) and step.upper >= optimum * (1 - 1e-6) for step in run.history)


def test_a_resumed_run_keeps_its_bounds_and_finishes(tmp_path):
    study, checkpoints = random_store(tmp_path / "study", 1), Checkpoints(tmp_path, 0)
    first, second = Run(gap=1e-5, max_iterations=2), Run(gap=1e-5)
    first.keep_checkpoints(checkpoints, None)
    stopped = solve(study, "lagrangian", first)
    assert "2 iterations" in stopped.message
    second.keep_checkpoints(checkpoints, checkpoints.load())
    finished = solve(study, "lagrangian", second)
    assert second.history[2].lower >= stopped.profit - 1e-9
    assert second.history[2].upper <= stopped.bound
    assert finished.profit == pytest.approx(solve(study, "extensive", Run(gap=1e-7)).profit, rel=1e-5)


@pytest.mark.slow
def test_two_ranks_go_on_from_one_and_reach_the_optimum(tmp_path):
    study, out = random_store(tmp_path / "study", 1), tmp_path / "out"
    options = ("solve", study, "--out", out, "--method", "lagrangian", "--gap", 1e-5)
    assert command(*options, "--max-iterations", 1).returncode == 4
    assert command(*options, "--ranks", 2, "--resume").returncode == 0
    assert result_json(out)["objective"] == pytest.approx(solve(study, "extensive", Run(gap=1e-7)).profit, rel=1e-5)
