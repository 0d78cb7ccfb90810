"""Benders with integer blocks: LP cuts first, then cuts from the MILPs themselves.

Where every block shares only binary columns and enters no link, exact cuts close the gap. Elsewhere Lagrangian cuts
raise the bound towards that of the blocks' convex envelopes, and the run stops when the gap no longer narrows.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gridhedge.decomposition import conflicts
from gridhedge.decomposition.benders.master import Master
from gridhedge.decomposition.benders.method import VerdictError
from gridhedge.decomposition.block_solver import Answer
from gridhedge.decomposition.duality import DualBound
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.integer.domain import two_valued, with_implied_bounds
from gridhedge.decomposition.integer.exact_cuts import exact_cut
from gridhedge.decomposition.integer.incumbent import Incumbent
from gridhedge.decomposition.integer.listing import Listing, can_be_listed
from gridhedge.decomposition.integer.relaxation import Parts, Relaxation, RelaxedRun
from gridhedge.decomposition.integer.sifting import Sieve
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Finding, Run, Status, relative_gap
from gridhedge.decomposition.solvers.highs import Ending
from gridhedge.decomposition.views import Costless, RelaxedRecourse
from gridhedge.hpc.progress import doing
from gridhedge.hpc.stopping import StoppedError

_MASTER_SHARE = 0.3
_MASTER_SECONDS = 60.0
#: LP cuts for a listed choice are taken this share of the way to the middle of all choices.
_INWARDS = 1e-4
#: MILP solves for each Lagrangian cut after the first, which only strengthens the LP cuts.
_SOLVES_A_CUT = 3
#: Exact cuts see one point each, so from this many evaluations on every third brings Lagrangian cuts too.
_EXACT_ALONE = 15
#: The run stops after this many rounds in which the gap did not fall to this share.
_PATIENCE = 8
_PROGRESS = 0.95
#: Hard blocks get ten times the nodes when the same trial comes up again, up to this many.
_MOST_NODES = 2_000_000

_STALLED = (
    "the gap no longer narrows: with integer blocks, cuts close it only if blocks share binary decisions alone. "
    "--method extensive can close it, given time"
)


def solve(program: Program, run: Run) -> Finding:
    try:
        incumbent = Incumbent(program, run)
        fractional = RelaxedRecourse(program)
        if can_be_listed(program):  # The table chooses among whole numbers faster than the usual loop.
            fractional.first_stage = program.first_stage.relaxed()
        relaxation = Relaxation(fractional, RelaxedRun(run))
        relaxed = None if run.resumed and "relaxed" not in run.resumed else relaxation.solve()
        return IntegerBenders(program, run, incumbent, relaxation.parts).solve(relaxed)
    except VerdictError as verdict:
        if verdict.finding.verdict is not Status.UNBOUNDED:
            return verdict.finding
    # An integer program with an unbounded relaxation is unbounded if it has any solution at all.
    inner = InnerRun(run, run.gap)
    found = solve(Costless(program), inner)
    return Finding(verdict=Status.UNBOUNDED) if found.candidate else replace(found, lower=-np.inf)


class IntegerBenders:
    def __init__(self, program: Program, run: Run, incumbent: Incumbent, parts: Parts) -> None:
        self._program, self._run, self._incumbent = program, run, incumbent
        self._pool, self._space, self._cuts, self._master = parts.pool, parts.space, parts.cuts, parts.master
        self._first = with_implied_bounds(program.first_stage)
        binary = two_valued(self._first)
        self._exact = np.array([binary[block.shared].all() and not len(block.links) for block in self._pool.outlines])
        self._sieve = Sieve(self._space, self._cuts)
        self._listing = Listing(program, self._cuts) if can_be_listed(program) else None
        self._lower = -np.inf
        self._centre: Floats | None = None
        self._evaluated: set[bytes] = set()
        self._strengthened = 0
        self._best_spread, self._stalled = np.inf, 0

    def solve(self, relaxed: Finding | None) -> Finding:
        """Go on from the relaxation's finding or, without one, from the checkpoint."""
        run = self._run
        if relaxed is None:
            with run.finishing():
                self._restore(run.resumed or {})
        elif reason := run.reason_to_stop():
            self._begin(relaxed)  # The checkpoint stays that of the relaxation, which may be unfinished.
            return Finding(self._lower, self._incumbent.candidate(), message=reason)
        else:
            self._begin(relaxed)
        try:
            reason = self._iterate()
        except StoppedError as stop:
            reason = str(stop)
        run.checkpoint(self._snapshot, force=True)
        return Finding(self._lower, self._incumbent.candidate(), message=reason)

    def _begin(self, relaxed: Finding) -> None:
        self._lower = relaxed.lower
        with suppress(StoppedError):
            if self._listing is not None and not self._run.reason_to_stop():
                return
            if self._listing is None and (plan := relaxed.candidate) is not None:
                self._incumbent.consider(plan.first_stage, plan.link_prices, self._lower)
            elif self._run.seconds_left > 0 and (point := self._solve_master()) is not None:
                self._incumbent.consider(point[: self._space.first_size], self._link_prices(), self._lower)

    def _snapshot(self) -> dict[str, Any]:
        parts = {"cuts": self._cuts.snapshot(), "incumbent": self._incumbent.snapshot()}
        return parts | {"lower": self._lower, "cost_unit": self._master.cost_unit, "centre": self._centre}

    def _restore(self, saved: Mapping[str, Any]) -> None:
        self._cuts.restore(saved["cuts"])
        self._master = Master(self._space, self._cuts, saved["cost_unit"])
        self._lower, self._centre = saved["lower"], saved["centre"]
        self._incumbent.restore(saved["incumbent"])

    def _iterate(self) -> str:
        """Until the gap is closed, or else why it is not."""
        while not (reason := self._run.reason_to_stop() or ""):
            point = None if self._is_closed() else self._solve_master()
            remark = "" if point is None or self._is_closed() else self._cut_off(point)
            self._run.record(self._lower, self._incumbent.cost, remark)
            self._run.checkpoint(self._snapshot)
            if self._is_closed():
                break
            self._stalled += point is None
            if self._stalled >= _PATIENCE:
                return "the bounds no longer move" if self._exact.all() else _STALLED
        return reason

    def _is_closed(self) -> bool:
        return relative_gap(self._lower, self._incumbent.cost) <= 0.999 * self._run.gap

    def _solve_master(self) -> Floats | None:
        """Raise the lower bound and return the master's point."""
        doing("solving the master problem")
        bound, point = self._search() if self._listing is None else self._listing.cheapest(self._incumbent.cost)
        if bound == np.inf and self._incumbent.cost == np.inf:
            raise VerdictError(Status.INFEASIBLE, conflicts.NO_WHOLE_NUMBERS)
        self._lower = max(self._lower, min(bound, self._incumbent.cost))
        return point

    def _search(self) -> tuple[float, Floats | None]:
        """The hot master ends solved at the point's integers."""
        integers, choice, bound = self._first.integers, None, -np.inf
        self._master.age(forget=not self._exact.all())
        if len(integers):
            seconds = min(_MASTER_SECONDS * (1 + self._stalled), self._run.seconds_left)
            bound, point = self._master.solve_integer(_MASTER_SHARE * self._run.gap, seconds)
            choice = None if point is None else np.round(point[integers]) + 0.0
        ending = self._master.solve(choice) if choice is not None or not len(integers) else None
        bound = bound if len(integers) else self._master.value
        return bound, self._master.point if ending is Ending.OPTIMAL else None

    def _link_prices(self) -> Floats:
        return self._master.link_prices() if self._listing is None else np.zeros(0)

    def _cut_off(self, point: Floats) -> str:
        """Add the cheapest cuts that move the master away from its point, and say which they were."""
        space, prices = self._space, self._link_prices()
        slopes = None if self._exact.all() else self._master.slopes()
        trial = self._trial(point)
        first_stage, before = trial[: space.first_size], self._sieve.estimate(trial)
        relaxed = self._relaxed_at(trial)
        self._sieve.add(dict(enumerate(relaxed)), trial)
        if self._exact.all():
            is_feasible = all(answer.ending is Ending.OPTIMAL for answer in relaxed)
            after = self._sieve.estimate(trial)
            # Whole numbers are worth solving for once LP cuts add nothing, or if that may halve the gap.
            is_promising = after <= (self._lower + self._incumbent.cost) / 2
            if not is_feasible or (relative_gap(before, after) > _MASTER_SHARE * self._run.gap and not is_promising):
                return "LP cuts"
            self._note_visit(first_stage)

        blocks = self._incumbent.consider(first_stage, prices, self._lower)
        exact = {}
        for index in np.flatnonzero(self._exact).tolist():
            if relaxed[index].ending is Ending.OPTIMAL:
                shared = space.columns[index]
                limits = self._first.lower[shared], self._first.upper[shared]
                exact[index] = exact_cut(relaxed[index], blocks[index].bound, first_stage[shared], *limits)
        self._sieve.add(exact, trial)
        if not self._exact.all():
            self._watch_progress()
            if self._stalled and not self._is_closed():
                self._incumbent.consider(self._other_proposal(point), prices, self._lower)
        elif len(self._evaluated) < _EXACT_ALONE or len(self._evaluated) % 3:
            return "exact cuts"
        if not self._is_closed():
            self._strengthen(trial, slopes or [answer.bound.slope for answer in relaxed], relaxed)
        return "Lagrangian cuts"

    def _relaxed_at(self, trial: Floats) -> list[Answer]:
        """At a corner many cuts are equally tight. A step inwards picks one that reaches far (Magnanti and Wong)."""
        first_stage, budgets = trial[: self._space.first_size], self._space.budgets(trial)
        no_prices = np.full(len(self._program.links.names), np.nan)
        if self._listing is not None:
            inside = first_stage + _INWARDS * (self._listing.middle - first_stage)
            answers = self._pool.solve(inside, budgets, no_prices)
            if all(answer.ending is Ending.OPTIMAL for answer in answers):
                return answers
        return self._pool.solve(first_stage, budgets, no_prices)

    def _trial(self, point: Floats) -> Floats:
        """Halfway from the last trial with the same integers: the master's own points jump from corner to corner."""
        integers, centre = self._first.integers, self._centre
        if self._exact.all() or centre is None or (centre[integers] != point[integers]).any():
            self._centre = point
        else:
            self._centre = (centre + point) / 2
        return self._centre

    def _other_proposal(self, point: Floats) -> Floats:
        """Trials settle where the envelopes are low, which may suit no block. Try the master's point or a block's."""
        first_stage = point[: self._space.first_size].copy()
        turn, block = divmod(self._strengthened, len(self._exact))
        if self._stalled % 3 != 1 and (shared := self._incumbent.pool.favourite(block, turn)) is not None:
            first_stage[self._pool.outlines[block].shared] = shared
        return first_stage

    def _strengthen(self, point: Floats, slopes: list[Floats], relaxed: list[Answer]) -> None:
        """Start from the master's slopes: there any rise of the constants lifts the bound by at least as much.

        Those of exact cuts are too steep to tell of other points, so with them it starts from the LP cuts' slopes.
        """
        blocks, spread = range(len(relaxed)), self._incumbent.cost - self._lower
        reach = (spread if np.isfinite(spread) else max(abs(self._lower), 1.0)) / self._program.weights.sum()
        planes = self._incumbent.pool.cuts(
            [self._sieve.seen_by(index, point) for index in blocks],
            [slopes[index] / self._sieve.units[index] for index in blocks],
            2 * reach,
            _SOLVES_A_CUT if self._strengthened else 1,
            self._incumbent.effort(self._lower),
        )
        self._strengthened += 1
        if any(plane.constant == np.inf for plane in planes) and self._incumbent.cost == np.inf:
            raise VerdictError(Status.INFEASIBLE, conflicts.NO_WHOLE_NUMBERS)
        cuts = {}
        for index, (plane, answer) in enumerate(zip(planes, relaxed, strict=True)):
            if np.isfinite(plane.constant):
                on_shared, on_usage = np.split(plane.slopes, [len(answer.bound.slope)])
                bound = DualBound(plane.constant, on_shared, 0.0)
                cuts[index] = replace(answer, ending=Ending.OPTIMAL, bound=bound, prices=-on_usage)
        if self._exact.all():  # None can pass an exact cut at its own point: they are for the others.
            self._cuts.add(cuts)
        else:
            self._sieve.add(cuts, point)

    def _note_visit(self, first_stage: Floats) -> None:
        """A binary point comes up twice only if some block was left open there."""
        key = (np.round(first_stage[self._first.integers]) + 0.0).tobytes()
        if key in self._evaluated:
            self._stalled += 1
            self._incumbent.nodes = min(10 * self._incumbent.nodes, _MOST_NODES)
        else:
            self._stalled = 0
        self._evaluated.add(key)

    def _watch_progress(self) -> None:
        spread = self._incumbent.cost - self._lower
        if spread < _PROGRESS * self._best_spread:
            self._best_spread, self._stalled = spread, 0
        else:
            self._stalled += 1
