"""Hedging with fractions allowed: all of the work on a continuous program, and the start on any other."""

import logging
import time
from dataclasses import replace

from gridhedge.decomposition.hedging.bundle_pool import BundlePool
from gridhedge.decomposition.hedging.consensus import Consensus
from gridhedge.decomposition.hedging.evidence import Evidence
from gridhedge.decomposition.hedging.proximal import Terms
from gridhedge.decomposition.solvers.highs import Ending

log = logging.getLogger(__name__)

#: Hedging is slow if the gap is above this share of what it was so many iterations before.
_PROGRESS, _WINDOW = 0.8, 5
#: One rank computes the bound while the rest wait. Beyond this many seconds it gets only this share of the time.
_QUICK_BOUND, _BOUND_SHARE = 0.25, 0.3
#: Large scenarios take minutes to solve far from a good plan, so level steps first bring the gap down to this.
_WARM_GAP = 0.1


class RelaxedPhase:
    def __init__(self, pool: BundlePool, consensus: Consensus, evidence: Evidence, warms_up: bool) -> None:
        self._warms_up = warms_up
        self._pool, self._consensus, self._evidence = pool, consensus, evidence
        self._gaps: list[float] = []
        self._can_hedge = True
        self._next_bound = 0.0

    def iterate(self) -> str:
        """Returns a remark for the log."""
        evidence = self._evidence
        if self._warms_up and self._consensus.rho is None and evidence.descent.gap > _WARM_GAP:
            evidence.descend()
            return "a level step, to find a start"
        if self._can_hedge:
            self._hedge()
        gaps = self._gaps
        is_slow = len(gaps) >= _WINDOW and not evidence.descent.gap < _PROGRESS * gaps[-_WINDOW]
        if time.monotonic() >= self._next_bound or is_slow:
            began = time.monotonic()
            evidence.bound()
            seconds = time.monotonic() - began
            self._next_bound = began + seconds / _BOUND_SHARE if seconds > _QUICK_BOUND else 0.0
            is_slow = is_slow and not evidence.descent.gap < _PROGRESS * gaps[-_WINDOW]
        # The mean nears a corner of an LP only in the limit, and an infeasible model's never settles.
        if is_slow or not self._can_hedge:
            evidence.descend()
        gaps.append(evidence.descent.gap)
        return "with a level step" if is_slow or not self._can_hedge else ""

    def _warm_terms(self) -> Terms:
        """The first pass holds every bundle at the best plan, with the weights and prices that the cuts suggest."""
        consensus, evidence = self._consensus, self._evidence
        evidence.bound()
        if (plan := evidence.descent.plans.best) is None or not (known := evidence.multipliers(consensus.layout)):
            return consensus.terms()
        consensus.adopt(*known)
        held = plan.point[: len(consensus.mean)]
        return replace(consensus.terms(), limits=(held, held))

    def _hedge(self) -> None:
        consensus, evidence = self._consensus, self._evidence
        terms = self._warm_terms() if self._warms_up and consensus.rho is None else consensus.terms()
        replies = self._pool.solve(terms, None)
        if failed := {reply.ending for reply in replies} - {Ending.OPTIMAL}:
            # Level steps prove infeasibility and name the conflict, and they need no scenario to be bounded alone.
            log.info("A scenario on its own is %s, so level steps go on without hedging.", min(e.value for e in failed))
            self._can_hedge = False
            return
        consensus.update(replies, self._pool)
        evidence.learn(replies)
        # At the prices no block is forced to shed load; within budgets the plan keeps to the links. Mixes have both.
        at_prices = len(self._gaps) % 2 == 1
        prices = consensus.all_link_prices(replies)
        evidence.evaluate(evidence.point(consensus.mean, replies, prices), prices, at_prices)
