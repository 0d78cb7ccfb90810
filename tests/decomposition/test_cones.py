import numpy as np
import pytest
import scipy.sparse as sp

from gridhedge.decomposition.linear import LinearProgram
from gridhedge.decomposition.solvers.conic import Cones, Conic
from gridhedge.decomposition.solvers.highs import Ending


def in_a_circle(least_x):
    """The highest point with x ≥ least_x in the circle about (1, 0) whose radius is a column fixed at 5."""
    lower, upper = np.array([-np.inf, -np.inf, 5.0]), np.array([np.inf, np.inf, 5.0])
    row = sp.csr_array([[1.0, 0, 0]])
    program = LinearProgram(np.array([0, -1.0, 0]), lower, upper, row, np.array([least_x]), np.array([np.inf]))
    cones = Cones(sp.csr_array([[0, 0, 1.0], [1, 0, 0], [0, 1, 0]]), np.array([0, -1.0, 0]), np.array([3]))
    return Conic(program, cones, "the circle"), cones


def test_a_cone_program_gives_the_optimum_its_bound_and_its_duals():
    solver, cones = in_a_circle(4.0)
    assert solver.solve() is Ending.OPTIMAL
    assert solver.values() == pytest.approx([4, 4, 5], abs=1e-6)
    assert (solver.objective, solver.bound) == pytest.approx((-4, -4), abs=1e-6)
    assert solver.duals() == pytest.approx([3 / 4], abs=1e-4)
    assert cones.slack(solver.values()) == pytest.approx([0], abs=1e-6)


def test_a_cone_can_make_a_program_infeasible():
    assert in_a_circle(6.5)[0].solve() is Ending.INFEASIBLE
