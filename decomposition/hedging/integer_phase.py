"""Hedging with whole numbers: the bundles are MILPs, and their rounded mean is tried as a first stage."""

from dataclasses import replace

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
_NODES = 500
_MOST_LEVEL_STEPS = 30
_MASTER_SECONDS = 30.0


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
        if point is None or relative_gap(*self.bounds) <= self._run.gap:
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
        return plan and plan.point
