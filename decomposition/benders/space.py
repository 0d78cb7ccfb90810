"""The decisions that the master makes. A *point* is the first stage, then one budget for each block and link."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.benders.groups import Groups
from gridhedge.decomposition.block_pool import Outline
from gridhedge.decomposition.linear import Floats, Indices, LinearProgram
from gridhedge.decomposition.program import Program


class Space:
    """Budgets are in their link's units. `region` holds the first stage's rows, then the links, with true costs."""

    def __init__(self, program: Program, outlines: Sequence[Outline]) -> None:
        first, links = program.first_stage, program.links
        self.program, self.first_size = program, len(first.cost)
        self.mean_weight = float(np.mean(program.weights))
        self.weights = program.weights / self.mean_weight
        counts = [len(outline.links) for outline in outlines]
        self._ends = np.cumsum(counts)
        self.budget_links = np.concatenate([outline.links for outline in outlines])
        self.budget_units = links.units[self.budget_links]
        budget_weights, budgets = np.repeat(self.weights, counts), len(self.budget_links)
        self.size = self.first_size + budgets
        #: For each block, the columns that its cuts involve, and the units of its budgets.
        self.columns = [
            np.concatenate([outline.shared, self.first_size + np.arange(end - count, end)])
            for outline, count, end in zip(outlines, counts, self._ends, strict=True)
        ]
        self.units = [links.units[outline.links] for outline in outlines]

        link_unit = self.mean_weight * links.units
        shares = sp.csr_array((budget_weights, (self.budget_links, np.arange(budgets))), (len(link_unit), budgets))
        self.link_matrix = sp.hstack([links.first_stage.multiply(1 / link_unit[:, None]), shares], format="csr")
        self.link_limits = links.upper / link_unit
        self.link_rows = slice(len(first.row_lower), len(first.row_lower) + len(link_unit))
        least = np.concatenate([outline.least_usage for outline in outlines]) / self.budget_units
        most = np.concatenate([outline.most_usage for outline in outlines]) / self.budget_units
        self.region = first.with_columns(np.zeros(budgets), least, most).with_rows(
            self.link_matrix, links.lower / link_unit, self.link_limits
        )

        #: The distance between points counts a column by the weight of the blocks that see it, as curvature does.
        self.metric = np.zeros(self.size)
        for columns, weight in zip(self.columns, self.weights, strict=True):
            self.metric[columns] += weight
        self.metric /= self.metric.max(initial=0.0) or 1.0

        limits = np.where(np.isfinite(links.upper), links.upper, links.lower) / link_unit
        even_shares = limits[self.budget_links] / shares.sum(axis=1)[self.budget_links]
        self.start = np.clip(np.concatenate([program.start, even_shares]), self.region.lower, self.region.upper)
        self.groups = Groups(self.columns, self.first_size, self.region.matrix)

    def budgets(self, point: Floats) -> list[Floats]:
        """Each block's budgets, in the block's own units."""
        return np.split(point[self.first_size :] * self.budget_units, self._ends[:-1])

    def budget_columns(self, block: int) -> Indices:
        return self.columns[block][self.columns[block] >= self.first_size]

    def restricted(self, integers: Floats | None) -> LinearProgram:
        """The continuous region, with the integer columns free or held at the given values."""
        if integers is None:
            return self.region.relaxed()
        lower, upper = self.region.lower.copy(), self.region.upper.copy()
        lower[self.region.integers] = upper[self.region.integers] = integers
        return replace(self.region.relaxed(), lower=lower, upper=upper)
