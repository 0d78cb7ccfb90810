"""Chooses a method, runs it, and audits what it found."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridhedge.decomposition import benders, extensive
from gridhedge.decomposition.audit import Audit, audit
from gridhedge.decomposition.block_pool import IntegerBlockError
from gridhedge.decomposition.hedging.layout import has_large_milps
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.integer.domain import shares_only_binaries
from gridhedge.decomposition.integer.listing import can_be_listed
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Candidate, Finding, Run, Status, relative_gap
from gridhedge.decomposition.solvers.highs import SolverError
from gridhedge.hpc.errors import InputError
from gridhedge.hpc.progress import doing

log = logging.getLogger(__name__)


def _benders(program: Program, run: Run) -> Finding:
    try:
        return benders.solve(program, run)
    except IntegerBlockError:
        from gridhedge.decomposition.integer import method  # It loads scipy.optimize, which is slow to start.

        return method.solve(program, run)


def _hedging(program: Program, run: Run) -> Finding:
    from gridhedge.decomposition.hedging import method

    return method.solve(program, run)


METHODS: dict[str, Callable[[Program, Run], Finding]] = {
    "benders": _benders,
    "ph": _hedging,
    "extensive": extensive.solve,
}

#: Below this many columns in all, one exact solve is about as quick as decomposing.
_SMALL = 20_000
#: Quadratic blocks cannot be kept hot, so decomposing them pays only much later.
_SMALL_QUADRATIC = 300_000
#: Integer blocks: from this many, exact cuts beat one search tree; where there are none, one tree is used up to a size.
_MANY_BLOCKS = 10
_LARGEST_MILP = 100_000
#: Where all first stages can be listed, they beat it from this many columns.
_SMALL_MILP = 1_000
#: No solution is reported that breaks a row by more than this share of its block's largest value.
_LARGEST_VIOLATION = 1e-6
#: Nor one that undercuts the lower bound by more than this share.
_LARGEST_CROSSING = 1e-6

_UNBOUNDED = "The cost can fall without limit. Look for a negative cost on something that has no upper limit."


@dataclass
class Solution:
    """`candidate` and `audit` are both None if no feasible solution is known."""

    status: Status
    method: str
    lower: float
    message: str = ""
    candidate: Candidate | None = None
    audit: Audit | None = None

    @property
    def upper(self) -> float:
        return math.inf if self.audit is None else self.audit.objective


def choose_method(program: Program) -> tuple[str, str]:
    """The method for `auto`, and why."""
    blocks = len(program.weights)
    columns = len(program.first_stage.cost) + blocks * program.block_size()
    block = None if program.promises_linear_blocks() else program.block(0)
    if block is not None and len(block.program.integers):
        if blocks > 1 and columns >= _SMALL_MILP and can_be_listed(program):
            return "benders", f"{blocks:,} integer blocks share a few binary decisions, so its cuts close the gap"
        has_exact_cuts = shares_only_binaries(program.first_stage, block)
        if blocks > 1 and columns >= _SMALL and not has_exact_cuts and has_large_milps(program):
            return "ph", f"{blocks:,} integer blocks are too large to solve whole or to cut; a gap may stay open"
        return _for_integer_blocks(columns, blocks, has_exact_cuts)
    is_quadratic = block is not None and block.program.curvature is not None
    if is_quadratic and len(program.first_stage.integers):
        return "benders", "whole numbers and quadratic costs cannot be solved in one model"
    if columns < (_SMALL_QUADRATIC if is_quadratic else _SMALL):
        return "extensive", f"{columns:,} columns are few enough to solve whole"
    return "benders", f"about {columns:,} columns in {blocks:,} blocks"


def _for_integer_blocks(columns: int, blocks: int, has_exact_cuts: bool) -> tuple[str, str]:
    if has_exact_cuts and (blocks >= _MANY_BLOCKS or columns >= _SMALL):
        return "benders", f"{blocks:,} integer blocks share only binary decisions, so its cuts can close the gap"
    if columns < _SMALL or (columns < _LARGEST_MILP and not has_exact_cuts):
        return "extensive", f"with integer blocks, {columns:,} columns are closed most surely by solving them whole"
    return "benders", f"{columns:,} columns are too many to solve whole; with integer blocks a gap may stay open"


def solve(program: Program, method: str, run: Run, keep: Callable[[int, Any], None]) -> Solution:
    """`keep` receives each block's index and reading, in order, if there is a solution."""
    reason = "as asked"
    if method == "auto":
        method, reason = choose_method(program)
    if method not in METHODS:
        raise InputError(f"The method {method!r} cannot solve this model. Choose auto, {' or '.join(METHODS)}.")
    log.log(logging.DEBUG if isinstance(run, InnerRun) else logging.INFO, "Method: %s (%s)", method, reason)
    run.use_method(method)
    finding = METHODS[method](program, run)
    if finding.verdict is not None:
        return Solution(finding.verdict, method, -math.inf, finding.message or _UNBOUNDED)
    if finding.candidate is None:
        return Solution(Status.STOPPED, method, finding.lower, finding.message)

    doing("auditing and writing the results")
    with run.finishing():
        checked = audit(program, finding.candidate, keep)
    refuse_if_unsound(checked, finding.lower)
    lower = min(finding.lower, checked.objective)
    if relative_gap(lower, checked.objective) <= run.gap:
        return Solution(Status.OPTIMAL, method, lower, "", finding.candidate, checked)
    message = finding.message or "the solvers' precision allows no smaller gap"
    return Solution(Status.STOPPED, method, lower, message, finding.candidate, checked)


def refuse_if_unsound(checked: Audit, lower: float) -> None:
    advice = "No results were written. Numbers of very different sizes can cause this: see `gridhedge check`."
    if not checked.relative_violation <= _LARGEST_VIOLATION:
        raise SolverError(
            f"The audit failed: a limit is missed by {checked.relative_violation:.2g} of its size. {advice}"
        )
    if not lower - checked.objective <= _LARGEST_CROSSING * max(abs(checked.objective), 1.0):
        raise SolverError(
            f"The audit failed: the solution costs {checked.objective}, below the bound {lower}. {advice}"
        )
