"""The check must pass equilibria and fail everything else."""

from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.decomposition.run import Run
from gridhedge.hpc.team import Team
from gridhedge.models.equilibrium.model import Game
from gridhedge.models.equilibrium.players import whole_proposal
from gridhedge.models.examples import write_example
from gridhedge.models.study import read_study
from gridhedge.workflows.equilibrium.days import Progress
from gridhedge.workflows.equilibrium.solving import by_method, by_tangents
from gridhedge.workflows.equilibrium.verification import verify
from support.games import calibrated, equilibrium, one_market, random_game, solve

LINE = {"intercept": 120, "slope": 0.5}


def offered(found, game):
    """The check of `game` on the solution of another, which has the same players."""
    game.trials = found.game.trials
    return verify(whole_proposal(game, found.solution.candidate, found.readings), Team())


class Welfare(Game):
    """The same firms, but a program without their mark-ups, whose optimum is the greatest welfare."""

    def block(self, index):
        block = super().block(index)
        block.program.curvature[block.program.columns["sales"]] = 0.0
        return block


def test_the_welfare_optimum_fails_by_the_gain_of_the_closed_form(tmp_path):
    found = by_method(Welfare(read_study(one_market(tmp_path, [20, 20], LINE))), "extensive", Run(gap=1e-7))
    assert found.solution.status == "stopped"
    assert "not an equilibrium: f" in found.solution.message
    assert found.verification.gains[:2] == pytest.approx(1250, rel=1e-5)  # Against 100 MW, 50 MW at a margin of 25.


def test_the_welfare_optimum_of_chapter_7_fails(tmp_path):
    study = read_study(write_example("cournot-carbon-cap", tmp_path))
    found = by_method(Welfare(study), "extensive", Run(gap=1e-7))
    assert found.solution.status == "stopped"
    assert found.verification.relative_gains.max() > 0.1


def test_the_welfare_optimum_fails_under_exponential_demand(tmp_path):
    study = read_study(one_market(tmp_path, [20, 20], calibrated("exponential")))
    found = by_tangents(Welfare(study), "welfare", Progress(Run(gap=1e-7)))
    output, price = found.readings[0].quantities["dispatch"].sum() / 2, 20
    best = max(x * (price * 2.718281828 ** ((output - x) / 450) - 20) for x in range(2000))
    assert found.solution.status == "stopped"
    assert found.verification.gains[0] == pytest.approx(best, rel=1e-4)


def test_price_takers_who_withhold_fail(tmp_path):
    study = read_study(one_market(tmp_path, [20, 20], LINE, capacity=100))
    found = by_method(Game(study), "extensive", Run(gap=1e-7))
    found.game.firms.players[:], found.game.firms.cournot = 0, []
    checked = offered(found, found.game)
    assert "price takers" in checked.failure()
    assert checked.gains[0] == pytest.approx(2 * (100 / 3) ** 2)


def test_a_price_off_the_demand_curve_fails(tmp_path):
    found = by_method(Game(read_study(one_market(tmp_path, [], LINE))), "extensive", Run(gap=1e-7))
    found.readings[0] = replace(found.readings[0], duals=found.readings[0].duals * 0 + 100)
    assert offered(found, found.game).gains[1] == pytest.approx(20 * 40 / 2)


@settings(max_examples=5)
@given(seed=st.integers(0, 10**6))
def test_random_games_pass(tmp_path_factory, seed):
    equilibrium(random_game(tmp_path_factory.mktemp("study"), seed), gap=1e-6)


@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), curve=st.sampled_from(["exponential", "isoelastic"]))
def test_random_independent_days_under_curved_demand_pass(tmp_path_factory, seed, curve):
    study = random_game(tmp_path_factory.mktemp("study"), seed, curve)
    ties = ["build_cost", "lifetime", "max_build", "unit_size", "carbon_cap", "energy_budget"]
    for file in study.glob("*.csv"):
        pd.read_csv(file, dtype=str).drop(columns=ties, errors="ignore").to_csv(file, index=False)
    equilibrium(study, gap=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["benders", "ph"])
@pytest.mark.parametrize("seed", range(4))
def test_decomposition_brackets_the_potential_of_random_games(tmp_path, seed, method):
    whole, split = equilibrium(random_game(tmp_path, seed), gap=1e-6), solve(tmp_path, method=method, gap=1e-4)
    rounding = 1e-7 * abs(whole.objective)
    assert split.status == "optimal"
    assert split.lower_bound - rounding <= whole.objective <= split.upper_bound + rounding
