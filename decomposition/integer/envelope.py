"""Lagrangian cuts (Zou, Ahmed and Sun 2019): planes under the convex envelope of an integer block's cost.

For any slopes, the least of cost − slopes·v over all v = (shared, usage) that the block can meet is a valid constant.
With the slopes of an LP cut that is the strengthened Benders cut; level steps from there raise it at the trial point.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from gridhedge.decomposition.integer.block import Effort, IntegerBlock, Solved
from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Links

_MOST_SOLUTIONS = 80
_MOST_CHOSEN = 4


@dataclass
class Plane:
    """cost ≥ constant + slopes·(shared, usage). An infinite constant says that the block can meet no first stage."""

    constant: float
    slopes: Floats


class Envelope:
    """Keeps the block's past solutions: they bound the envelope from above, so hopeless slopes cost no solve."""

    def __init__(self, solver: IntegerBlock, links: Links) -> None:
        self._solver = solver
        domain, mine = solver.domain, solver.block.links
        self._count = len(domain.cost)
        self._widths = np.concatenate([domain.upper - domain.lower, np.full(len(mine), np.inf)])
        self._units = np.concatenate([np.ones(self._count), links.units[mine]])
        # A slope that rewards an endless direction would make the block unbounded.
        self._capped = np.concatenate([np.isinf(domain.upper), np.isinf(links.lower[mine])])
        self._floored = np.concatenate([np.isinf(domain.lower), np.isinf(links.upper[mine])])
        self._points: list[Floats] = []
        self._costs: list[float] = []
        self._chosen: list[Floats] = []

    def remember(self, solved: Solved) -> None:
        if solved.choice is not None:
            self._points = [*self._points[1 - _MOST_SOLUTIONS :], np.concatenate([solved.shared, solved.usage])]
            self._costs = [*self._costs[1 - _MOST_SOLUTIONS :], solved.cost]

    def favourite(self, position: int) -> Floats | None:
        """One of the first stages that the block has chosen for itself, counting back from the latest."""
        return self._chosen[-1 - position % len(self._chosen)] if self._chosen else None

    def cut(self, point: Floats, slopes: Floats, reach: float, solves: int, effort: Effort) -> Plane:
        """The highest plane at `point` that so many solves find. `reach` is a guess at how far the first can rise."""
        began = time.monotonic()
        best = self._plane(slopes, effort.after(began, solves))
        for left in range(solves - 1, 0, -1):
            if not np.isfinite(best.constant):
                break
            height, trial = best.constant + float(best.slopes @ point), None
            while trial is None and reach > 2 * effort.absolute_gap + 1e-9 * max(abs(height), 1.0):
                reach /= 2
                trial = self._nearest_slopes(point, best.slopes, height + reach)
            if trial is None:
                break
            plane = self._plane(trial, effort.after(began, left))
            rise = plane.constant + plane.slopes @ point - height
            if rise > 0:
                best = plane
            if np.isfinite(rise):
                reach *= 4 if rise > 0.5 * reach else 2 if rise > -reach else 1
        return best

    def _plane(self, slopes: Floats, effort: Effort) -> Plane:
        solved = self._solver.choose(slopes[: self._count], -slopes[self._count :], effort)
        self.remember(solved)
        if solved.choice is not None and not any(np.allclose(solved.shared, known) for known in self._chosen):
            self._chosen = [*self._chosen[1 - _MOST_CHOSEN :], solved.shared]
        return Plane(solved.bound, slopes)

    def _nearest_slopes(self, point: Floats, centre: Floats, level: float) -> Floats | None:
        """The slopes nearest to `centre` with which no known solution holds the plane below `level` at `point`.

        Least-distance programming by non-negative least squares (Lawson and Hanson 1974, chapter 23).
        """
        if not self._points:
            return None
        widths = np.where(np.isfinite(self._widths), self._widths, np.maximum(np.abs(point), self._units))
        widths[widths == 0] = 1.0
        moves = point - np.array(self._points)
        needed = level - np.array(self._costs) - moves @ centre
        if (unit := needed.max()) <= 0:
            return None
        capped, floored = np.flatnonzero(self._capped), np.flatnonzero(self._floored)
        signs = np.zeros((len(capped) + len(floored), len(point)))
        signs[np.arange(len(signs)), np.concatenate([capped, floored])] = [-1.0] * len(capped) + [1.0] * len(floored)
        room = np.minimum(-signs @ (centre * widths), 0.0)
        system = np.vstack([np.vstack([moves / widths, signs]).T, np.concatenate([needed, room]) / unit])
        target = np.append(np.zeros(len(point)), 1.0)
        try:
            residual = system @ nnls(system, target)[0] - target
        except RuntimeError:
            return None
        # The last residual is −1 / (1 + squared distance): next to 0, there are no such slopes but absurdly steep ones.
        if residual[-1] > -1e-6:
            return None
        return centre - unit * residual[:-1] / residual[-1] / widths
