from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import gridhedge
from support.robust import RandomStudy
from support.solving import solve_in_memory

studies = st.builds(
    RandomStudy,
    seed=st.integers(0, 10_000),
    risk=st.sampled_from([0.1, 0.05, 0.3]),
    recovery=st.sampled_from(["prices", "offers"]),
    window=st.integers(1, 3),
)


@settings(max_examples=12)
@given(studies)
def test_both_methods_lie_between_the_exact_cones_and_cones_half_a_percent_wider(tmp_path_factory, study):
    folder = study.write(tmp_path_factory.mktemp("study"))
    least, most = study.exact_cost(), study.exact_cost(line_safety=1.0049)
    whole, split = solve_in_memory(folder, "extensive"), solve_in_memory(folder, "benders", gap=1e-5)
    assert least * (1 - 1e-6) <= whole.upper <= most * (1 + 1e-6)
    assert split.status == whole.status == ("optimal" if np.isfinite(whole.upper) else "infeasible")
    if split.status == "optimal":
        assert split.lower * (1 - 1e-9) <= whole.upper <= split.upper * (1 + 1e-9)
        assert split.audit.price_value >= whole.upper * (1 - 2e-5)


@settings(max_examples=5)
@given(studies)
def test_cost_never_falls_as_the_risk_level_shrinks(tmp_path_factory, study):
    folder = tmp_path_factory.mktemp("study")
    risks = (0.9, 0.55, 0.3, 0.1, 0.04)
    costs = [solve_in_memory(replace(study, risk=risk).write(folder), "extensive").upper for risk in risks]
    assert (np.array(costs[1:]) >= np.array(costs[:-1]) * (1 - 1e-9)).all()
    assert costs[-1] > costs[0]


@settings(max_examples=4)
@given(studies)
def test_line_margins_and_breaches_agree_with_a_power_flow_of_every_sample(tmp_path_factory, study):
    results = gridhedge.solve(study.write(tmp_path_factory.mktemp("study")), quiet=True)
    assume(results.status == "optimal")
    errors, shifts = np.tile(study.errors, (1, 2, 1)), study.shift_factors
    factors = results["participation"].to_numpy()[:, :4].copy()
    factors[:, study.store_bus] += results["storage_participation"]["s"].to_numpy()
    assert factors.sum(axis=1) == pytest.approx(1)
    moved = errors @ shifts[:, study.farm_buses].T - errors.sum(axis=2, keepdims=True) * (factors @ shifts.T)
    margins = np.sqrt(1 / study.risk - 1) * np.sqrt((moved**2).mean(axis=0))
    flows = results["flow"].to_numpy()
    assert results["flow_margin"].to_numpy() == pytest.approx(margins, abs=1e-6)
    assert (flows + margins <= study.limits[0] + 1e-6).all()
    assert (margins - flows <= study.limits[1] + 1e-6).all()
    rates = (flows + 3 * moved > study.limits[0] + 1e-4).mean(axis=0)
    found = results["violations"].query("table == 'lines' and limit == 'capacity'")
    assert found["rate"].to_numpy() == pytest.approx(np.average(rates, 0, np.repeat(study.weights, study.steps)))
    assert found["worst_step_rate"].to_numpy() == pytest.approx(rates.max(axis=0))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_farms_charge_is_the_marginal_cost_of_its_error(seed, tmp_path):
    study = RandomStudy(seed)
    results = gridhedge.solve(study.write(tmp_path), quiet=True)
    charges = results["weights"]["weight"] @ results["uncertainty_charge"]
    for farm, change in enumerate(1e-5 * np.eye(3)):
        more, less = (solve_in_memory(study.write(tmp_path, 1 + s * change), "extensive").upper for s in (1, -1))
        assert charges[f"w{farm}"] == pytest.approx((more - less) / 2e-5, rel=1e-4)
