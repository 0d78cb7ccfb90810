"""Solutions without a search tree, for problems whose MILP is too hard to yield good ones soon."""

from collections.abc import Iterator

import numpy as np

from gridhedge.decomposition.bilevel.clearing import clear
from gridhedge.decomposition.bilevel.pieces import Piece
from gridhedge.decomposition.bilevel.problem import Problem
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.solvers.highs import Ending, Highs


def sample(problem: Problem, reward: Floats, count: int, seed: int) -> Iterator[Floats]:
    """Clear the markets at random decisions of the leader, and yield its best quantities at the prices that result."""
    program, offers, random = problem.program, problem.offer_columns, np.random.default_rng(seed)
    columns = np.arange(len(program.cost))
    decisions = np.setdiff1d(columns, np.concatenate([level.columns for level in problem.levels]))
    solver = Highs(program.relaxed(), "the leader's possible decisions")
    for _ in range(count):
        modes = random.uniform(program.lower[program.integers] - 0.5, program.upper[program.integers] + 0.5).round()
        solver.set_bounds(program.integers, modes, modes)
        solver.set_costs(columns, np.isin(columns, decisions) * random.normal(-0.7, 1, len(columns)))
        if solver.solve() is not Ending.OPTIMAL:
            continue
        # A third of the prices lie at each end of their range, where an offer is always or never accepted.
        values, shares = solver.values(), random.uniform(-1, 2, len(offers)).clip(0, 1)
        values[offers] = program.lower[offers] + shares * (program.upper[offers] - program.lower[offers])
        if (point := clear(problem, values)) and (best := Piece(problem, point).best(reward)) is not None:
            yield best
