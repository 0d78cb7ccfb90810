"""Small programs written as plain arrays, and their optimum by a route that shares no code with the methods."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from gridhedge.decomposition import methods
from gridhedge.decomposition.linear import LinearProgram
from gridhedge.decomposition.program import Block, Links, Program
from gridhedge.decomposition.run import Run


def linear(cost, lower, upper, matrix=(), row_lower=(), row_upper=(), integers=()):
    cost = np.array(cost, dtype=float)
    matrix = np.array(matrix, dtype=float).reshape(-1, len(cost))
    columns = (np.broadcast_to(side, len(cost)).astype(float) for side in (lower, upper))
    rows = (np.broadcast_to(side, len(matrix)).astype(float) for side in (row_lower, row_upper))
    return LinearProgram(cost, *columns, sp.csr_array(matrix), *rows, np.array(integers, dtype=np.int64))


class Listed(Program):
    """`blocks` are pairs of a program and its coupling to the whole first stage. `cap` limits expected usage."""

    def __init__(self, first_stage, blocks, weights, usage=None, cap=None):
        self.first_stage, self.blocks, self.weights = first_stage, blocks, np.array(weights, dtype=float)
        size = len(first_stage.cost)
        self.start, self.usage, self.links = np.zeros(size), usage, Links.none(size)
        if cap is not None:
            limits = np.array([-np.inf]), np.array([float(cap)])
            self.links = Links(["the cap"], *limits, sp.csr_array((1, size)), np.ones(1), np.ones(1, dtype=bool))

    def block(self, index):
        own, coupling = self.blocks[index]
        shape = len(own.cost), len(self.start)
        usage = np.zeros((0, shape[0])) if self.usage is None else np.array([self.usage], dtype=float)
        coupling, flat = sp.csr_array(np.array(coupling, dtype=float)), sp.csr_array(shape)
        return Block(own, np.arange(shape[1]), coupling, flat, flat, np.arange(len(usage)), sp.csr_array(usage))


def optimum(program, relaxed=False):
    """Of a `Listed` program, by SciPy; infinite if it is infeasible."""
    parts = [program.first_stage, *(own for own, _ in program.blocks)]
    matrix = sp.block_diag([part.matrix for part in parts]).toarray()
    matrix[len(parts[0].row_lower) :, : len(parts[0].cost)] = np.vstack([coupling for _, coupling in program.blocks])
    joined = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("lower", "upper", "row_lower", "row_upper")
    }
    rows = [LinearConstraint(matrix, joined["row_lower"], joined["row_upper"])]
    if program.usage is not None:
        usage = np.concatenate([np.zeros(len(program.start)), np.outer(program.weights, program.usage).ravel()])
        rows.append(LinearConstraint(usage, -np.inf, program.links.upper[0]))
    found = milp(
        np.concatenate([weight * part.cost for weight, part in zip([1, *program.weights], parts, strict=True)]),
        constraints=rows,
        integrality=np.concatenate([np.isin(range(len(p.cost)), p.integers) & (not relaxed) for p in parts]),
        bounds=Bounds(joined["lower"], joined["upper"]),
        options={"mip_rel_gap": 0.0},
    )
    return found.fun if found.success else np.inf


def solve_program(program, method="benders", run=None, gap=1e-6, **limits):
    return methods.solve(program, method, run or Run(gap=gap, **limits), lambda *_: None)


def random_units(seed, binary=True, capped=False, must_serve=False, scenarios=3):
    """Capacities first; then units with fixed costs and minimum outputs serve a random demand."""
    random, count = np.random.default_rng(seed), 3
    sizes, eye, zeros = random.integers(4, 10, count), np.eye(count), np.zeros((count, count))
    first = linear(random.integers(3, 20, count), 0, 1, integers=range(count) if binary else ())
    # Columns: outputs, on/off, shed. Rows: balance, capacity, maximum, minimum.
    limits = np.block([[eye, zeros], [eye, -np.diag(sizes)], [-eye, 0.6 * np.diag(sizes)]])
    matrix = np.vstack([[1] * count + [0] * count + [1], np.pad(limits, ((0, 0), (0, 1)))])
    coupling = np.vstack([np.zeros(count), -np.diag(sizes), zeros, zeros])
    upper = [np.inf] * count + [1] * count + [0 if must_serve else np.inf]
    blocks = []
    for demand in random.uniform(3, 16, scenarios):
        cost = [*random.uniform(1, 4, count), *random.uniform(2, 15, count), 20]
        sides = [demand] + [-np.inf] * 3 * count, [demand] + [0] * 3 * count
        blocks.append((linear(cost, 0, upper, matrix, *sides, range(count, 2 * count)), coupling))
    usage = [*random.uniform(0, 1, count), *[0] * (count + 1)] if capped else None
    return Listed(first, blocks, random.dirichlet([3] * scenarios), usage, 3.0 if capped else None)
