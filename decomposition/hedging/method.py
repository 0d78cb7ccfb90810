"""The hedging loop: first with fractions allowed, then, if the program has any, with whole numbers."""

import logging
import math
from collections.abc import Iterator
from typing import Any

from gridhedge.decomposition.benders.method import VerdictError
from gridhedge.decomposition.block_pool import IntegerBlockError
from gridhedge.decomposition.hedging import reduced
from gridhedge.decomposition.hedging.branching import BranchingPhase
from gridhedge.decomposition.hedging.bundle_pool import BundlePool
from gridhedge.decomposition.hedging.consensus import Consensus
from gridhedge.decomposition.hedging.evidence import Evidence
from gridhedge.decomposition.hedging.integer_phase import IntegerPhase
from gridhedge.decomposition.hedging.layout import bundle_count, has_large_milps, has_large_scenarios, lay_out
from gridhedge.decomposition.hedging.relaxed_phase import RelaxedPhase
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.integer import method as integer_benders
from gridhedge.decomposition.integer.incumbent import Incumbent
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Finding, Run, Status
from gridhedge.decomposition.views import RelaxedRecourse
from gridhedge.hpc.stopping import StoppedError

log = logging.getLogger(__name__)

#: Before whole numbers come in, the relaxation is solved to this share of the gap, but no finer than the second figure.
_RELAXED_SHARE, _FINEST_RELAXED_GAP = 0.2, 1e-4
#: It gives way sooner once this share of the time limit is used.
_RELAXED_TIME_SHARE = 0.4
#: Branches go on with the relaxation, so it may give way to them at this share of the gap.
_SHARE_BEFORE_BRANCHING = 0.4
#: Up to this many columns, what is left with all integers fixed is solved whole, on one rank.
_MOST_COLUMNS_WHOLE = 600_000

_STUCK = "the bounds no longer move"
_DUALITY_GAP = (
    "the gap no longer narrows: with integer blocks, the Lagrangian bound can stay below the optimum. "
    "--method extensive can close it, given time"
)


def solve(program: Program, run: Run) -> Finding:
    try:
        return Hedging(program, run).solve()
    except VerdictError as verdict:
        return verdict.finding


class Hedging:
    def __init__(self, program: Program, run: Run) -> None:
        self._program, self._run, saved = program, run, run.resumed or {}
        self._incumbent: Incumbent | None = None
        try:
            self._evidence = evidence = Evidence(program, run)
        except IntegerBlockError:
            self._evidence = evidence = Evidence(RelaxedRecourse(program), run)
            self._incumbent = Incumbent(program, run)
            if len(program.weights) * program.block_size() <= _MOST_COLUMNS_WHOLE:
                self._incumbent.solve_large = reduced.solve
        branches = self._incumbent is not None and has_large_milps(program)
        self._relaxed_share = _SHARE_BEFORE_BRANCHING if branches else _RELAXED_SHARE
        self._has_integers = self._incumbent is not None or len(program.first_stage.integers) > 0
        count = saved.get("bundles") or bundle_count(
            program, evidence.outlines, run.scenarios_per_bundle, run.team.size
        )
        self._layout = layout = lay_out(program, evidence.outlines, count)
        log.info("Hedging %d scenarios in %d bundles.", len(program.scenario_groups()), count)
        pool, self._consensus = BundlePool(program, layout, run.team), Consensus(program, layout)
        self._relaxed = RelaxedPhase(pool, self._consensus, evidence, has_large_scenarios(program))
        phase = BranchingPhase if branches else IntegerPhase
        self._integer = phase(program, run, pool, self._consensus, evidence, self._incumbent)
        self._is_relaxed = saved.get("is_relaxed", True)
        self._reason = ""

    def solve(self) -> Finding:
        run = self._run
        with run.finishing():
            self._begin(run.resumed)
        try:
            self._iterate()
        except StoppedError as stop:
            self._reason = str(stop)
        except VerdictError as verdict:
            if verdict.finding.verdict is Status.UNBOUNDED and self._incumbent is not None:
                # Only the relaxation is known to be unbounded: the program may have no solution at all.
                return integer_benders.solve(self._program, InnerRun(run, run.gap))
            raise
        run.checkpoint(self._snapshot, force=True)
        with run.finishing():
            candidate = (self._incumbent or self._evidence).candidate()
        return Finding(self._integer.bounds[0], candidate, message=self._reason)

    def _begin(self, saved: dict[str, Any] | None) -> None:
        self._evidence.begin(saved and saved["evidence"])
        if saved is not None:
            self._consensus.restore(saved["consensus"])
            self._integer.restore(saved)
            if self._incumbent is not None:
                self._incumbent.restore(saved["incumbent"])

    def _snapshot(self) -> dict[str, Any]:
        return {
            "bundles": len(self._layout.bundles),
            "is_relaxed": self._is_relaxed,
            **self._integer.snapshot(),
            "consensus": self._consensus.snapshot(),
            "evidence": self._evidence.snapshot(),
            "incumbent": self._incumbent and self._incumbent.snapshot(),
        }

    def _iterate(self) -> None:
        run, iterations = self._run, self._iterations()
        while not self._integer.is_closed():
            if reason := run.reason_to_stop():
                self._reason = reason
                if self._has_integers and self._integer.bounds[1] == math.inf and run.seconds_left > 0:
                    self._integer.round_relaxation()
                return
            if (remark := next(iterations, None)) is None:
                return
            run.record(*self._integer.bounds, remark)
            run.checkpoint(self._snapshot)

    def _iterations(self) -> Iterator[str]:
        """Does one iteration for each remark that it yields. If it ends, `_reason` says why."""
        descent = self._evidence.descent
        while self._is_relaxed and not descent.is_stuck and not (self._has_integers and self._relaxation_is_over()):
            remarks = [self._relaxed.iterate()]
            if self._has_integers and descent.gap < 10:
                remarks.append(f"relaxed gap {descent.gap:.4%}")
            yield ", ".join(filter(None, remarks))
        self._reason = _STUCK
        if self._has_integers:
            yield from self._integer_iterations()

    def _relaxation_is_over(self) -> bool:
        run, gap = self._run, self._evidence.descent.gap
        is_late = math.isfinite(gap) and run.seconds > _RELAXED_TIME_SHARE * (run.time_limit or math.inf)
        return is_late or gap <= max(self._relaxed_share * run.gap, _FINEST_RELAXED_GAP)

    def _integer_iterations(self) -> Iterator[str]:
        self._reason, self._is_relaxed = "", False
        yield from self._integer.iterations()
        while self._incumbent is None and not (reason := self._evidence.step()):
            yield "a step of Benders"
        self._reason = reason if self._incumbent is None else _DUALITY_GAP
