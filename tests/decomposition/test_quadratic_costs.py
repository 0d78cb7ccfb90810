"""Convex quadratic costs: closed forms, HiGHS on linear cases, and Benders against the extensive form."""

from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gridhedge.decomposition import methods
from gridhedge.decomposition.extensive import ExtensiveForm
from gridhedge.decomposition.linear import LinearProgram
from gridhedge.decomposition.program import Links, Program
from gridhedge.decomposition.run import Run
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.decomposition.solvers.quadratic import Quadratic
from gridhedge.decomposition.template import Inputs, Structure, Template
from gridhedge.models.expansion.model import Expansion
from gridhedge.models.study import read_study
from support.random_studies import random_expansion


def solved(program, method, gap):
    return methods.solve(program, method, Run(gap=gap, max_iterations=400), lambda *_: None)


class Plant(Program):
    """Capacity costs 4. Output q within it earns price × q − q², at two equally likely prices."""

    def __init__(self):
        nothing = np.zeros(0)
        limits = np.zeros(1), np.full(1, np.inf)
        self.first_stage = LinearProgram(np.array([4.0]), *limits, sp.csr_array((0, 1)), nothing, nothing)
        self.weights, self.links, self.start = np.full(2, 0.5), Links.none(1), np.ones(1)

    def block(self, index):
        model = pyo.ConcreteModel()
        inputs = Inputs(model)
        model.capacity, model.output = pyo.Var(), pyo.Var(bounds=(0, None))
        model.limit = pyo.Constraint(expr=model.output <= model.capacity)
        model.cost = pyo.Objective(expr=-inputs.add((1,), np.array)[0] * model.output)
        structure = Structure([model.capacity], capacities=[model.limit], squares=[(model.output, 1.0)])
        return Template(model, inputs, structure).block([6.0, 30.0][index], np.array([0]))


@pytest.mark.parametrize("method", ["extensive", "benders"])
def test_capacity_is_built_until_its_expected_rent_meets_its_cost(method):
    solution = solved(Plant(), method, 1e-8)
    assert solution.status == "optimal"
    assert solution.candidate.first_stage == pytest.approx([11], abs=1e-2)  # (30 − 2 × 11) / 2 = 4
    assert solution.upper == pytest.approx(44 - 9 / 2 - 209 / 2, rel=1e-7)
    assert solution.audit.price_value == pytest.approx(solution.upper, rel=1e-6)


def test_a_cost_that_falls_for_ever_is_unbounded():
    free, nothing = np.full(2, np.inf), np.zeros(0)
    program = LinearProgram(-np.ones(2), -free, free, sp.csr_array((0, 2)), nothing, nothing)
    assert Quadratic(replace(program, curvature=np.array([1.0, 0.0])), "it").solve() is Ending.UNBOUNDED


@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), must_serve=st.booleans())
def test_clarabel_agrees_with_highs_on_linear_programs(tmp_path_factory, seed, must_serve):
    study = read_study(random_expansion(tmp_path_factory.mktemp("study"), seed, must_serve=must_serve))
    whole = ExtensiveForm(Expansion(study)).whole
    simplex, interior = Highs(whole, "it"), Quadratic(whole, "it")
    ending = simplex.solve()
    assert interior.solve() is ending
    if ending is Ending.OPTIMAL:
        assert [interior.bound, interior.objective] == pytest.approx([simplex.objective] * 2, rel=1e-7, abs=1e-5)


class Curved(Expansion):
    """Gas supplies and lost load grow dearer with quantity."""

    def block(self, index):
        block = super().block(index)
        curvature = np.zeros(len(block.program.cost))
        curvature[block.program.columns["lost_load"]], curvature[block.program.columns["gas_supply"]] = 20.0, 0.01
        return replace(block, program=replace(block.program, curvature=curvature))


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), must_serve=st.booleans())
@example(seed=99999, must_serve=False)  # Its budgets dwarf its builds.
def test_benders_agrees_with_the_extensive_form(tmp_path_factory, seed, must_serve):
    study = read_study(random_expansion(tmp_path_factory.mktemp("study"), seed, must_serve=must_serve))
    whole, split = solved(Curved(study), "extensive", 1e-7), solved(Curved(study), "benders", 1e-4)
    assert split.status == whole.status
    if whole.status != "infeasible":
        rounding = 1e-7 * abs(whole.upper) + 1e-6
        assert whole.status == "optimal"
        assert split.lower - rounding <= whole.upper <= split.upper + rounding
        assert split.lower - rounding <= split.audit.price_value <= split.upper + rounding
