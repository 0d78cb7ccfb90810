"""How forecast errors spread over the grid, and the margins that cover them.

Units follow the total error of their *area*. That error is split over the farms in the `shares` in which they are
expected to have caused it. What is left of the farms' errors sums to zero, so nobody answers it, but it loads lines.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridhedge.decomposition.linear import Floats, selection
from gridhedge.hpc.errors import InputError
from gridhedge.models.study import Case, Study
from gridhedge.models.study.forecast_errors import covariance, uncertain_generators

#: A link conducts this share of what an ordinary line does, so it takes only what no line can carry.
_LINK_CONDUCTANCE = 1e-6
#: MW. A smaller standard deviation is rounding error.
_CERTAIN = 1e-4


def safety_factor(risk: float) -> float:
    """By Cantelli's inequality, no error exceeds this many standard deviations more often than `risk`."""
    return float(np.sqrt((1 - risk) / risk))


class Grid:
    """One case's network. An area is joined by lines with a reactance, and by links that are always open both ways."""

    def __init__(self, study: Study, case: Case) -> None:
        lines, self._bus_count = study["lines"], len(study["buses"])
        self.farms = uncertain_generators(study)
        self.farm_buses = study["generators"].index("bus")[self.farms]
        self.forward, self.backward = (lines.values(column, case) for column in ("capacity", "reverse_capacity"))
        room, alternating = np.minimum(self.forward, self.backward).min(axis=1), lines.given("reactance")
        self.carries = alternating | (room > 0)
        reactances = lines.by_period("reactance")[alternating, 0]
        widest = room[np.isfinite(room)].max(initial=1.0)
        self._conductances = _LINK_CONDUCTANCE * np.minimum(room / widest, 1.0)
        if len(reactances):
            self._conductances[alternating] = np.median(np.abs(reactances)) / reactances
        sources, targets = (selection(lines.index(end), self._bus_count) for end in ("from_bus", "to_bus"))
        self._incidence = sources - targets
        joined = self._incidence[self.carries]
        self.areas = connected_components(abs(joined).T @ abs(joined), directed=False)[1]
        #: 1 where two farms are in one area.
        self.together = (self.areas[self.farm_buses, None] == self.areas[self.farm_buses]).astype(float)
        self.line_areas = self.areas[lines.index("from_bus")]

    @cached_property
    def shift_factors(self) -> Floats:
        """By line and farm: the flow of one MW from the farm to the first bus of its area."""
        free = np.setdiff1d(np.arange(self._bus_count), np.unique(self.areas, return_index=True)[1])
        if not len(free):
            return np.zeros((len(self.carries), len(self.farms)))
        incidence = self._incidence[:, free]
        flows = sp.diags_array(self._conductances) @ incidence
        try:
            factors = splu(sp.csc_matrix(incidence.T @ flows))
        except RuntimeError:
            raise InputError("lines.csv, column reactance: the reactances of a loop cancel out. Mend them.") from None
        return flows @ factors.solve((free[:, None] == self.farm_buses).astype(float))


class Spread:
    """One case's uncertainty. Arrays are by step first."""

    def __init__(self, study: Study, case: Case) -> None:
        settings, grid = study.settings["robust"], Grid(study, case)
        self.grid, self.factor = grid, safety_factor(settings["risk_level"])
        self.is_thesis = settings["margin"] == "thesis"
        self._covariance = covariance(study, case) * (np.eye(len(grid.farms)) if self.is_thesis else grid.together)
        with_total = self._covariance.sum(axis=2)
        deviations = np.sqrt(np.maximum(with_total @ grid.together, 0.0))
        self._uncertain = deviations > _CERTAIN
        #: By farm: the standard deviation of its area's total error, and its share of that error.
        self.deviations = deviations * self._uncertain
        self._divisors = np.where(self._uncertain, deviations, 1.0)
        self.shares = np.where(self._uncertain, with_total / self._divisors**2, 1 / grid.together.sum(axis=0))

    @property
    def needs(self) -> Floats:
        """By farm: its share of the reserve that its area needs, in MW."""
        return self.factor * self.deviations * self.shares

    def _leftover(self, step: int) -> tuple[Floats, Floats]:
        """By line: the standard deviation of the flow that nobody answers, and each farm's part of its variance."""
        shifts = self.grid.shift_factors
        unanswered = shifts - (shifts * self.shares[step]) @ self.grid.together
        parts = unanswered * (unanswered @ self._covariance[step])
        deviations = np.sqrt(np.maximum(parts.sum(axis=1), 0.0))
        return deviations * (deviations > _CERTAIN) * (not self.is_thesis), parts

    @cached_property
    def line_floors(self) -> Floats:
        """By line: the margin in MW that it needs even if the response to the total error leaves it alone."""
        return self.factor * np.array([self._leftover(step)[0] for step in range(len(self.shares))])

    def charges(self, need_prices: Floats, floor_prices: Floats) -> Floats:
        """By farm: the rise in cost for each unit of relative growth of its error, given the prices of both margins.

        Margins grow in proportion to the errors, so the charges add up to what the margins are worth at the prices.
        """
        own = self.shares * self._divisors**2
        mean_prices = (need_prices * self.shares) @ self.grid.together
        spilt = np.einsum("tj,tjk->tk", need_prices, self._covariance)
        charges = self._uncertain * ((need_prices - mean_prices) * own + spilt) / self._divisors
        for step in np.flatnonzero(floor_prices.any(axis=1)).tolist():
            deviations, parts = self._leftover(step)
            charges[step] += (floor_prices[step] / np.where(deviations > 0, deviations, np.inf)) @ parts
        return self.factor * charges
