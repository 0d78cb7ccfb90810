"""What a model family hands to the result files, in terms that need no knowledge of its algebra."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from gridhedge.decomposition.linear import Floats
from gridhedge.decomposition.program import Program

if TYPE_CHECKING:
    from gridhedge.decomposition.audit import Audit
    from gridhedge.decomposition.run import Candidate


@dataclass(frozen=True)
class Quantity:
    """Something with a value for each row of `table` at each moment. A price of a `market` also goes to prices.csv."""

    table: str
    unit: str
    market: str = ""


@dataclass
class Moments:
    """A run of steps and its quantities, each by row and step. A key that the model lacks is blank."""

    period: str
    scenario: str
    slice: str
    #: How often each step counts in a year's expected total.
    weight: float
    values: dict[str, Floats]

    @property
    def steps(self) -> int:
        return int(next(iter(self.values.values())).shape[1])


@dataclass
class ResultTable:
    columns: dict[str, Any]
    units: dict[str, str] = field(default_factory=dict)
    #: Whether it is also written as a CSV file.
    exported: bool = False

    @classmethod
    def from_rows(
        cls, units: Mapping[str, str], rows: Sequence[Sequence[Any]], exported: bool = False
    ) -> "ResultTable":
        """`units` names the columns, in order."""
        columns = {name: [row[position] for row in rows] for position, name in enumerate(units)}
        return cls(columns, {name: unit for name, unit in units.items() if unit}, exported)


@dataclass
class Outcome:
    tables: dict[str, ResultTable] = field(default_factory=dict)
    #: $/t, tax included, by the period's year or "all".
    carbon_price: dict[str, float] = field(default_factory=dict)
    #: What a reader must know to use the numbers rightly.
    notes: list[str] = field(default_factory=list)
    #: The closing summary, as lines of text.
    summary: list[str] = field(default_factory=list)
    #: Moments that belong to no block, such as a day-ahead market.
    moments: list[Moments] = field(default_factory=list)


class Model(Program):
    """A program that can put its solution in its user's terms."""

    quantities: Mapping[str, Quantity]

    @abstractmethod
    def names(self, table: str) -> Sequence[str]:
        """The names along a quantity's table."""

    @abstractmethod
    def take(self, index: int, reading: Any) -> Moments | None:
        """Receive one block's reading on the leader, in order. Keep only totals: blocks may not fit in memory."""

    @abstractmethod
    def outcome(self, candidate: "Candidate", audit: "Audit") -> Outcome:
        """Called once all blocks have been taken."""
