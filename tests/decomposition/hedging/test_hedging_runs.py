"""Hedging's iterates, checkpoints and ranks."""

import numpy as np
import pytest

from gridhedge.decomposition.hedging.proximal import SEGMENTS, Proximal
from gridhedge.decomposition.run import Run
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study
from support.programs import Listed, linear, optimum, random_units, solve_program
from support.random_markets import random_market, write_market
from support.solving import command, result_json, solve_in_memory


def go_on(program, folder, **limits):
    checkpoints, run = Checkpoints(folder, 1e9), Run(**limits)
    run.keep_checkpoints(checkpoints, checkpoints.load() if any(folder.iterdir()) else None)
    return solve_program(program, "ph", run), run, checkpoints.load()["state"]


def newsvendor(demands=(20, 50, 90), probabilities=(0.2, 0.5, 0.3)):
    """Buy at 1, sell at 2.5 up to the demand. The best order is the 60% quantile: 50."""
    blocks = [(linear([-2.5], 0, demand, [[1]], -np.inf, 0), [[-1]]) for demand in demands]
    return Listed(linear([1], 0, 200), blocks, probabilities)


def test_the_chords_meet_the_parabola():
    slopes, widths = Proximal(np.zeros(1), np.array([3.0]), np.array([0.01]), np.array([40.0])).segments()
    slopes, widths = slopes[: SEGMENTS - 1], widths[: SEGMENTS - 1]
    assert np.cumsum(slopes * widths) == pytest.approx(3.0 * np.cumsum(widths) ** 2 / 2)
    assert np.cumsum(widths)[[0, -1]] == pytest.approx([0.01, 40.0])


def test_the_first_weights_are_rho_times_each_scenarios_distance_from_the_mean(tmp_path):
    solution, _, state = go_on(newsvendor(), tmp_path, max_iterations=1)
    consensus = state["consensus"]
    assert consensus["mean"] == pytest.approx([56])
    assert consensus["weights"].ravel() == pytest.approx(consensus["rho"]["values"] * (np.array([20, 50, 90]) - 56))
    assert solution.lower - 1e-9 <= -60 <= solution.upper == pytest.approx(56 - 2.5 * (4 + 25 + 0.3 * 56))


def test_rho_follows_the_units_of_cost(tmp_path):
    rhos = []
    for factor in (1, 1000):
        program, folder = newsvendor(), tmp_path / str(factor)
        for part in (program.first_stage, *(own for own, _ in program.blocks)):
            part.cost *= factor
        folder.mkdir()
        rhos.append(go_on(program, folder, max_iterations=1)[2]["consensus"]["rho"]["values"])
    assert rhos[1] == pytest.approx(1000 * rhos[0])


@pytest.mark.parametrize("integer_blocks", [False, True])
def test_a_run_in_short_stretches_keeps_its_bounds(tmp_path, integer_blocks):
    folder = tmp_path / "out"
    folder.mkdir()
    if integer_blocks:
        program = random_units(0)
    else:
        program = build_model(read_study(write_market(tmp_path / "study", random_market(3))))
    best = optimum(program) if integer_blocks else solve_program(program, "extensive").upper
    for stretches in range(1, 60):  # noqa: B007
        solution, run, _ = go_on(program, folder, gap=1e-4, max_iterations=2)
        if solution.status == "optimal":
            break
    assert stretches > 2
    assert solution.status == "optimal"
    assert solution.upper == pytest.approx(best, rel=1e-4)
    lowers, uppers = ([getattr(step, bound) for step in run.history] for bound in ("lower", "upper"))
    assert lowers == pytest.approx(sorted(lowers), rel=1e-9)
    assert uppers == pytest.approx(sorted(uppers, reverse=True), rel=1e-9)


@pytest.mark.slow
def test_a_run_resumes_on_more_ranks_than_scenarios(tmp_path):
    study, out = write_market(tmp_path / "study", random_market(3)), tmp_path / "out"
    ranks = len(build_model(read_study(study)).scenario_groups()) + 1
    line = ("solve", study, "--out", out, "--method", "ph", "--gap", 1e-5)
    assert command(*line, "--ranks", 2, "--max-iterations", 2).returncode == 4
    finished = command(*line, "--ranks", ranks, "--resume")
    assert finished.returncode == 0, finished.stderr
    assert "mpi-sppy" not in finished.stdout
    assert result_json(out)["objective"] == pytest.approx(solve_in_memory(study, "extensive").upper, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "ranks", "gap", "answer"), [("market5", 3, 1e-6, 113_889.376), ("market5_commit", 2, 0.02, 161_654.942)]
)
def test_the_reference_markets(shared, tmp_path, name, ranks, gap, answer):
    finished = command(
        "solve", shared / "studies" / name, "--out", tmp_path, "--method", "ph", "--ranks", ranks, "--gap", gap
    )
    assert finished.returncode == 0, finished.stderr
    result = result_json(tmp_path)
    assert result["lower_bound"] - 1e-3 <= answer <= result["upper_bound"] + 1e-3
    if name == "market5":
        assert result["carbon_price"]["all"] == pytest.approx(36.16891, rel=1e-3)
