"""The audit must be able to fail."""

import numpy as np
import pytest

from gridhedge.decomposition import methods
from gridhedge.decomposition.audit import audit
from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.run import Finding, Run
from gridhedge.decomposition.solvers.highs import Highs, SolverError
from gridhedge.models.examples import write_example
from gridhedge.models.families import build_model
from gridhedge.models.study import read_study


@pytest.fixture
def solved(tmp_path):
    form = ExtensiveForm(build_model(read_study(write_example("tiny", tmp_path / "tiny"))))
    solver = Highs(form.whole, "the test")
    solver.solve()
    return form, solver.values(), solver.duals()


def checked(form, values, duals):
    return audit(form.program, form.candidate(values, duals), lambda *_: None)


def test_duals_at_fixed_capacity_are_worth_less_than_the_optimum(solved):
    form, values, duals = solved
    assert checked(form, values, duals).price_value == pytest.approx(checked(form, values, duals).objective, rel=1e-9)
    builds = np.arange(len(form.program.start))
    fixed = Highs(form.whole, "the test")
    fixed.set_bounds(builds, 1.001 * values[builds], 1.001 * values[builds])
    fixed.solve()
    degenerate = checked(form, values, fixed.duals())
    assert degenerate.price_value < 0.999 * degenerate.objective


def test_extra_coal_shows_in_the_balance_and_the_cap_and_is_not_reported(solved, monkeypatch):
    form, values, duals = solved
    values[form.columns_of(0).start] += 7
    found = checked(form, values, duals)
    assert found.market_violations == pytest.approx({"power_balance": 7, "gas_balance": 0}, abs=1e-6)
    assert found.link_violations[0] > 1e-4
    monkeypatch.setitem(methods.METHODS, "extensive", lambda *_: Finding(0.0, form.candidate(values, duals)))
    with pytest.raises(SolverError, match="audit failed"):
        methods.solve(form.program, "extensive", Run(), lambda *_: None)
