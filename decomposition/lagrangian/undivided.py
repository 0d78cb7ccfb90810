"""All parts in one MILP, on one rank: the reference, and what closes a gap that prices on the links leave open."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.bilevel.engine import MILP_OPTIONS, PRECISION, exact_solution
from gridhedge.decomposition.lagrangian.linked import Linked, Result
from gridhedge.decomposition.lagrangian.parts import Engines, note_assumptions
from gridhedge.decomposition.linear import Floats, LinearProgram
from gridhedge.decomposition.run import Run, Status
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.hpc.progress import doing


@dataclass
class Cut:
    """A part's profit plus `reward` × usage is at most `bound`."""

    kind: int
    reward: Floats
    bound: float


def _with_cuts(program: LinearProgram, usage: sp.csr_array, cuts: list[Cut]) -> LinearProgram:
    if not cuts:
        return program
    rows = np.tile(-program.cost, (len(cuts), 1))
    rows[:, : usage.shape[1]] += np.array([cut.reward for cut in cuts]) @ usage
    limits = np.array([cut.bound + 10 * PRECISION * (1 + abs(cut.bound)) for cut in cuts]) + program.offset
    return program.with_rows(sp.csr_array(rows), np.full(len(cuts), -np.inf), limits)


def solve_undivided(
    linked: Linked, engines: Engines, run: Run, result: Result, cuts: list[Cut], record: Callable[[str], None]
) -> None:
    """Improve `result` until the gap closes or the run stops, calling `record` after each MILP."""
    while not (result.is_within(run.gap) or run.reason_to_stop()):
        own = [engines.get(kind, result.widening) for kind in linked.kinds]
        programs = [
            _with_cuts(engine.program(), engine.problem.usage, [cut for cut in cuts if cut.kind == kind])
            for kind, engine in zip(linked.kinds, own, strict=True)
        ]
        whole, spans = linked.join(programs)
        doing(f"solving the undivided MILP: {len(whole.integers):,} binaries")
        solver = Highs(whole, "the undivided MILP", mip_rel_gap=run.gap / 2, mip_abs_gap=0.0, **MILP_OPTIONS)
        cutoff = result.profit + run.gap / 2 * abs(result.profit) if result.points else -np.inf
        if result.points and len(whole.integers):
            solver.set_options(objective_bound=-cutoff)
        ending = solver.solve(run.seconds_left)
        if ending is Ending.INFEASIBLE:
            result.bound = min(result.bound, cutoff)
        elif ending is Ending.OPTIMAL or len(whole.integers):
            result.bound = min(result.bound, max(-solver.bound, cutoff))

        refined = False
        if solver.has_solution:
            values = exact_solution(whole, solver.values())
            result.offer([engine.settle(values[span]) for engine, span in zip(own, spans, strict=True)])
            tolerance = max(run.gap * abs(whole.objective(values)) / 4, PRECISION) / linked.count
            refined = sum(engine.refine(values[span], tolerance) for engine, span in zip(own, spans, strict=True)) > 0
        elif ending is Ending.INFEASIBLE and not result.points:
            widened = sum(engine.widen() for engine in engines.built.values()) > 0
            if not widened:
                result.verdict = Status.INFEASIBLE
                return
        if widened := note_assumptions(result, engines.state()):
            cuts.clear()
        record("undivided")
        if not (refined or widened):
            return
