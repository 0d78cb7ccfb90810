"""The Benders loop: solve the blocks at a trial, add their cuts, bound, and choose the next trial.

With integers in the first stage, the relaxation is solved first. Each later descent holds the integers at one
choice: the rounded relaxation, then integer points of the master, whose bound is the run's.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from gridhedge.decomposition import conflicts
from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.benders.descent import Descent
from gridhedge.decomposition.benders.master import Master
from gridhedge.decomposition.benders.mixes import Plan
from gridhedge.decomposition.benders.projection import Projection
from gridhedge.decomposition.benders.rounding import nearest_integer_point
from gridhedge.decomposition.benders.sample import Sample
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.benders.tree import Tree
from gridhedge.decomposition.block_pool import BlockPool
from gridhedge.decomposition.block_solver import Answer
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program
from gridhedge.decomposition.run import Candidate, Finding, Run, Status, relative_gap
from gridhedge.decomposition.solvers.highs import Ending, Highs, SolverError
from gridhedge.hpc.progress import doing
from gridhedge.hpc.stopping import StoppedError

log = logging.getLogger(__name__)

#: A sample is solved this far. Its optimum is not the program's, so more would be wasted.
_SAMPLE_GAP = 0.02
_SAMPLE_ITERATIONS = 40
#: The shares of the gap left to a descent and to the integer master. Below 1 together, so that the loop ends.
_DESCENT_SHARE = 0.5
_INTEGER_SHARE = 0.4
#: The last solve of the best plan may cost a rounding error more than promised.
_SAFETY = 0.999
#: The integer master first gets this long, and twice as long whenever that brings no new choice.
_INTEGER_SECONDS = 20.0
#: A slow master with at most this many integers is searched by our own tree. HiGHS is better at the others.
_TREE_INTEGERS = 200
#: Shares of the way from the run's lower bound to its upper, at which the tree gives up a dive and a descent.
_DIVE_CEILING = 0.15
_DESCENT_CEILING = 0.4
#: With the tree, a descent rests at this share of the run's gap: the tree returns to it if need be.
_RESTING_SHARE = 0.25
#: The share of the gap by which a node's bound may fall short. With `_DESCENT_SHARE` and `_DIVE_CEILING`, below 1.
_NODE_SHARE = 0.2
#: A cost that keeps falling while the plan grows this many times beyond the first one is taken to be unbounded.
_RUNAWAY = 1e7
#: From this many entries in the cuts, the master and the next step take long enough to be worked out side by side.
_SLOW_MASTER = 10_000
#: Times the gap and the largest decision: a decision smaller than that is dropped, if that costs nothing.
_DUST = 0.1
_STUCK = "the bounds no longer move"


class VerdictError(Exception):
    def __init__(self, status: Status, message: str = "") -> None:
        self.finding = Finding(verdict=status, message=message)


def solve(program: Program, run: Run) -> Finding:
    try:
        return Benders(program, run).solve()
    except VerdictError as verdict:
        return verdict.finding


class Benders:
    def __init__(self, program: Program, run: Run, pool: BlockPool | None = None) -> None:
        self._program, self._run = program, run
        self._pool = pool or BlockPool(program, run.team)
        self._space = space = Space(program, self._pool.outlines)
        self._integers = program.first_stage.integers
        self._cuts = Cuts(space)
        self._cuts.add({block: o.floor for block, o in enumerate(self._pool.outlines) if o.floor.bound.residual == 0})
        self._projection = Projection(space, self._cuts)
        self._master = Master(space, self._cuts, 1.0)
        self._descent = Descent.first(space)
        self._lower = -np.inf
        self._best: Plan | None = None
        #: The plan whose operation the blocks now hold.
        self._held: Plan | None = None
        self._descents: dict[bytes, Descent] = {}
        self._tree: Tree | None = None
        self._integer_seconds = _INTEGER_SECONDS

    @property
    def _upper(self) -> float:
        return np.inf if self._best is None else self._best.cost

    def solve(self) -> Finding:
        run = self._run
        if run.resumed is None:
            self._begin(None, *self._first_trial())
        else:
            self._restore(run.resumed)
        reason = self._search()
        run.checkpoint(self._snapshot, force=True)
        with run.finishing():
            candidate = self._candidate()
        return Finding(self._lower, candidate, message=reason)

    def _first_trial(self) -> tuple[Floats, Floats]:
        """The model's guess or, for a large program, a rough solution for a few of its scenarios."""
        guess = self._space.start, self._descent.prices
        sample = Sample.if_worthwhile(self._program, self._pool.outlines)
        if sample is None:
            return guess
        log.info("Finding a start on %d of the %d blocks.", len(sample.blocks), len(self._program.weights))
        run = InnerRun(self._run, _SAMPLE_GAP)
        run.max_iterations = _SAMPLE_ITERATIONS
        rough = Benders(sample, run, self._pool.part(sample.blocks))
        with suppress(VerdictError):
            rough._begin(None, rough._space.start, rough._descent.prices)
            rough._search()
        guide, prices = rough._descent.plans.guide, rough._descent.prices
        if guide is None:
            return guess
        return sample.extend(guide.point, rough._space, self._space), prices if rough._descent.uses_prices else guess[1]

    def _search(self) -> str:
        """Iterate until the gap is closed, or say why not."""
        run = self._run
        reason = ""
        try:
            while not self._is_closed() and not (reason := run.reason_to_stop() or self._choose_trial()):
                if not self._is_closed():
                    self._iterate(anticipates=self._cuts.slopes.nnz >= _SLOW_MASTER)
                is_relaxed = len(self._integers) and self._descent.integers is None
                remark = f"relaxed gap {self._descent.gap:.4%}" if is_relaxed and self._descent.gap < 10 else ""
                run.record(self._lower, self._upper, remark)
                run.checkpoint(self._snapshot)
        except StoppedError as stop:
            reason = str(stop)
        return reason

    def _snapshot(self) -> dict[str, Any]:
        return {
            "cuts": self._cuts.snapshot(),
            "descent": self._descent.snapshot(),
            "lower": self._lower,
            "best": self._best and self._best.stored(),
            "cost_unit": self._master.cost_unit,
            "tree": self._tree and self._tree.snapshot(),
        }

    def _restore(self, saved: Mapping[str, Any]) -> None:
        """The integer choices tried are forgotten, since a tighter gap may need them again."""
        self._cuts.restore(saved["cuts"])
        self._descent, self._lower = Descent.restored(self._space, saved["descent"]), saved["lower"]
        self._best = None if saved["best"] is None else Plan.from_stored(saved["best"], self._space)
        self._master = Master(self._space, self._cuts, saved["cost_unit"])
        self._master.solve(self._descent.integers)
        if saved["tree"] is not None:
            self._tree = Tree(self._space.region)
            self._tree.restore(saved["tree"])

    def _choose_trial(self) -> str:
        """Or say why there is none."""
        if not self._descent.trials:
            return ""
        if len(self._integers) and self._descent_is_over():
            return self._choose_integers()
        if self._descent.is_stuck:
            return _STUCK
        doing("choosing the next trial")
        self._descent.advance(self._master, self._projection)
        return ""

    def _is_closed(self) -> bool:
        return relative_gap(self._lower, self._upper) <= _SAFETY * self._run.gap

    def _begin(self, integers: Floats | None, point: Floats, prices: Floats) -> None:
        descent = self._descent = Descent(self._space, integers, point, prices)
        point = np.clip(point, descent.region.lower, descent.region.upper)
        nearest = self._projection.nearest_feasible(descent.region, point, self._space.metric)
        if nearest is None:
            anywhere = self._master.program(integers, np.flatnonzero(self._cuts.rays))
            anywhere.cost[:] = 0.0
            solver = Highs(anywhere, "the first stage")
            if solver.solve() is Ending.OPTIMAL:
                nearest = solver.values()[: self._space.size]
            elif integers is None:
                raise self._infeasible()
        descent.point = point if nearest is None else nearest

    def _iterate(self, anticipates: bool = False) -> None:
        """It may anticipate the next step only if the cuts stay as they are until then."""
        descent = self._descent
        self._master.age(forget=descent.integers is None)
        self._try(descent.point, descent.prices)
        descent.trials += 1
        if anticipates:
            # The other ranks are asleep meanwhile, so a second thread finds a core.
            descent.anticipate(self._projection, in_background=self._run.team.size > 1)
        self._bound()

    def _try(self, point: Floats, prices: Floats) -> None:
        descent = self._descent
        if (plan := self._operate(point, prices)) is not None:
            if not descent.plans.tried and descent.integers is None:
                # Estimates near a thousand make the master's absolute tolerances about 1e-10 of the objective.
                typical = max(abs(plan.cost), 1.0) / self._program.weights.sum()
                self._master = Master(self._space, self._cuts, typical / 1e3)
            descent.add(plan)
        if (descent.integers is not None or not len(self._integers)) and descent.upper <= self._upper:
            self._best = descent.plans.best

    def _bound(self) -> None:
        doing("solving the master problem")
        descent, plan = self._descent, self._held
        ending = self._master.solve(descent.integers)
        descent.lower = max(descent.lower, self._master.value)
        if descent.integers is None:
            if ending is Ending.INFEASIBLE:
                raise self._infeasible()
            self._lower = max(self._lower, descent.lower)
        if ending is Ending.UNBOUNDED and plan is not None:
            first = np.abs(descent.plans.tried[0].point).max(initial=1.0)
            if np.abs(plan.point).max() > _RUNAWAY * first:
                raise VerdictError(Status.UNBOUNDED)

    def _operate(self, point: Floats, prices: Floats) -> Plan | None:
        """Solve every block and keep its cut. There is no plan if a block is infeasible."""
        space, self._held = self._space, None
        answers = self._pool.solve(point[: space.first_size], space.budgets(point), prices)
        endings = {answer.ending for answer in answers}
        if Ending.UNBOUNDED in endings and not np.isnan(prices).all():
            self._descent.use_budgets()
            return self._operate(point, self._descent.prices)
        if Ending.UNBOUNDED in endings and Ending.INFEASIBLE not in endings:
            raise VerdictError(Status.UNBOUNDED)
        self._cuts.add({block: answer for block, answer in enumerate(answers) if answer.ending is not Ending.UNBOUNDED})
        if endings == {Ending.OPTIMAL}:
            self._held = self._plan(point, prices, answers)
        return self._held

    def _plan(self, point: Floats, prices: Floats, answers: list[Answer]) -> Plan:
        space = self._space
        usage = np.concatenate([answer.usage for answer in answers]) / space.budget_units
        budgets = np.where(np.isnan(prices[space.budget_links]), point[space.first_size :], usage)
        operation = np.bincount(space.groups.of_block, self._program.weights * [answer.cost for answer in answers])
        cost = space.region.cost @ point + space.region.offset + operation.sum()
        return Plan(np.concatenate([point[: space.first_size], budgets]), float(cost), operation.astype(float))

    def _descent_is_over(self) -> bool:
        descent, gap = self._descent, _DESCENT_SHARE * self._run.gap
        cannot_win = descent.lower == np.inf or relative_gap(descent.lower, self._upper) <= gap
        if self._tree is not None and self._best is not None:
            cannot_win |= descent.upper > self._upper and descent.lower > self._part_way(_DESCENT_CEILING)
            gap = max(gap, _RESTING_SHARE * relative_gap(self._lower, self._upper))
        return descent.gap <= gap or cannot_win or descent.is_stuck

    def _part_way(self, share: float) -> float:
        return self._lower + share * (self._upper - self._lower)

    def _choose_integers(self) -> str:
        """Turn to a descent at other integer values, or say why there are none."""
        doing("choosing the integer decisions")
        point = None
        if self._descent.integers is None:
            point = self._rounded()
            is_slow = self._cuts.slopes.nnz >= _SLOW_MASTER
            if is_slow and len(self._integers) <= _TREE_INTEGERS and np.isfinite(self._lower):
                self._tree = Tree(self._space.region)
        while point is None:
            if reason := self._run.reason_to_stop():
                return reason
            bound, point, is_spent = self._ask_highs() if self._tree is None else self._ask_tree(self._tree)
            if bound == np.inf and self._best is None:
                raise VerdictError(Status.INFEASIBLE, conflicts.NO_WHOLE_NUMBERS)
            self._lower = max(self._lower, min(bound, self._upper))
            if self._is_closed():
                return ""
            if is_spent:
                return _STUCK
        self._descend_from(point)
        return ""

    def _ask_highs(self) -> tuple[float, Floats | None, bool]:
        """A lower bound, a point with integer values not tried before, and whether asking again is of no use."""
        began, seconds = self._run.seconds, min(self._integer_seconds, self._run.seconds_left)
        bound, point = self._master.solve_integer(_INTEGER_SHARE * self._run.gap, seconds)
        if point is not None and self._descent_at(point) is None:
            return bound, point, False
        self._integer_seconds *= 2
        return bound, None, self._run.seconds - began < seconds

    def _ask_tree(self, tree: Tree) -> tuple[float, Floats | None, bool]:
        """As `_ask_highs`, but the point may be that of a descent left unfinished."""
        slack = _NODE_SHARE * self._run.gap * abs(self._lower)
        point = tree.dive(self._master, self._part_way(_DIVE_CEILING), slack)
        earlier = None if point is None else self._descent_at(point)
        return tree.bound, point, earlier is not None and (earlier.is_stuck or earlier.lower == np.inf)

    def _descent_at(self, point: Floats) -> Descent | None:
        return self._descents.get(self._choice(point).tobytes())

    def _descend_from(self, point: Floats) -> None:
        if (earlier := self._descent_at(point)) is not None:
            self._descent = earlier
            self._bound()
            earlier.drop_anticipation()
            earlier.advance(self._master, self._projection)
            return
        best = self._best or self._descent.plans.best
        centre = point.copy() if best is None else best.point.copy()
        centre[self._integers] = self._choice(point)
        self._begin(self._choice(point), centre, self._descent.prices)
        self._descents[self._choice(point).tobytes()] = self._descent

    def _choice(self, point: Floats) -> Floats:
        return np.round(point[self._integers]) + 0.0

    def _rounded(self) -> Floats | None:
        relaxed = self._descent.plans.best or self._descent.plans.guide
        return None if relaxed is None else nearest_integer_point(self._space, self._cuts, relaxed.point)

    def _last_resort(self) -> Floats | None:
        """For a run stopped before it has a plan: a point of the region near its guide."""
        if len(self._integers):
            return self._rounded()
        guide = self._descent.plans.guide
        if guide is None:
            return None
        return self._projection.nearest_feasible(self._descent.region, guide.point, self._space.metric)

    def _candidate(self) -> Candidate | None:
        """Operate the best plan within its budgets, and price it by the master's duals."""
        doing("operating the best plan")
        budgets_only = np.full(len(self._program.links.names), np.nan)
        if self._best is None and (point := self._last_resort()) is not None:
            self._best = self._operate(point, budgets_only)
        if self._best is None:
            return None
        self._sweep_dust(self._best, budgets_only)
        point = self._best.point
        if self._held is not self._best and self._operate(point, budgets_only) is None:
            raise SolverError("The best plan could not be operated a second time. Its numbers need rescaling.")
        if self._master.solve(self._choice(point) if len(self._integers) else None) is not Ending.OPTIMAL:
            return None
        if not len(self._integers):
            self._lower = max(self._lower, self._master.value)
        prices, first_stage = self._master.prices(), point[: self._space.first_size]
        reports = self._pool.reports(first_stage, prices.blocks, prices.links)
        return Candidate(first_stage, prices.first_stage, prices.links, reports)

    def _sweep_dust(self, best: Plan, budgets_only: Floats) -> None:
        region = self._space.restricted(self._choice(best.point) if len(self._integers) else None)
        point = self._projection.without_dust(region, best.point, _DUST * min(self._run.gap, 1e-3))
        if point is not None and (plan := self._operate(point, budgets_only)) is not None and plan.cost <= best.cost:
            self._best = plan

    def _infeasible(self) -> VerdictError:
        if isinstance(self._program, Sample):
            return VerdictError(Status.INFEASIBLE)
        proof, reduced = self._master.refutation()
        blocks = self._pool.conflicts({block: ray for block, ray in enumerate(proof.blocks) if len(ray.limits)})
        message = conflicts.explain(self._program, proof.first_stage, reduced, proof.links, blocks)
        return VerdictError(Status.INFEASIBLE, message)
