"""What every method shares: its options, its clock and limits, its history, and the form of its answer."""

import logging
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from gridhedge.decomposition.linear import Floats
from gridhedge.hpc.team import Team

if TYPE_CHECKING:
    from gridhedge.decomposition.audit import BlockReport

log = logging.getLogger(__name__)

#: Double precision and the solvers' tolerances prove nothing finer, so a smaller gap is read as this one.
SMALLEST_GAP = 1e-9


class Status(StrEnum):
    OPTIMAL = "optimal"
    STOPPED = "stopped"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


def relative_gap(lower: float, upper: float) -> float:
    """(upper − lower) / |upper|; infinite while a bound is unknown."""
    if not (math.isfinite(lower) and math.isfinite(upper)):
        return math.inf
    if upper - lower <= SMALLEST_GAP:
        return 0.0
    return (upper - lower) / abs(upper) if upper else math.inf


@dataclass(frozen=True)
class Iteration:
    lower: float
    upper: float
    seconds: float


@dataclass
class Run:
    team: Team = field(default_factory=Team)
    gap: float = 1e-3
    time_limit: float | None = None
    max_iterations: int | None = None
    #: When the command began, as `time.time()`: the time limit covers reading and start-up too.
    began: float = field(default_factory=time.time)
    history: list[Iteration] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.gap = max(self.gap, SMALLEST_GAP)

    @property
    def seconds(self) -> float:
        return time.time() - self.began

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    def reason_to_stop(self) -> str | None:
        if self.seconds_left <= 0:
            return f"the time limit of {self.time_limit:g} s was reached"
        if self.max_iterations is not None and len(self.history) >= self.max_iterations:
            return f"the limit of {self.max_iterations} iterations was reached"
        return None

    def record(self, lower: float, upper: float, remark: str = "") -> None:
        """End an iteration. The bounds must hold for the model as stated; one not yet known is infinite."""
        if not self.history:
            log.info("%9s %20s %20s %10s %9s", "iteration", "lower bound", "upper bound", "gap", "seconds")
        self.history.append(Iteration(min(lower, upper), upper, self.seconds))
        gap = relative_gap(lower, upper)
        bounds = (f"{bound:,.2f}" if math.isfinite(bound) else "-" for bound in (min(lower, upper), upper))
        shown_gap = "-" if math.isinf(gap) else f"{gap:.4%}" if gap < 10 else ">1000%"
        line = "{:9d} {:>20} {:>20} {:>10} {:9.1f}".format(len(self.history), *bounds, shown_gap, self.seconds)
        log.info("%s", f"{line}  {remark}".rstrip())


@dataclass
class Candidate:
    """A method's best solution with its prices, before the audit."""

    first_stage: Floats
    first_stage_duals: Floats
    link_prices: Floats
    #: One report for each block, in order, made as they are asked for so that no rank holds them all.
    reports: Iterator["BlockReport"]


@dataclass
class Finding:
    """How a method ended. Only the audit may call a candidate optimal."""

    lower: float = -math.inf
    candidate: Candidate | None = None
    #: Infeasible or unbounded, if proven.
    verdict: Status | None = None
    #: Why it stopped early, or what conflicts.
    message: str = ""
