"""Every cut still worth keeping, with the duals that it came from."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.block_solver import Answer, SparseDuals
from gridhedge.decomposition.linear import Flags, Floats, Indices, stack_rows
from gridhedge.decomposition.solvers.highs import Ending

_ARRAYS = ("constants", "blocks", "rays", "idle")


class Cuts:
    """Cut i says that its block's cost is at least constants[i] + slopes[i]·point, or, for a ray, that 0 is."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self.slopes = sp.csr_array((0, space.size))
        self.constants = np.zeros(0)
        self.blocks: Indices = np.zeros(0, dtype=np.int64)
        self.rays: Flags = np.zeros(0, dtype=bool)
        #: Iterations since each cut last bound the master or a projection.
        self.idle: Indices = np.zeros(0, dtype=np.int64)
        self.duals: list[SparseDuals] = []

    def __len__(self) -> int:
        return len(self.constants)

    def add(self, answers: Mapping[int, Answer]) -> None:
        rows = []
        for block, answer in answers.items():
            slopes = np.concatenate([answer.bound.slope, -answer.prices * self._space.units[block]])
            rows.append((self._space.columns[block][slopes != 0], slopes[slopes != 0]))
        self.slopes = sp.vstack([self.slopes, stack_rows(rows, self._space.size)], format="csr")
        self.constants = np.append(self.constants, [answer.bound.constant for answer in answers.values()])
        self.blocks = np.append(self.blocks, np.array(list(answers), dtype=np.int64))
        rays = np.array([answer.ending is Ending.INFEASIBLE for answer in answers.values()], dtype=bool)
        self.rays = np.append(self.rays, rays)
        self.idle = np.pad(self.idle, (0, len(answers)))
        self.duals += [answer.duals for answer in answers.values()]

    def keep(self, kept: Flags) -> None:
        self.slopes, self.constants, self.blocks = self.slopes[kept], self.constants[kept], self.blocks[kept]
        self.rays, self.idle = self.rays[kept], self.idle[kept]
        self.duals = [duals for duals, stays in zip(self.duals, kept, strict=True) if stays]

    def snapshot(self) -> dict[str, Any]:
        duals = stack_rows([(duals.limits, duals.values) for duals in self.duals], np.iinfo(np.int32).max)
        matrices = {"slopes": self.slopes, "duals": duals}
        return {name: [matrix.data, matrix.indices, matrix.indptr] for name, matrix in matrices.items()} | {
            name: getattr(self, name) for name in _ARRAYS
        }

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name in _ARRAYS:
            setattr(self, name, saved[name])
        self.slopes = sp.csr_array(tuple(saved["slopes"]), shape=(len(self), self._space.size))
        values, limits, starts = saved["duals"]
        self.duals = [SparseDuals(limits[start:end], values[start:end]) for start, end in pairwise(starts)]

    def at(self, point: Floats) -> Floats:
        return self.constants + self.slopes @ point

    def estimates(self, heights: Floats) -> Floats:
        """Each block's cost according to its highest cut, given the cuts' heights at some point."""
        estimates = np.full(len(self._space.weights), -np.inf)
        np.maximum.at(estimates, self.blocks[~self.rays], heights[~self.rays])
        return estimates

    def rows(self, chosen: Indices, cost_unit: float) -> tuple[sp.csr_array, Floats]:
        """The chosen cuts as `matrix (point, estimates) ≥ limits`, with one estimate a block, in `cost_unit`."""
        rays = self.rays[chosen]
        units = np.where(rays, 1.0, cost_unit)
        slopes = self.slopes[chosen]
        slopes.data = -slopes.data / np.repeat(units, np.diff(slopes.indptr))
        bounded = np.flatnonzero(~rays)
        shape = (len(chosen), len(self._space.weights))
        estimates = sp.csr_array((np.ones(len(bounded)), (bounded, self.blocks[chosen][bounded])), shape)
        return sp.hstack([slopes, estimates], format="csr"), self.constants[chosen] / units

    def blend(self, shares: Floats) -> list[SparseDuals]:
        """Each block's duals, summed over its cuts in the given shares."""
        parts: list[list[int]] = [[] for _ in self._space.weights]
        for cut in np.flatnonzero(shares).tolist():
            parts[self.blocks[cut]].append(cut)
        return [
            SparseDuals(
                np.concatenate([np.zeros(0, dtype=np.int32), *(self.duals[cut].limits for cut in cuts)]),
                np.concatenate([np.zeros(0), *(shares[cut] * self.duals[cut].values for cut in cuts)]),
            )
            for cuts in parts
        ]
