"""Hedging with whole numbers: the bundles are MILPs, and their rounded mean is tried as a first stage."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.decomposition import conflicts
from gridhedge.decomposition.benders.method import VerdictError
from gridhedge.decomposition.hedging.ascent import Ascent
from gridhedge.decomposition.hedging.bundle_pool import BundlePool
from gridhedge.decomposition.hedging.consensus import Consensus
from gridhedge.decomposition.hedging.evidence import Evidence
from gridhedge.decomposition.hedging.proximal import Terms
from gridhedge.decomposition.hedging.whole_numbers import ROOT_ONLY
from gridhedge.decomposition.integer.block import Effort
from gridhedge.decomposition.integer.incumbent import Incumbent
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Run, Status, relative_gap
from gridhedge.decomposition.solvers.highs import Ending
from gridhedge.hpc.progress import doing

#: The shares of the run's gap left open in a MILP for the bound, and in a plan with its integers fixed.
_MILP_SHARE, _PLAN_SHARE = 0.1, 0.3
#: The last solve of the best plan may cost a rounding error more than promised.
_SAFETY = 0.999
_NODES = 500
_MOST_LEVEL_STEPS = 30
_MASTER_SECONDS = 30.0
#: The phase ends after this many iterations in which the gap did not fall to this share.
_PATIENCE, _PROGRESS = 8, 0.95


class IntegerPhase:
    """`incumbent` is None if only the first stage has integers: the evidence's own plans are then feasible."""

    def __init__(
        self,
        program: Program,
        run: Run,
        pool: BundlePool,
        consensus: Consensus,
        evidence: Evidence,
        incumbent: Incumbent | None,
    ) -> None:
        self._program, self._run, self._pool = program, run, pool
        self._consensus, self._evidence, self._incumbent = consensus, evidence, incumbent
        self._integers = program.first_stage.integers
        self.ascent = Ascent(consensus.probabilities, *consensus.limits)
        self._lower = -np.inf
        self._held: set[bytes] = set()

    @property
    def bounds(self) -> tuple[float, float]:
        lower, upper = self._evidence.bounds
        upper = upper if self._incumbent is None else self._incumbent.cost
        return min(max(lower, self._lower), upper), upper

    def raise_bound(self, lower: float) -> None:
        if lower == np.inf == self.bounds[1]:
            raise VerdictError(Status.INFEASIBLE, conflicts.NO_WHOLE_NUMBERS)
        self._lower = max(self._lower, lower)

    def snapshot(self) -> dict[str, Any]:
        return {"lower": self.bounds[0], "ascent": self.ascent.snapshot()}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.ascent.restore(saved["ascent"])
        self.raise_bound(saved["lower"])

    def iterations(self) -> Iterator[str]:
        """Does one iteration for each remark that it yields, until the gap no longer narrows."""
        if not np.isfinite(self.ascent.bound):
            if self._evidence.descent.integers is None:
                self._evidence.bound()
                if multipliers := self._evidence.multipliers(self._consensus.layout):
                    self._consensus.adopt(*multipliers)
                self.round_relaxation()
                yield "the relaxation rounded"
            self.bound()
            yield "MILPs at the root"
        for stalled in self._stalls(_PATIENCE):
            self.hedge()
            if stalled and not self.is_closed():
                self.consult_cuts()
            if not self.is_closed():
                self.bound()
            yield "MILPs"

    def _stalls(self, patience: int) -> Iterator[int]:
        """Before each iteration, how many in a row have hardly narrowed the gap. It ends at `patience`."""
        narrowest, stalled = np.inf, 0
        while stalled < patience:
            yield stalled
            lower, upper = self.bounds
            has_narrowed = upper - lower < _PROGRESS * narrowest
            narrowest, stalled = (upper - lower, 0) if has_narrowed else (narrowest, stalled + 1)

    def is_closed(self) -> bool:
        return relative_gap(*self.bounds) <= _SAFETY * self._run.gap

    def _effort(self) -> Effort:
        gap, lower = _MILP_SHARE * self._run.gap, self.bounds[0]
        gaps = (gap * abs(lower), 0.0) if np.isfinite(lower) else (0.0, gap)
        return Effort(*gaps, _NODES, self._run.seconds_left / 2)

    def bound(self) -> None:
        """One more Lagrangian bound: first at the weights and prices in hand, then a step from the best so far."""
        consensus, ascent, (lower, upper) = self._consensus, self.ascent, self.bounds
        terms: Terms | None = ascent.terms(consensus.weights, consensus.link_prices)
        effort = replace(self._effort(), nodes=ROOT_ONLY)
        if np.isfinite(ascent.bound) and consensus.rho is not None:
            effort = self._effort()
            doing("choosing the next weights")
            terms = ascent.step(consensus.rho.values, upper - lower if upper < np.inf else 0.05 * max(abs(lower), 1.0))
        if terms is None:
            return
        replies = self._pool.solve(terms, effort)
        if any(reply.ending is Ending.INFEASIBLE for reply in replies):
            self.raise_bound(np.inf)
            return
        ascent.record(terms, replies)
        self.raise_bound(ascent.bound)

    def hedge(self) -> None:
        consensus, evidence = self._consensus, self._evidence
        replies = self._pool.solve(consensus.terms(), self._effort())
        if all(reply.quantities is not None for reply in replies):
            consensus.update(replies, self._pool)
            evidence.learn(replies)
            self.ascent.remember(replies)
            point = evidence.point(consensus.mean, replies, consensus.all_link_prices(replies))
            self._try(evidence.rounded(point) if len(self._integers) else point)

    def round_relaxation(self) -> None:
        plans = self._evidence.descent.plans
        if (plan := plans.best or plans.guide) is not None:
            self._try(self._evidence.rounded(plan.point) if len(self._integers) else plan.point)

    def consult_cuts(self) -> None:
        """The cuts know how all scenarios fare under one choice of whole numbers, which no bundle does."""
        if len(self._integers):
            doing("choosing the integer decisions")
            seconds = min(_MASTER_SECONDS, self._run.seconds_left / 2)
            bound, point = self._evidence.integer_optimum(_MILP_SHARE * self._run.gap, seconds)
            self.raise_bound(bound)
            self._try(point)

    def _try(self, point: Floats | None) -> None:
        if point is None or self.is_closed():
            return
        if len(self._integers):
            point = self._settled(point)
        if point is not None and self._incumbent is not None:
            first_stage = point[: len(self._program.first_stage.cost)]
            self._incumbent.consider(first_stage, self._evidence.link_prices(), self.bounds[0])

    def _settled(self, point: Floats) -> Floats | None:
        """Fit the rest of the first stage to these integers. None if they are old, or cannot beat the incumbent."""
        if (choice := (np.round(point[self._integers]) + 0.0).tobytes()) in self._held:
            return None
        self._held.add(choice)
        self._evidence.hold(point)
        descent, gap = self._evidence.descent, _PLAN_SHARE * self._run.gap
        for _ in range(_MOST_LEVEL_STEPS):
            self._evidence.descend()
            if descent.gap <= gap:
                break
            if descent.lower == np.inf or relative_gap(descent.lower, self.bounds[1]) <= gap:
                return None
        plan = descent.plans.best or descent.plans.guide
        return None if plan is None else plan.point
