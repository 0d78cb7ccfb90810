"""Users' Pyomo models, against optima worked by hand and against mpi-sppy's own extensive form."""

import shutil
from pathlib import Path

import highspy
import pyomo.environ as pyo
import pytest
from mpisppy.tests.examples import farmer
from mpisppy.utils import sputils

import gridhedge
from gridhedge.cli import main
from support import hydro_model
from support.solving import command, result_json

NAMES = ["scen0", "scen1", "scen2"]
#: With inflows of 10, 20 or 30, sell 20 and buy 10 one time in three.
PROFIT = 80 - 30 + 1


def changed(change):
    def creator(name):
        model = hydro_model.scenario_creator(name)
        change(model, int(name[-1]))
        return model

    return creator


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_a_maximum_is_reported_as_stated(method):
    options = {"method": method, "gap": 1e-8, "value_of_uncertainty": True}
    results = gridhedge.solve(hydro_model.__file__, scenarios=3, quiet=True, **options)
    assert (results.status, results.objective) == ("optimal", pytest.approx(PROFIT))
    assert results.lower_bound == results.objective <= results.upper_bound
    assert results.history["lower_bound"].iloc[-1] == pytest.approx(PROFIT)
    assert results["first_stage"].to_numpy().tolist() == [["sold[peak]", pytest.approx(20)]]
    assert results["second_stage"].to_numpy().tolist()[0] == ["scen0", "bought", pytest.approx(10)]
    worth = results["uncertainty"].set_index("measure")["at_least"]
    assert (worth["wait_and_see"], worth["value_of_perfect_information"]) == pytest.approx((81, 30))


def test_the_manuals_model_is_checked_and_solved(tmp_path, capsys):
    manual = (Path(__file__).parents[2] / "docs" / "own-models.md").read_text(encoding="utf-8")
    (file := tmp_path / "hydro.py").write_text(manual.split("```python\n")[1].split("```")[0])
    assert main(["check", str(file), "--scenarios", "3"]) == 0
    assert "auto picks extensive" in capsys.readouterr().out
    assert main(["solve", str(file), "--scenarios", "3", "--out", str(tmp_path / "out")]) == 0
    assert result_json(tmp_path / "out")["objective"] == pytest.approx(50)


@pytest.mark.slow
def test_hedging_brackets_a_maximum():
    results = gridhedge.solve_pyomo(hydro_model.scenario_creator, NAMES, method="ph", quiet=True)
    assert results.status == "optimal"
    assert results.objective - 1e-6 <= PROFIT <= results.upper_bound + 1e-6


def test_the_models_own_options_reach_it():
    results = gridhedge.solve(hydro_model.__file__, scenarios=3, model_args="--spot-price 15", quiet=True)
    assert results.objective == pytest.approx(41)


def test_the_farmer_gives_the_textbook_values():
    """Birge and Louveaux, Introduction to Stochastic Programming, section 1.1."""
    results = gridhedge.solve(farmer.__file__, scenarios=3, gap=1e-8, value_of_uncertainty=True, quiet=True)
    worth = results["uncertainty"].set_index("measure")["at_most"]
    assert results.objective == pytest.approx(-108_390)
    assert worth["value_of_stochastic_solution"] == pytest.approx(1150)
    assert worth["value_of_perfect_information"] == pytest.approx(7016, abs=0.5)


def test_one_branching_factor_gives_two_stages_and_more_are_refused():
    model = Path(farmer.__file__).with_name("aircond.py")
    assert len(gridhedge.solve(model, model_args="--branching-factors 3", quiet=True)["scenarios"]) == 3
    with pytest.raises(gridhedge.InputError, match="multistage"):
        gridhedge.solve(model, model_args="--branching-factors '2 2'", quiet=True)


def own_price(model, number):
    model.profit.expr += number**2 * model.sold["peak"]


def own_bound(model, number):
    model.sold["peak"].setub(17 - number)


def own_row(model, number):
    model.limit = pyo.Constraint(expr=2 * model.sold["peak"] <= 40 - 7 * number)
    model.common = pyo.Constraint(expr=model.sold["peak"] >= 1)


def lots(model, number):
    model.lots = pyo.Var(within=pyo.Integers, bounds=(0, 9))
    model.in_lots = pyo.Constraint(expr=model.bought == (6 + number) * model.lots)
    model.alias = pyo.Reference(model.sold)


@pytest.mark.parametrize("change", [own_price, own_bound, own_row, pytest.param(lots, marks=pytest.mark.slow)])
def test_what_differs_between_scenarios_is_kept(change):
    whole = sputils.create_EF(NAMES, changed(change), suppress_warnings=True)
    pyo.SolverFactory("highs").solve(whole)
    truth = pyo.value(whole.EF_Obj)
    for method in ("extensive", "benders"):
        results = gridhedge.solve_pyomo(changed(change), NAMES, method=method, gap=1e-7, quiet=True)
        assert results.objective - 1e-6 <= truth <= results.upper_bound + 1e-6
        # Cuts need not close integer recourse that depends on a continuous first stage.
        assert results.status == "optimal" or (change, method) == (lots, "benders")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda m, _: m.add_component("c", pyo.Constraint(expr=m.bought**2 <= 4)), "c is not linear"),
        (lambda m, _: m.add_component("s", pyo.SOSConstraint(var=m.sold, sos=1)), "s is a SOSConstraint"),
        (lambda m, _: m.add_component("o", pyo.Objective(expr=m.bought)), "2 active objectives"),
        (lambda m, _: m._mpisppy_node_list.append(m._mpisppy_node_list[0]), "multistage, with 3 stages"),
        (lambda m, _: m._mpisppy_node_list.clear(), "attach_root_node"),
        (lambda m, _: setattr(m, "_mpisppy_probability", 0.5), "sum to 1.5"),
        (lambda m, n: 1 / n, r"test_pyomo_models.py, line \d+: .*scen0.* ZeroDivisionError"),
    ],
)
def test_what_cannot_be_solved_is_refused(change, cause):
    with pytest.raises(gridhedge.InputError, match=cause):
        gridhedge.solve_pyomo(changed(change), NAMES, quiet=True)


def test_the_users_own_use_of_highs_does_no_harm():
    highspy.Highs.resetGlobalScheduler(True)
    theirs = highspy.Highs()
    theirs.setOptionValue("threads", 2)
    theirs.minimize(theirs.addVariable(0, 1))
    assert gridhedge.solve_pyomo(hydro_model.scenario_creator, NAMES, quiet=True).objective == pytest.approx(PROFIT)


def test_a_missing_count_names_the_option():
    with pytest.raises(gridhedge.InputError, match="--scenarios N"):
        gridhedge.solve(hydro_model.__file__, quiet=True)


def test_a_resume_notices_new_data(tmp_path):
    model, data = tmp_path / "model.py", tmp_path / "inflow.txt"
    model.write_text(Path(hydro_model.__file__).read_text().replace("10.0", f"float(Path({str(data)!r}).read_text())"))
    model.write_text("from pathlib import Path\n" + model.read_text())
    data.write_text("10")
    options = {"scenarios": 3, "method": "benders", "quiet": True}
    assert gridhedge.solve(model, tmp_path / "out", max_iterations=1, **options).status == "stopped"
    data.write_text("11")
    with pytest.raises(gridhedge.InputError, match="not those of the checkpoint"):
        gridhedge.solve(model, tmp_path / "out", resume=True, **options)


@pytest.mark.slow
def test_a_file_is_solved_on_two_ranks(tmp_path):
    model = shutil.copy(hydro_model.__file__, tmp_path)
    done = command("solve", model, "--out", tmp_path / "out", "--scenarios", 3, "--ranks", 2, "--method", "benders")
    assert done.returncode == 0, done.stderr
    assert result_json(tmp_path / "out")["objective"] == pytest.approx(PROFIT, rel=1e-3)


@pytest.mark.slow
def test_a_local_function_with_integers_is_solved_on_two_ranks():
    alone, split = (
        gridhedge.solve_pyomo(changed(lots), NAMES, method=m, ranks=n) for m, n in [("auto", 1), ("benders", 2)]
    )
    assert split.ranks == 2
    assert split.lower_bound - 1e-6 <= alone.objective <= split.upper_bound + 1e-6
