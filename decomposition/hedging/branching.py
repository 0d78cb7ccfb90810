"""Whole numbers where the bundles are too large to solve as MILPs again and again.

The first stage's integers are branched on. Within a branch hedging runs with fractions, and the cuts that it leaves
bound every branch. MILPs are solved only to make a plan, and to lift a bound that lacks little.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhedge.decomposition.benders.rounding import distance_program
from gridhedge.decomposition.block_pool import in_order
from gridhedge.decomposition.hedging.integer_phase import IntegerPhase
from gridhedge.decomposition.hedging.proximal import Terms
from gridhedge.decomposition.hedging.whole_numbers import ROOT_ONLY
from gridhedge.decomposition.linear import Floats, Indices
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.hpc.progress import doing

#: Iterations of hedging in one visit to a branch, and to fit the rest of the first stage to a choice of integers.
_PASSES, _FITTING_PASSES = 4, 3
#: Means within this distance of each other, or of a whole number, count as equal.
_SAME = 0.02
#: A plan is made only if it promises to close this share of the gap.
_WORTH_A_PLAN = 0.15
#: A branch is split once a visit brings less than this share of what its bound lacks.
_SLOW = 0.15
#: MILP bundles are tried on a branch whose bound lacks less than this share of what whole numbers cost in the blocks.
_LIFT = 0.25
#: The search ends after this many visits that hardly narrow the gap.
_PATIENCE = 16
_ROUNDING_NODES = 200


@dataclass
class Branch:
    """Limits on the first stage's integer columns, and a lower bound on every solution within them."""

    lower: Floats
    upper: Floats
    bound: float
    is_new: bool = True
    is_lifted: bool = False


class BranchingPhase(IntegerPhase):
    """For programs with integer blocks only."""

    _branches: list[Branch] | None = None
    #: What whole numbers in the blocks added to the cost of the best plan.
    _premium = 0.0

    def snapshot(self) -> dict[str, Any]:
        branches = None if self._branches is None else [vars(branch) for branch in self._branches]
        return super().snapshot() | {"branches": branches, "premium": self._premium}

    def restore(self, saved: Mapping[str, Any]) -> None:
        super().restore(saved)
        if saved.get("branches") is not None:
            self._branches = [Branch(**branch) for branch in saved["branches"]]
            self._premium = saved.get("premium", 0.0)

    def iterations(self) -> Iterator[str]:
        if self._branches is None:
            first, integers = self._program.first_stage, self._integers
            self._branches = [Branch(first.lower[integers], first.upper[integers], self.bounds[0])]
            self._split(self._branches[0], self._consensus.mean)
        for _ in self._stalls(_PATIENCE) if len(self._branches) > 1 else ():
            self._visit(min(self._branches, key=lambda branch: branch.bound))
            self.raise_bound(min(branch.bound for branch in self._branches))
            yield f"{len(self._branches)} branches"
        # Weights for the whole program seldom bound it better than its branches do, and they cost far more.
        if len(self._branches) == 1 or self.bounds[1] == np.inf:
            yield from super().iterations()

    def round_relaxation(self) -> None:
        self._try(self._consensus.mean)

    def consult_cuts(self) -> None:
        """At this size the cuts' MILP takes longer than it is worth."""

    def _visit(self, branch: Branch) -> None:
        needed = self.bounds[1] - 0.99 * self._run.gap * abs(self.bounds[1]) if self.bounds[1] < np.inf else np.inf
        is_new, branch.is_new, before = branch.is_new, False, branch.bound
        if is_new and needed < np.inf:
            self._raise(branch)
            return
        if (estimate := self._hedge_within(branch, _PASSES)) == np.inf:
            branch.bound = np.inf
            return
        mean = self._consensus.mean
        self._raise(branch)
        # A plan costs several visits, so none is made if one more visit should settle the branch.
        is_nearly_settled = needed < np.inf and needed - branch.bound <= branch.bound - before
        if not is_nearly_settled and self._is_promising(estimate):
            self._try(mean)
        if needed == np.inf:
            self._split(branch, mean)
        elif branch.bound < needed and (estimate < needed or branch.bound - before < _SLOW * (needed - before)):
            is_in_reach = needed - branch.bound < _LIFT * self._premium
            if is_in_reach or self._column(branch, mean) is None:
                self._lift(branch)
            if branch.bound < needed:
                self._split(branch, mean)

    def _lift(self, branch: Branch) -> None:
        """Once for each branch: the Lagrangian bound of the bundles as MILPs, at the weights of the branch's cuts."""
        if branch.is_lifted or (multipliers := self._evidence.multipliers(self._consensus.layout)) is None:
            return
        terms = self.ascent.terms(multipliers[0], multipliers[1][self._consensus.layout.priced_links])
        effort = replace(self._effort(), nodes=ROOT_ONLY)
        replies = self._pool.solve(replace(terms, limits=self._limits(branch)), effort)
        is_infeasible = any(reply.ending is Ending.INFEASIBLE for reply in replies)
        branch.bound = np.inf if is_infeasible else max(branch.bound, self.ascent.bound_of(terms, replies))
        branch.is_lifted = True

    def _raise(self, branch: Branch) -> None:
        branch.bound = max(branch.bound, self._evidence.bound_within(*self._limits(branch)))

    def _is_promising(self, estimate: float) -> bool:
        lower, upper = self.bounds
        if upper == np.inf:
            return estimate < np.inf
        return upper - estimate - self._premium > _WORTH_A_PLAN * (upper - lower)

    def _limits(self, branch: Branch) -> tuple[Floats, Floats]:
        lower, upper = self._program.first_stage.lower.copy(), self._program.first_stage.upper.copy()
        lower[self._integers], upper[self._integers] = branch.lower, branch.upper
        return lower, upper

    def _hedge_within(self, branch: Branch, passes: int) -> float:
        """About what the branch costs with fractions allowed. Infinite only if it is proven infeasible."""
        consensus, limits, estimate = self._consensus, self._limits(branch), branch.bound
        consensus.limit_to(*limits)
        for _ in range(passes):
            replies = self._pool.solve(replace(consensus.terms(), limits=limits), None)
            if failed := {reply.ending for reply in replies} - {Ending.OPTIMAL}:
                return np.inf if Ending.INFEASIBLE in failed else estimate
            consensus.update(replies, self._pool)
            self._evidence.learn(replies)
            estimate = consensus.estimate(replies)
        return estimate

    def _column(self, branch: Branch, mean: Floats) -> int | None:
        values = np.clip(mean[self._integers], branch.lower, branch.upper)
        return _most_telling(values, self._consensus.worth()[self._integers])

    def _split(self, branch: Branch, mean: Floats) -> None:
        """The side nearer to the mean comes first."""
        assert self._branches is not None
        if (column := self._column(branch, mean)) is None:
            return
        values = mean[self._integers]
        down, up = (Branch(branch.lower.copy(), branch.upper.copy(), branch.bound) for _ in range(2))
        down.upper[column], up.lower[column] = np.floor(values[column]), np.ceil(values[column])
        others = [other for other in self._branches if other is not branch]
        self._branches = [*([up, down] if values[column] % 1 > 0.5 else [down, up]), *others]

    def _try(self, point: Floats | None) -> None:
        assert self._incumbent is not None
        if point is None or self.is_closed():
            return
        consensus, estimate = self._consensus, np.nan
        mean = point[: len(consensus.mean)]
        if (choice := self._rounded(mean)) is None or choice.tobytes() in self._held:
            return
        held = Branch(choice, choice, self.bounds[0])
        if len(choice):
            self._held.add(choice.tobytes())
            if not self._is_promising(estimate := self._hedge_within(held, _FITTING_PASSES)):
                return
            mean = consensus.mean
        limits = self._limits(held)
        fixed, hedged = tuple(side.copy() for side in limits), consensus.layout.hedged
        fixed[0][hedged] = fixed[1][hedged] = np.clip(mean, *limits)[hedged]
        plain = Terms(0 * consensus.weights, consensus.link_prices, consensus.link_targets, None, (fixed[0], fixed[1]))
        # Where a scenario cannot follow the mean, it is only drawn towards it.
        for terms in (plain, replace(consensus.terms(), limits=limits)):
            replies = self._pool.solve(terms, self._effort())
            if all(reply.quantities is not None for reply in replies):
                choices, before = in_order([reply.choices for reply in replies]), self._incumbent.cost
                cost = self._incumbent.solve_rest(np.clip(mean, *limits), choices)
                if cost is not None and cost < before and len(choice):
                    self._premium = max(cost - estimate, 0.0)
                if cost is not None:
                    return

    def _rounded(self, mean: Floats) -> Floats | None:
        """The nearest integers under the rows, such as minimum times, that hold no continuous column of the blocks'."""
        if not len(self._integers):
            return np.zeros(0)
        doing("choosing the integer decisions")
        first, continuous = self._program.first_stage, np.zeros(len(mean))
        continuous[np.setdiff1d(self._consensus.layout.hedged, self._integers)] = 1.0
        rows = np.flatnonzero(abs(first.matrix) @ continuous == 0)
        region = replace(
            first, matrix=first.matrix[rows], row_lower=first.row_lower[rows], row_upper=first.row_upper[rows]
        )
        metric = np.bincount(self._integers, minlength=len(mean)).astype(float)
        solver = Highs(distance_program(region, mean, metric), "the rounding of a plan", mip_max_nodes=_ROUNDING_NODES)
        solver.solve(self._run.seconds_left)
        return np.round(solver.values()[self._integers]) + 0.0 if solver.has_solution else None


def _most_telling(values: Floats, worth: Floats) -> int | None:
    """Columns with one fraction tend to move as one, as a unit's hours do. This is the weightiest group's dearest."""
    fractions = values % 1
    open_: Indices = np.flatnonzero(np.minimum(fractions, 1 - fractions) > _SAME)
    if not len(open_):
        return None
    groups = np.round(fractions[open_] / _SAME).astype(int)
    weights = np.bincount(groups, (worth * fractions * (1 - fractions))[open_])
    group = open_[groups == groups[np.argmax(weights[groups])]]
    return int(group[np.argmax(worth[group])])
