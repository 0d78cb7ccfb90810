"""The one form in which every model reaches every method.

    minimise    first_stage.cost·x + Σ weight[b] × block[b].cost·y[b]
    subject to  the first stage's rows and bounds on x,
                each block's rows and bounds on y[b], given the x that it shares,
                links.lower ≤ links.first_stage x + Σ weight[b] × block[b].usage y[b] ≤ links.upper.

A block's cost may also have a convex square term for each of its own columns: the `curvature` of its program.
Costs and usage carry the same weights, so a block's duals and a link's price are in the block's own, unweighted units.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from gridhedge.decomposition.linear import Flags, Floats, Indices, LinearProgram, no_indices

Side = Literal["lower", "upper", "row"]


@dataclass
class Hints:
    """What a model knows of a block's structure. Hints change how fast a block solves, never its optimum."""

    #: Columns that as many equality rows determine, such as angles and flows. They are substituted out.
    dependent_columns: Indices = field(default_factory=no_indices)
    defining_rows: Indices = field(default_factory=no_indices)
    #: Rows that seldom bind and columns that seldom leave their lower bound of zero. They join on demand.
    lazy_rows: Indices = field(default_factory=no_indices)
    lazy_columns: Indices = field(default_factory=no_indices)


@dataclass
class Block:
    """One second-stage program. With s = x[shared], its rows bound `program.matrix` y + `coupling` s."""

    program: LinearProgram
    shared: Indices
    coupling: sp.csr_array
    #: Capacities as bounds: lower + lower_slope s ≤ y ≤ upper + upper_slope s. They cross at no feasible x.
    #: A curved column's capacity belongs in a row: as a bound it gives cuts that are valid but not tight.
    lower_slope: sp.csr_array
    upper_slope: sp.csr_array
    #: The linking rows that this block enters, and one row of `usage` for each.
    links: Indices
    usage: sp.csr_array
    hints: Hints = field(default_factory=Hints)

    @cached_property
    def transposed(self) -> dict[str, sp.csc_array]:
        """Views of the matrices. Making one anew takes longer than multiplying by it."""
        names = ("coupling", "lower_slope", "upper_slope", "usage")
        return {name: getattr(self, name).T for name in names} | {"matrix": self.program.matrix.T}

    def bounds(self, shared: Floats) -> tuple[Floats, Floats]:
        return self.program.lower + self.lower_slope @ shared, self.program.upper + self.upper_slope @ shared

    def row_bounds(self, shared: Floats) -> tuple[Floats, Floats]:
        taken = self.coupling @ shared
        return self.program.row_lower - taken, self.program.row_upper - taken

    def at(self, shared: Floats) -> LinearProgram:
        """The block as a plain program, once the first stage is known."""
        (lower, upper), (row_lower, row_upper) = self.bounds(shared), self.row_bounds(shared)
        upper = np.maximum(lower, upper)  # Rounding can leave a capacity just below zero.
        return replace(self.program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def moving_bounds(self) -> tuple[Indices, Indices]:
        """The columns whose lower bound moves with the first stage, and those whose upper bound does."""
        return np.flatnonzero(np.diff(self.lower_slope.indptr)), np.flatnonzero(np.diff(self.upper_slope.indptr))

    def with_shared_columns(self) -> LinearProgram:
        """One plain program over the block's own columns, then free and costless copies of the shared ones.

        The block's own rows keep their positions; bounds that move with the first stage follow them as rows.
        """
        own, (floors, ceilings), copies = self.program, self.moving_bounds(), len(self.shared)
        (count, size), moving = own.matrix.shape, np.concatenate([floors, ceilings])
        # Joined as plain arrays: stacking sparse matrices takes ten times as long, for each of thousands of blocks.
        parts = [
            _entries(own.matrix, np.arange(count), 0),
            _entries(self.coupling, np.arange(count), size),
            (np.ones(len(moving)), count + np.arange(len(moving)), moving),
            _entries(self.lower_slope, count + np.searchsorted(floors, np.arange(size)), size, -1.0),
            _entries(self.upper_slope, count + len(floors) + np.searchsorted(ceilings, np.arange(size)), size, -1.0),
        ]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        free, zeros = np.full(copies, np.inf), np.zeros(copies)
        lower, upper = np.concatenate([own.lower, -free]), np.concatenate([own.upper, free])
        lower[floors], upper[ceilings] = -np.inf, np.inf
        return replace(
            own,
            cost=np.concatenate([own.cost, zeros]),
            lower=lower,
            upper=upper,
            matrix=sp.csr_array((values, (rows, columns)), (count + len(moving), size + copies)),
            row_lower=np.concatenate([own.row_lower, own.lower[floors], np.full(len(ceilings), -np.inf)]),
            row_upper=np.concatenate([own.row_upper, np.full(len(floors), np.inf), own.upper[ceilings]]),
            curvature=None if own.curvature is None else np.concatenate([own.curvature, zeros]),
        )


def _entries(matrix: sp.csr_array, rows: Indices, first_column: int, sign: float = 1.0) -> tuple[Any, Any, Any]:
    """Values, rows and columns, with each row moved to its place in `rows`."""
    matrix = matrix.tocsr()
    return sign * matrix.data, np.repeat(rows, np.diff(matrix.indptr)), first_column + matrix.indices


@dataclass
class Links:
    """Rows summed over blocks, such as an expected carbon cap. A link's price is the saving from one more unit."""

    names: list[str]
    lower: Floats
    upper: Floats
    first_stage: sp.csr_array
    #: A change in one block's usage that matters about as much as a unit change in a first-stage column.
    units: Floats
    #: Upper limits that blocks should meet through a common price. That suits a few rows over many blocks;
    #: the others are split into one budget a block.
    priced: Flags
    #: A guess at the priced links' prices. One of the right order of magnitude saves about a quarter of the iterations.
    first_price: float = 0.0

    @classmethod
    def none(cls, first_stage_size: int) -> "Links":
        empty = np.zeros(0)
        return cls([], empty, empty, sp.csr_array((0, first_stage_size)), empty, np.zeros(0, dtype=bool))


@dataclass
class Part:
    """First-stage columns, in rising order, and the blocks that see them. Only links tie them to anything else."""

    name: str
    columns: Indices
    blocks: Indices


class Program(ABC):
    """A block-structured program. It is pickled to every rank before any block is built."""

    first_stage: LinearProgram
    #: Positive, one for each block.
    weights: Floats
    links: Links
    #: A first guess at the first stage. It need not be feasible.
    start: Floats
    #: The row families of a block whose duals are prices. The audit reports their violation by name.
    markets: tuple[str, ...] = ()
    #: What the model knows of the first stage's structure.
    first_stage_hints: Hints = Hints()

    @abstractmethod
    def block(self, index: int) -> Block:
        """Build one block. Only the rank that owns it calls this."""

    def block_name(self, index: int) -> str:
        return f"block {index + 1}"

    def scenario_groups(self) -> list[Indices]:
        """The blocks of each scenario. Together they see one whole future."""
        return list(np.arange(len(self.weights))[:, None])

    def independent_parts(self) -> list[Part]:
        """A split of the whole program, if it is linear, has no integers, and falls apart without its links."""
        return []

    def promises_linear_blocks(self) -> bool:
        """True spares the choice of method from building a block while the other ranks wait."""
        return False

    def block_size(self) -> int:
        """About how many columns a block has, for the choice of method."""
        return len(self.block(0).program.cost)

    def read_block(self, index: int, block: Block, shared: Floats, values: Floats, duals: Floats) -> Any:
        """What the results keep of a solved block. It runs on the block's rank and must pickle."""
        return values

    def describe(self, block: int | None, family: str, key: Any, side: Side) -> str | None:
        """A row, or one bound of a column, in the user's terms; None if it would tell the user nothing.

        `block` is None for the first stage. Equal descriptions within a block are shown once.
        """
        name = family if key is None else f"{family}[{key}]"
        return f"row {name}" if side == "row" else f"the {side} bound of {name}"
