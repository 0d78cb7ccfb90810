"""Benders on markets whose steps are solved whole, as it does for large ones without storage or commitment."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridhedge
from gridhedge.decomposition.benders import parts
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study
from support.market_oracle import check_against_oracle
from support.random_markets import random_market
from support.solving import solve_in_memory

COAL = {"name": "coal", "capacity": 200, "marginal_cost": 30, "up_cost": 36, "down_cost": 27, "emission_rate": 1}
WIND = {"name": "wind", "capacity": 80, "availability": "wind", "up_cost": 1, "down_cost": -1}
GAS = [{"name": f"gas_{i}", "capacity": 9, "marginal_cost": 40 + 7 * i, "emission_rate": 0.3} for i in range(8)]


@pytest.fixture
def day(one_bus):
    """Writes a market of 10 scenarios and 20 steps: enough blocks for its steps to be solved whole."""
    rng = np.random.default_rng(0)
    demand, wind = rng.uniform(60, 140, 20).round(), {f"s{i}": rng.random(20).round(2) for i in range(10)}
    return lambda cap, units=(COAL, WIND, *GAS), **more: one_bus(
        demand, units, wind=wind, settings={"carbon": {"cap": cap}}, **more
    )


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), must_serve=st.booleans())
def test_whole_steps_give_the_oracles_optimum(tmp_path_factory, seed, must_serve):
    market = random_market(seed, must_serve=must_serve)
    market["settings"]["reserve"] = {} if market["tables"]["storage"] else market["settings"]["reserve"]
    market["tables"]["storage"] = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(parts, "_FEWEST_BLOCKS", 0)
        patch.setattr(parts, "_FEWEST_COLUMNS", 200)
        check_against_oracle(tmp_path_factory.mktemp("study"), market, "benders")


def test_steps_that_are_tied_together_are_not_parted(day):
    studies = (
        day(800),
        day(800, storage=[{"name": "store", "capacity": 10, "hours": 2}]),
        day(800, [COAL | {"commitment": "day_ahead"}, WIND]),
    )
    assert [parts.pays(build_model(read_study(study))) for study in studies] == [True, False, False]


def test_a_run_stopped_and_resumed_on_two_ranks_reports_what_the_extensive_form_does(day, clear, tmp_path):
    study, options = day(800), {"method": "benders", "out": tmp_path / "out"}
    assert clear(study, max_iterations=2, **options).status == "stopped"
    parted, whole = gridhedge.solve(study, resume=True, ranks=2, gap=1e-9, quiet=True, **options), clear(study)
    assert (parted.status, parted.objective) == ("optimal", pytest.approx(whole.objective, rel=1e-8))
    assert parted.carbon_price == pytest.approx(whole.carbon_price)
    assert parted.audit["price_value_ratio"] == pytest.approx(1)
    assert parted["demand"].equals(whole["demand"])
    assert parted["totals"]["emissions"].item() == pytest.approx(800)


def test_a_conflict_within_a_step_names_its_limits(day):
    solution = solve_in_memory(day(1e6, [COAL | {"capacity": 60}, WIND], lost_load_cost=None), "benders")
    assert solution.status == "infeasible"
    for words in ("the day-ahead power balance", "availability of coal", "has no lost_load_cost"):
        assert words in solution.message, solution.message
