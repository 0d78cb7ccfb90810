"""The level step: the point nearest to the best plan at which the cuts promise a given cost."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.benders.rounding import distance_program
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram, excess, no_indices
from gridhedge.decomposition.solvers.highs import Ending, Highs
from gridhedge.decomposition.solvers.nearest import nearest_point

#: Cuts that bound within this many iterations start in the projection; others join if the step breaks them.
_RECENT = 2
_ROUNDS = 3
#: A step may overshoot its level by this share of the descent that it asked for.
_OVERSHOOT = 0.3
#: Steps keep inside a feasibility cut by this share of the centre's distance from it. Otherwise they would near the
#: feasible set from outside and seldom give a plan.
_MARGIN = 0.1
#: The rough step is then moved exactly into the region, with this much weight on columns that the metric ignores.
_REPAIR_WEIGHT = 1e-3
_TOLERANCE = 1e-9
#: With a larger network than this in the first stage, a projection takes longer than the iterations that it saves.
_MOST_NETWORK_ROWS = 3000


@dataclass
class Aim:
    """A step from `centre`, whose `cost` it should lower by `descent`. `length` is a guess at each column's move."""

    region: LinearProgram
    centre: Floats
    metric: Floats
    cost: float
    descent: float
    length: float


class Projection:
    def __init__(self, space: Space, cuts: Cuts) -> None:
        self._space, self._cuts = space, cuts
        self._is_large = len(space.program.first_stage_hints.defining_rows) > _MOST_NETWORK_ROWS

    def nearest_feasible(self, region: LinearProgram, centre: Floats, metric: Floats) -> Floats | None:
        """The nearest point that satisfies the region and the feasibility cuts; None if the solver finds none."""
        return self._nearest(self._with_rays(region, centre), centre, metric)

    def _nearest(self, region: LinearProgram, centre: Floats, metric: Floats) -> Floats | None:
        if self._is_inside(region, centre):
            return centre
        miss, resting = region.violation(centre), self._resting(centre)
        # Distance is blind to cost, so columns that seldom leave zero do so only if there is no other way.
        for held in (resting, no_indices()) if len(resting) else (resting,):
            if self._is_large:
                point = _nearest_by_simplex(region, centre, metric, held)
            else:
                found = _nearest_holding(region, centre, metric, np.full(len(centre), miss), held)
                point = found[0] if found else None
            if point is not None and (point := self._checked(region, point)) is not None:
                return point
        return None

    def _resting(self, centre: Floats) -> Indices:
        lazy = self._space.program.first_stage_hints.lazy_columns
        return lazy[centre[lazy] == 0]

    def without_dust(self, region: LinearProgram, point: Floats, share: float) -> Floats | None:
        """Interior steps leave builds of a few watts. This zeroes any below a share of the largest."""
        first = point[: self._space.first_size]
        small = (first < share * np.abs(first).max(initial=0.0)) & (region.lower[: len(first)] == 0)
        if self._is_large or not first[small].any():
            return None
        centre, held = point.copy(), np.flatnonzero(small)
        centre[held] = 0.0
        if not (miss := region.violation(centre)):
            return centre
        found = _nearest_holding(region, centre, self._space.metric + _REPAIR_WEIGHT, np.full(len(point), miss), held)
        return found and self._checked(region, found[0])

    def step_later(self, aim: Aim, in_background: bool) -> Callable[[], Floats | None]:
        """A step from the cuts as they are now. Unless it is collected, it leaves no trace."""
        cuts = copy(self._cuts)
        cuts.idle = cuts.idle.copy()
        work: Callable[[], Floats | None] = partial(Projection(self._space, cuts).step, aim)
        if in_background:
            thread = ThreadPoolExecutor(1)
            work = thread.submit(work).result
            thread.shutdown(wait=False)

        def collect() -> Floats | None:
            point = work()
            self._cuts.idle = np.minimum(self._cuts.idle, cuts.idle)
            return point

        return collect

    def step(self, aim: Aim) -> Floats | None:
        if self._is_large:
            return None
        cuts = self._cuts
        inside = self._with_rays(aim.region, aim.centre)
        heights = cuts.at(aim.centre)
        estimates = cuts.estimates(heights)
        chosen = ((cuts.idle <= _RECENT) | (heights == estimates[cuts.blocks])) & ~cuts.rays
        point = None
        for _ in range(_ROUNDS):
            found = self._project(inside, np.flatnonzero(chosen), estimates, aim)
            if found is None:
                break
            point = found
            missed = self._missed(aim.region, point, chosen, aim.cost - (1 - _OVERSHOOT) * aim.descent)
            if not missed.any():
                break
            chosen |= missed
        return None if point is None else self._nearest(aim.region, point, aim.metric + _REPAIR_WEIGHT)

    def _project(self, region: LinearProgram, chosen: Indices, estimates: Floats, aim: Aim) -> Floats | None:
        space, weights = self._space, self._space.program.weights
        rows, limits = self._cuts.rows(chosen, 1.0)
        level_row = sp.csr_array(np.concatenate([region.cost, weights])[None, :])
        whole = (
            region.with_columns(weights, -np.inf, np.inf)
            .with_rows(level_row, np.array([-np.inf]), np.array([aim.cost - aim.descent - region.offset]))
            .with_rows(rows, limits, np.full(len(chosen), np.inf))
        )
        slopes = abs(rows[:, : space.size]).max(axis=1).toarray().ravel()
        estimate_step = max(aim.length * float(np.median(slopes)), aim.descent / weights.sum())
        steps = np.concatenate([np.full(space.size, aim.length), np.full(len(weights), estimate_step)])
        centre, metric = np.concatenate([aim.centre, estimates]), np.pad(aim.metric, (0, len(weights)))
        found = _nearest_holding(whole, centre, metric, steps, self._resting(aim.centre), rough=True)
        if found is None:
            return None
        point, duals = found
        level_dual, cut_duals = duals[-len(chosen) - 1], duals[-len(chosen) :]
        self._cuts.idle[chosen[cut_duals > 1e-3 * level_dual * weights[self._cuts.blocks[chosen]]]] = 0
        return point[: space.size]

    def _missed(self, region: LinearProgram, point: Floats, chosen: Flags, allowed: float) -> Flags:
        """The cuts left out that put the point's cost above `allowed`."""
        cuts = self._cuts
        heights = cuts.at(point)
        estimates = cuts.estimates(heights)
        if region.cost @ point + region.offset + self._space.program.weights @ estimates <= allowed:
            return np.zeros(len(cuts), dtype=bool)
        return ~chosen & ~cuts.rays & (heights > cuts.estimates(np.where(chosen, heights, -np.inf))[cuts.blocks])

    def _with_rays(self, region: LinearProgram, centre: Floats) -> LinearProgram:
        rays = np.flatnonzero(self._cuts.rays)
        if not len(rays):
            return region
        slopes, constants = self._cuts.slopes[rays], self._cuts.constants[rays]
        margins = _MARGIN * np.abs(constants + slopes @ centre)
        return region.with_rows(slopes, np.full(len(rays), -np.inf), -constants - margins)

    def _checked(self, region: LinearProgram, point: Floats) -> Floats | None:
        """A plan's cost is an upper bound only if its point keeps to the region."""
        own = slice(len(self._space.region.row_lower))
        plain = replace(
            region, matrix=region.matrix[own], row_lower=region.row_lower[own], row_upper=region.row_upper[own]
        )
        return point if self._is_inside(plain, point) else None

    def _is_inside(self, region: LinearProgram, point: Floats) -> bool:
        """A large budget excuses a miss only of the rows that it is in."""
        size = np.abs(point[: self._space.first_size]).max(initial=1.0)
        rows = excess(region.matrix @ point, region.row_lower, region.row_upper)
        bounds = excess(point, region.lower, region.upper)
        sizes = np.concatenate([abs(region.matrix) @ np.abs(point), np.abs(point)])
        return bool((np.concatenate([rows, bounds]) <= _TOLERANCE * np.maximum(sizes, size)).all())


def _nearest_holding(
    region: LinearProgram, centre: Floats, metric: Floats, steps: Floats, held: Indices, rough: bool = False
) -> tuple[Floats, Floats] | None:
    """`nearest_point` without the columns `held`, which stay at zero."""
    if not len(held):
        return nearest_point(region, centre, metric, steps, rough)
    free = np.delete(np.arange(len(centre)), held)
    region = replace(region, matrix=region.matrix[:, free], lower=region.lower[free], upper=region.upper[free])
    found = nearest_point(region, centre[free], metric[free], steps[free], rough)
    return None if found is None else (np.bincount(free, found[0], len(centre)).astype(float), found[1])


def _nearest_by_simplex(region: LinearProgram, centre: Floats, metric: Floats, held: Indices) -> Floats | None:
    """Nearest in the weighted sum of moves, with the columns `held` at zero."""
    upper = region.upper.copy()
    upper[held] = 0.0
    solver = Highs(distance_program(replace(region, upper=upper), centre, metric), "the nearest feasible plan")
    return np.clip(solver.values()[: len(centre)], region.lower, upper) if solver.solve() is Ending.OPTIMAL else None
