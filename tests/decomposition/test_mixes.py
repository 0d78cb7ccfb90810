"""Mixes of plans on a program small enough to work out by hand."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

from gridhedge.decomposition.benders.mixes import Mixes, Overruns, Plan
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import LinearProgram, no_indices
from gridhedge.decomposition.program import Links


def best_mix(seen, rows, points=([4.0, 6.0], [0.0, 2.0])):
    """Two free capacities, with `rows` @ capacities ≤ 0. Each plan is cheap in one block and dear in the other."""
    matrix = sp.csr_array(np.reshape(rows, (-1, 2)).astype(float))
    count = matrix.shape[0]
    first = LinearProgram(np.zeros(2), np.zeros(2), np.full(2, 9e3), matrix, np.full(count, -np.inf), np.zeros(count))
    program = SimpleNamespace(first_stage=first, links=Links.none(2), weights=np.ones(2), start=np.zeros(2))
    nothing = {"links": no_indices(), "least_usage": np.zeros(0), "most_usage": np.zeros(0)}
    space = Space(program, [SimpleNamespace(shared=np.array(columns), **nothing) for columns in seen])
    plans = [
        Plan(np.array(point), sum(costs), np.bincount(space.groups.of_block, costs))
        for point, costs in zip(points, ([1.0, 7.0], [9.0, 1.0]), strict=True)
    ]
    return Mixes(space, space.region, Overruns(space, no_indices()), plans).keeping_to_links()


@pytest.mark.parametrize(
    ("seen", "rows", "point", "cost"),
    [
        pytest.param([[0], [1]], [], [4, 2], 2, id="apart, each block keeps its best trial"),
        pytest.param([[0], [1]], [1, -1], [4, 4], 5, id="capacity may not fall, and the cheaper block gives way"),
        pytest.param([[0, 1], [1]], [], [4, 6], 8, id="blocks that share a decision take one mix"),
    ],
)
def test_the_cheapest_mix(seen, rows, point, cost):
    mix = best_mix(seen, rows)
    assert mix.point == pytest.approx(point)
    assert mix.cost == pytest.approx(cost)


def test_rounding_errors_in_a_pinned_row_do_not_refuse_the_plans():
    mix = best_mix([[0], [1]], [[1, -1], [-1, 1]], points=([4000.0, 4000.000002], [4000.0, 4000.000002]))
    assert mix.cost == pytest.approx(2)
