"""The form of a linked bilevel program, and of its answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.bilevel import Point, Problem
from gridhedge.decomposition.bilevel.engine import PRECISION
from gridhedge.decomposition.linear import Floats, LinearProgram, selection
from gridhedge.decomposition.run import Status, relative_gap


class Linked(ABC):
    """Maximise the summed profit of `count` bilevel problems, the parts, whose usage together satisfies `links`."""

    count: int
    #: Costless, over the usage of each part in turn and then columns of its own. All its columns are bounded.
    links: LinearProgram

    @abstractmethod
    def problem(self, part: int) -> Problem:
        """Called often, so keep what was built."""

    @cached_property
    def spans(self) -> list[slice]:
        """Where each part's usage lies among the columns of `links`."""
        ends = np.cumsum([0, *(self.problem(part).usage.shape[0] for part in range(self.count))]).tolist()
        return [slice(*ends[part : part + 2]) for part in range(self.count)]

    @property
    def usage_size(self) -> int:
        return int(self.spans[-1].stop)

    @cached_property
    def kinds(self) -> list[int]:
        """For each part, the first that has the very same numbers. Such parts share all work."""
        first: dict[bytes, int] = {}
        return [first.setdefault(_fingerprint(self.problem(part)), part) for part in range(self.count)]

    def join(self, programs: Sequence[LinearProgram]) -> tuple[LinearProgram, list[slice]]:
        """One program from one for each part, and where each part's columns lie in it.

        Each must begin with its problem's columns. The last rows set the links' columns to the parts' usage.
        """
        parts = [*programs, self.links]
        ends = np.cumsum([0, *(len(part.cost) for part in parts)]).tolist()
        usage = [
            self.problem(part).usage @ selection(np.arange(len(self.problem(part).program.cost)), len(program.cost))
            for part, program in enumerate(programs)
        ]
        ties = sp.hstack([sp.block_diag(usage), -selection(np.arange(self.usage_size), len(self.links.cost))], "csr")
        cost, lower, upper, row_lower, row_upper = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("cost", "lower", "upper", "row_lower", "row_upper")
        )
        whole = LinearProgram(cost, lower, upper, sp.block_diag([p.matrix for p in parts], "csr"), row_lower, row_upper)
        integers = np.concatenate([part.integers + start for part, start in zip(parts, ends, strict=False)])
        whole = replace(whole, integers=integers, offset=sum(part.offset for part in parts))
        zeros = np.zeros(self.usage_size)
        return whole.with_rows(ties, zeros, zeros), [slice(*ends[part : part + 2]) for part in range(self.count)]

    def usage(self, points: Sequence[Point]) -> Floats:
        return np.concatenate([self.problem(part).usage @ point.values for part, point in enumerate(points)])


def _fingerprint(problem: Problem) -> bytes:
    program = problem.program
    arrays = [program.cost, program.lower, program.upper, program.row_lower, program.row_upper, program.offset]
    for matrix in (program.matrix, problem.usage, *(level.offers for level in problem.levels)):
        arrays += [matrix.data, matrix.indices, matrix.indptr]
    arrays += [level.cost for level in problem.levels]
    return blake2b(b"|".join(np.asarray(array).tobytes() for array in arrays), digest_size=16).digest()


@dataclass
class Result:
    """The best solution so far, with one point for each part, and a bound on profit from above."""

    points: list[Point] = field(default_factory=list)
    bound: float = math.inf
    #: Infeasible or unbounded, if proven.
    verdict: Status | None = None
    message: str = ""
    #: The followers with duals whose bounds are assumed, and how far each kind of part has had to widen them.
    assumed: set[str] = field(default_factory=set)
    widening: dict[int, float] = field(default_factory=dict)

    @property
    def profit(self) -> float:
        return sum(point.profit for point in self.points) if self.points else -math.inf

    def offer(self, points: Sequence[Point | None]) -> None:
        """Keep a solution that satisfies the links, if it is whole and better."""
        found = [point for point in points if point is not None]
        if found and len(found) == len(points) and sum(point.profit for point in found) > self.profit:
            self.points = found

    @property
    def upper(self) -> float:
        """The bound, or the profit if only rounding error parts them. Otherwise no profit of zero could be proven."""
        return self.profit if self.bound - self.profit <= 10 * PRECISION * len(self.points) else self.bound

    def is_within(self, gap: float) -> bool:
        return relative_gap(-self.upper, -self.profit) <= gap
