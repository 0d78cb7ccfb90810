"""Chapter 7 of Masoumzadeh (2018), against reference values from two independent formulations."""

import numpy as np
import pandas as pd
import pytest

from gridhedge.models.examples import write_example
from support.games import equilibrium, solve

MEGATONNES = [25.44, 26.40, 27.44, 28.48, 29.60]
CARBON_PRICES = [8.44, 11.56, 14.80, 18.59, 9.63]
FIRST_BUILDS = [474.5, 626.6, 918.0]


@pytest.fixture
def study(tmp_path):
    return write_example("cournot-carbon-cap", tmp_path / "study")


def megatonnes(results):
    return results["periods"]["emissions"].to_numpy() * 5 / 1e6


def first_builds(results):
    return results.builds.query("period == '2020'")["built"].to_numpy()


def remove_cap(study):
    pd.read_csv(study / "periods.csv").drop(columns="carbon_cap").to_csv(study / "periods.csv", index=False)


@pytest.mark.parametrize(
    "method", ["extensive", *(pytest.param(name, marks=pytest.mark.slow) for name in ("benders", "ph"))]
)
def test_the_capped_game(study, method):
    results = equilibrium(study, method=method, gap=1e-8, ranks=1 if method == "extensive" else 2)
    assert results.method == method
    assert megatonnes(results) == pytest.approx(MEGATONNES, abs=0.005)
    # A gap g in a quadratic potential leaves an error of about √g in the plan.
    assert first_builds(results) == pytest.approx(FIRST_BUILDS, abs=0.1 if method == "extensive" else 0.5)
    assert list(results.carbon_price.values()) == pytest.approx(
        CARBON_PRICES, abs=0.01 if method == "extensive" else 0.05
    )


def test_the_uncapped_game(study):
    remove_cap(study)
    results = equilibrium(study)
    assert megatonnes(results) == pytest.approx([28.26, 30.15, 32.03, 34.07, 32.73], abs=0.01)
    assert first_builds(results) == pytest.approx([534.0, 634.7, 729.2], abs=0.1)


def test_the_caps_price_as_a_tax_gives_the_same_plan(study):
    capped = equilibrium(study)
    remove_cap(study)
    pd.Series(capped.carbon_price, name="tax").rename_axis("period").to_csv(study / "series" / "tax.csv")
    (study / "study.toml").write_text((study / "study.toml").read_text() + '[carbon]\nprice = "tax"\n')
    taxed = equilibrium(study)
    assert taxed.builds["built"].to_numpy() == pytest.approx(capped.builds["built"].to_numpy(), abs=0.01)
    assert megatonnes(taxed) == pytest.approx(MEGATONNES, abs=1e-4)
    profits = (results["firms"].query("outcome == 'cournot'")["profit"].to_numpy() for results in (taxed, capped))
    assert np.allclose(*profits, rtol=1e-4)


def test_benders_at_a_loose_gap_has_valid_bounds_and_shows_the_gain_that_is_left(study):
    exact, rough = equilibrium(study), solve(study, method="benders", gap=1e-3)
    assert rough.status == "optimal"
    assert rough.lower_bound <= exact.objective <= rough.upper_bound
    assert 1e3 < rough.audit["best_response_gain"] <= rough.upper_bound - rough.lower_bound
