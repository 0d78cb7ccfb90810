"""The whole program in one model, on one rank: the reference for the other methods. It ignores all hints."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition import conflicts
from gridhedge.decomposition.audit import BlockReport, report_block
from gridhedge.decomposition.duality import least_violation
from gridhedge.decomposition.linear import Floats, LinearProgram, selection
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Candidate, Finding, Run, Status
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError
from gridhedge.decomposition.solvers.quadratic import Quadratic
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.progress import doing

_NAME = "the extensive form"
#: From this many columns the interior-point solver, with crossover, is faster than simplex.
_LARGE = 30_000


class ExtensiveForm:
    """Columns are the first stage, then each block's. Rows are the first stage's, the links, then each block's.

    Costs are divided by `cost_unit`, the mean weight, and links by their units too, to keep coefficients near 1.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        first, links = program.first_stage, program.links
        self.cost_unit = float(np.mean(program.weights))
        self._weights = program.weights / self.cost_unit
        self.blocks, parts = [], []
        for index in range(len(program.weights)):
            doing(f"building block {index + 1} of {len(program.weights)}")
            self.blocks.append(program.block(index))
            parts.append(self.blocks[-1].with_shared_columns())
        sizes = [len(block.program.cost) for block in self.blocks]
        self._column_starts = np.cumsum([len(first.cost), *sizes])
        self.link_rows = slice(len(first.row_lower), len(first.row_lower) + len(links.names))
        self._row_starts = np.cumsum([self.link_rows.stop, *(len(part.row_lower) for part in parts)])

        width, link_unit = int(self._column_starts[-1]), self.cost_unit * links.units
        leading = selection(np.arange(len(first.cost)), width)
        entered = selection(np.concatenate([block.links for block in self.blocks]), len(links.names)).T
        weights = sp.diags_array(np.repeat(program.weights, [len(block.links) for block in self.blocks]))
        usages = sp.block_diag([block.usage for block in self.blocks], format="csr")
        usage = sp.hstack([links.first_stage, entered @ weights @ usages])
        rows = [first.matrix @ leading, sp.csr_array(usage.multiply(1 / link_unit[:, None]))]
        for block, part, start, size in zip(self.blocks, parts, self._column_starts, sizes, strict=False):
            places, matrix = np.concatenate([start + np.arange(size), block.shared]), part.matrix
            rows.append(sp.csr_array((matrix.data, places[matrix.indices], matrix.indptr), (matrix.shape[0], width)))
        weighted = list(zip(self._weights, parts, sizes, strict=True))
        self.whole = LinearProgram(
            np.concatenate([first.cost / self.cost_unit, *(w * part.cost[:size] for w, part, size in weighted)]),
            np.concatenate([first.lower, *(part.lower[:size] for _, part, size in weighted)]),
            np.concatenate([first.upper, *(part.upper[:size] for _, part, size in weighted)]),
            sp.vstack(rows, format="csr"),
            np.concatenate([first.row_lower, links.lower / link_unit, *(part.row_lower for part in parts)]),
            np.concatenate([first.row_upper, links.upper / link_unit, *(part.row_upper for part in parts)]),
            np.concatenate(
                [first.integers, *(p.integers + s for p, s in zip(parts, self._column_starts, strict=False))]
            ),
            first.offset / self.cost_unit + sum(w * part.offset for w, part, _ in weighted),
        )
        if any(part.curvature is not None for part in parts):
            curvature = self.whole.curvature = np.zeros(width)
            for index, (weight, part, size) in enumerate(weighted):
                if part.curvature is not None:
                    curvature[self.columns_of(index)] = weight * part.curvature[:size]

    def columns_of(self, index: int) -> slice:
        return slice(self._column_starts[index], self._column_starts[index + 1])

    def rows_of(self, index: int) -> slice:
        return slice(self._row_starts[index], self._row_starts[index] + len(self.blocks[index].program.row_lower))

    def _link_prices(self, duals: Floats) -> Floats:
        return -duals[self.link_rows] / self.program.links.units

    def candidate(self, values: Floats, duals: Floats) -> Candidate:
        first_stage, link_prices = values[: self._column_starts[0]], self._link_prices(duals)

        def reports() -> Iterator[BlockReport]:
            for index, block in enumerate(self.blocks):
                own, prices = values[self.columns_of(index)], duals[self.rows_of(index)] / self._weights[index]
                yield report_block(self.program, index, block, first_stage, own, prices, link_prices)

        return Candidate(first_stage, self.cost_unit * duals[: self.link_rows.start], link_prices, reports())

    def conflict(self) -> str:
        doing("looking for the limits that conflict")
        if len(self.whole.integers) and Highs(self.whole.relaxed(), _NAME).solve() is not Ending.INFEASIBLE:
            return conflicts.NO_WHOLE_NUMBERS
        _, ray = least_violation(self.whole, _NAME)
        link_ray, reduced = self._link_prices(ray), -(ray @ self.whole.matrix)[: self._column_starts[0]]
        blocks = (
            (
                index,
                conflicts.block_conflict(
                    self.program, index, block, ray[self.rows_of(index)] / weight, link_ray[block.links]
                ),
            )
            for index, (block, weight) in enumerate(zip(self.blocks, self._weights, strict=True))
        )
        return conflicts.explain(self.program, ray[: self.link_rows.start], reduced, link_ray, blocks)


def _linear_solver(program: LinearProgram) -> Highs:
    return Highs(program, _NAME, solver="hipo" if len(program.cost) >= _LARGE else "simplex", run_crossover="on")


def _solve_quadratic(form: ExtensiveForm, run: Run) -> Finding:
    if len(form.whole.integers):
        raise InputError(
            "The extensive form cannot have both whole-number decisions and quadratic costs. "
            "If only builds are whole numbers, use --method benders."
        )
    doing(f"solving {_NAME}: {form.whole.matrix.shape[0]:,} rows, {form.whole.matrix.shape[1]:,} columns")
    solver = Quadratic(form.whole, _NAME)
    ending = solver.solve(run.seconds_left)
    if ending is Ending.INFEASIBLE:
        return Finding(verdict=Status.INFEASIBLE, message=form.conflict())
    if ending is Ending.UNBOUNDED:
        return Finding(verdict=Status.UNBOUNDED)
    if ending is Ending.LIMIT:
        return Finding(message=run.reason_to_stop() or "the solver was interrupted")
    run.record(form.cost_unit * solver.bound, form.cost_unit * solver.objective)
    return Finding(form.cost_unit * solver.bound, form.candidate(solver.values(), solver.duals()))


def solve(program: Program, run: Run) -> Finding:
    form = ExtensiveForm(program)
    whole = form.whole
    if reason := run.reason_to_stop():
        return Finding(message=reason)
    if whole.curvature is not None:
        return _solve_quadratic(form, run)
    has_integers = len(whole.integers) > 0
    solver = Highs(whole, _NAME, mip_rel_gap=run.gap, mip_abs_gap=0.0) if has_integers else _linear_solver(whole)
    doing(f"solving {_NAME}: {whole.matrix.shape[0]:,} rows, {whole.matrix.shape[1]:,} columns")
    ending = solver.solve(run.seconds_left)
    if ending is Ending.INFEASIBLE:
        return Finding(verdict=Status.INFEASIBLE, message=form.conflict())
    if ending is Ending.UNBOUNDED:
        return Finding(verdict=Status.UNBOUNDED)

    finding = Finding()
    if ending is Ending.LIMIT:
        finding.message = run.reason_to_stop() or "the solver was interrupted"
    if has_integers or ending is Ending.OPTIMAL:
        finding.lower = form.cost_unit * solver.bound
    if ending is Ending.LIMIT and not (has_integers and solver.has_solution):
        return finding
    if has_integers:
        doing("pricing with the integers fixed")
        solver = _linear_solver(whole.with_integers_fixed(solver.values()))
        if solver.solve() is not Ending.OPTIMAL:
            raise SolverError(
                f"HiGHS's integer solution of {_NAME} is infeasible once rounded. Its numbers need rescaling."
            )
    run.record(finding.lower, form.cost_unit * solver.objective)
    return replace(finding, candidate=form.candidate(solver.values(), solver.duals()))
