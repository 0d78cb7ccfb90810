"""The unstabilised master problem: the source of the lower bound and of the prices."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.benders.reduced import ReducedModel
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.block_solver import SparseDuals
from gridhedge.decomposition.duality import least_violation
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram, no_indices
from gridhedge.decomposition.solvers.highs import Ending, Highs

_NAME = "the master problem"
#: A cut leaves the hot model after this many iterations without binding, and is forgotten after the second figure.
_IDLE_IN_MODEL = 3
_IDLE_IN_POOL = 25
_TOLERANCE = 1e-7
#: Budgets make the master so degenerate that the simplex method can stall. Past this it gives way to an interior one.
_PIVOTS_A_ROW = 2
_SPARE_PIVOTS = 1000


@dataclass
class Multipliers:
    """The master's duals in the program's own terms: prices, or a proof of infeasibility."""

    first_stage: Floats
    links: Floats
    blocks: list[SparseDuals]


def _hot_model(program: LinearProgram, space: Space) -> Highs | ReducedModel:
    hints = space.program.first_stage_hints
    dependent = hints.dependent_columns
    if len(dependent) and not space.metric[dependent].any() and not np.isin(dependent, space.region.integers).any():
        return ReducedModel(program, hints, _NAME)
    return Highs(program, _NAME, presolve="off")


class Master:
    """Columns are a point, then each block's estimated cost in `cost_unit`. Cuts join the hot model when broken."""

    def __init__(self, space: Space, cuts: Cuts, cost_unit: float) -> None:
        self._space, self._cuts, self.cost_unit = space, cuts, cost_unit
        self._objective_unit = cost_unit * space.mean_weight
        self._base_rows = len(space.region.row_lower)
        self._highs = _hot_model(self.program(None, no_indices()), space)
        self._loaded, self._seen = no_indices(), 0
        self.value, self.point = -np.inf, space.start

    def program(self, integers: Floats | None, cuts: Indices) -> LinearProgram:
        region = self._space.restricted(integers)
        scaled = replace(region, cost=region.cost / self._objective_unit, offset=region.offset / self._objective_unit)
        rows, limits = self._cuts.rows(cuts, self.cost_unit)
        return scaled.with_columns(self._space.weights, -np.inf, np.inf).with_rows(
            rows, limits, np.full(len(cuts), np.inf)
        )

    def solve(self, integers: Floats | None) -> Ending:
        """Solve over all cuts, with the integer columns relaxed or fixed. `value` and `point` hold the optimum."""
        region = self._space.region
        if integers is None:
            return self.solve_between(region.lower[region.integers], region.upper[region.integers])
        return self.solve_between(integers, integers)

    def solve_between(self, lower: Floats, upper: Floats, slack: float = 0.0) -> Ending:
        """As `solve`, with these bounds on the integer columns. `value` may fall short of the optimum by `slack`."""
        region, cuts = self._space.region, self._cuts
        self._highs.set_bounds(region.integers, lower, upper)
        self._load(self._seen + np.flatnonzero(cuts.idle[self._seen :] <= _IDLE_IN_MODEL))
        self._seen = len(cuts)
        while True:
            ending = self._highs.solve(pivots=_SPARE_PIVOTS + _PIVOTS_A_ROW * (self._base_rows + len(self._loaded)))
            absent = np.ones(len(cuts), dtype=bool)
            absent[self._loaded] = False
            if ending is Ending.OPTIMAL:
                values = self._highs.values()
                self.point, estimates = np.split(values, [self._space.size])
                heights = cuts.at(self.point)
                shortfall = np.where(cuts.rays, heights, heights / self.cost_unit - estimates[cuts.blocks])
                highest = cuts.rays | (heights == cuts.estimates(heights)[cuts.blocks])
                absent &= highest & (shortfall > _TOLERANCE)
                missed = self._objective_unit * self._space.weights[cuts.blocks[absent]] @ shortfall[absent]
                absent &= missed >= slack or cuts.rays[absent].any()
            if ending is Ending.INFEASIBLE or not absent.any():
                break
            self._load(np.flatnonzero(absent))
        if ending is not Ending.OPTIMAL:
            self.value = np.inf if ending is Ending.INFEASIBLE else -np.inf
            return ending
        self.point = np.clip(self.point, region.lower, region.upper)
        self.point[region.integers] = np.clip(self.point[region.integers], lower, upper)
        self.value = self._objective_unit * self._highs.objective
        self._duals = self._highs.duals()
        tight = shortfall[self._loaded] > -100 * _TOLERANCE
        cuts.idle[self._loaded[tight | (self._duals[self._base_rows :] != 0)]] = 0
        return ending

    def _load(self, cuts: Indices) -> None:
        if len(cuts):
            self._highs.add_rows(*self._cuts.rows(cuts, self.cost_unit), np.full(len(cuts), np.inf))
            self._loaded = np.concatenate([self._loaded, cuts])

    def age(self, forget: bool) -> None:
        """Start an iteration. Only slack cuts leave, so the last optimum stands."""
        cuts = self._cuts
        cuts.idle += 1
        if np.isinf(self.value):
            return
        stay = (cuts.idle[self._loaded] <= _IDLE_IN_MODEL) | cuts.rays[self._loaded]
        self._highs.delete_rows(self._base_rows + np.flatnonzero(~stay))
        self._loaded = self._loaded[stay]
        kept = (cuts.idle <= _IDLE_IN_POOL) | cuts.rays
        if forget and not kept.all():
            self._loaded, self._seen = (np.cumsum(kept) - 1)[self._loaded], int(kept[: self._seen].sum())
            cuts.keep(kept)

    def prices(self) -> Multipliers:
        """After an optimal solve. A block's last duals are degenerate at fixed capacity; these averages are not."""
        return self._multipliers(self._duals, self._loaded)

    def slopes(self) -> list[Floats]:
        """After an optimal solve: each block's cuts averaged by their duals, over the columns that the block sees."""
        blocks = self._cuts.blocks[self._loaded]
        units = np.where(self._cuts.rays[self._loaded], self.cost_unit, 1.0)
        shares = self._duals[self._base_rows :] * units / self._space.weights[blocks]
        mix = sp.csr_array((shares, (blocks, self._loaded)), (len(self._space.weights), len(self._cuts)))
        averages = mix @ self._cuts.slopes
        return [averages[[block]].toarray()[0, columns] for block, columns in enumerate(self._space.columns)]

    def link_prices(self) -> Floats:
        return self._link_prices(self._duals)

    def _link_prices(self, duals: Floats) -> Floats:
        return -duals[self._space.link_rows] * self.cost_unit / self._space.program.links.units

    def refutation(self) -> tuple[Multipliers, Floats]:
        """After an infeasible solve: the proof, and its multipliers on the first stage's bounds."""
        rays = np.flatnonzero(self._cuts.rays)
        program = self.program(None, rays)
        _, ray = least_violation(program, _NAME)
        return self._multipliers(ray, rays), -self._objective_unit * (ray @ program.matrix)[: self._space.first_size]

    def _multipliers(self, duals: Floats, cuts: Indices) -> Multipliers:
        space, shares = self._space, np.zeros(len(self._cuts))
        units = np.where(self._cuts.rays[cuts], self.cost_unit, 1.0)
        shares[cuts] = duals[self._base_rows :] * units / space.weights[self._cuts.blocks[cuts]]
        link_prices = self._link_prices(duals)
        return Multipliers(self._objective_unit * duals[: space.link_rows.start], link_prices, self._cuts.blend(shares))

    def solve_integer(self, gap: float, seconds: float) -> tuple[float, Floats | None]:
        """A lower bound with integrality, infinite if there is no integer point, and the best point found."""
        program = replace(self.program(None, np.arange(len(self._cuts))), integers=self._space.region.integers)
        solver = Highs(program, "the integer master problem", mip_rel_gap=gap, mip_abs_gap=0.0)
        ending = solver.solve(seconds)
        if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):
            return (np.inf if ending is Ending.INFEASIBLE else -np.inf), None
        point = solver.values()[: self._space.size] if solver.has_solution else None
        return self._objective_unit * solver.bound, point
