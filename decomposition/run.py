"""What every method shares: its options, its clock and limits, its history, and the form of its answer."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

from gridhedge.decomposition.linear import Floats
from gridhedge.hpc import stopping
from gridhedge.hpc.checkpoints import Checkpoints
from gridhedge.hpc.errors import InputError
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


def relative_gap(lower: float, upper: float, maximises: bool = False) -> float:
    """(upper − lower) / |objective|, which is the upper bound unless it `maximises`. Infinite while one is unknown."""
    if maximises:
        lower, upper = -upper, -lower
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
    """Only the run that a job makes keeps checkpoints. A new or `replace`d one, for an inner solve, has none."""

    team: Team = field(default_factory=Team)
    gap: float = 1e-3
    time_limit: float | None = None
    max_iterations: int | None = None
    #: When the command began, as `time.time()`: the time limit covers reading and start-up too.
    began: float = field(default_factory=time.time)
    history: list[Iteration] = field(default_factory=list)
    #: For progressive hedging; None leaves it to the method.
    scenarios_per_bundle: int | None = None
    #: What the method last gave to `checkpoint`, if this run goes on from an earlier one. `history` is restored too.
    resumed: dict[str, Any] | None = field(default=None, init=False)
    #: The method in use, once known.
    method: str = field(default="", init=False)
    #: Whether the objective is a profit, and so the lower bound.
    maximises: bool = field(default=False, init=False)
    _checkpoints: Checkpoints | None = field(default=None, init=False)
    _digest: str = field(default="", init=False)
    #: How many iterations the earlier runs made, and how long they took to their last checkpoint.
    _earlier_iterations: int = field(default=0, init=False)
    _earlier_seconds: float = field(default=0.0, init=False)

    def __post_init__(self) -> None:
        self.gap = max(self.gap, SMALLEST_GAP)

    @property
    def seconds(self) -> float:
        return time.time() - self.began

    @property
    def seconds_left(self) -> float:
        if stopping.requested():
            return 0.0
        return math.inf if self.time_limit is None else self.time_limit - self.seconds

    def reason_to_stop(self) -> str | None:
        """A signal to any rank, or a limit. The limits count from this command's start, not from an earlier run's."""
        stopping.hear()
        if reason := stopping.requested():
            return reason
        if self.time_limit is not None and self.seconds_left <= 0:
            return stopping.time_is_up(self.time_limit)
        if self.max_iterations is not None and len(self.history) - self._earlier_iterations >= self.max_iterations:
            return f"the limit of {self.max_iterations} iterations was reached"
        return None

    def finishing(self) -> AbstractContextManager[None]:
        """Within this, on all ranks, a stop neither interrupts a solver nor ends a pass over the blocks."""
        return stopping.finishing()

    def keep_checkpoints(self, checkpoints: Checkpoints, saved: dict[str, Any] | None) -> None:
        """`saved` is what `checkpoints` loaded, if the run is to go on from there."""
        self._checkpoints = checkpoints
        if saved is not None:
            self.resumed, self.method = saved["state"], saved["method"]
            self._digest = saved.get("digest", "")
            self.history = [Iteration(*row) for row in saved["history"].tolist()]
            self._earlier_iterations, self._earlier_seconds = len(self.history), saved["seconds"]
            log.info("Resuming after iteration %d and %.0f s of earlier work.", len(self.history), saved["seconds"])

    def use_method(self, method: str) -> None:
        if self.resumed is not None and self.method not in ("", method):
            raise InputError(
                f"The checkpoint was made by the method {self.method}, and {method} cannot go on from it. "
                f"Resume with --method {self.method}, or begin again with --restart."
            )
        self.method = method

    def use_model(self, digest: str) -> None:
        """For a model whose numbers come from more than the files that a checkpoint knows."""
        if self._digest not in ("", digest):
            raise InputError(
                "The model's numbers are not those of the checkpoint: the data that it reads has changed. "
                "Undo that to resume, or solve it with --restart or another --out."
            )
        self._digest = digest

    def checkpoint(self, snapshot: Callable[[], dict[str, Any]], force: bool = False) -> None:
        """Save what `snapshot` returns, with the history, if a checkpoint is due. Force one on ending or stopping.

        It may nest dicts with text keys, lists, numeric arrays, numbers, text and None, and must not depend on
        the number of ranks.
        """
        if self._checkpoints is None or not (force or self._checkpoints.due):
            return
        began = time.monotonic()
        with self.finishing():
            state = snapshot()
        history = np.array([(step.lower, step.upper, step.seconds) for step in self.history]).reshape(-1, 3)
        seconds = self._earlier_seconds + self.seconds
        about = {"method": self.method, "digest": self._digest, "history": history, "seconds": seconds}
        self._checkpoints.save(about | {"maximises": self.maximises, "state": state}, began)

    def record(self, lower: float, upper: float, remark: str = "") -> None:
        """End an iteration. The bounds must hold for the model as stated; one not yet known is infinite."""
        if len(self.history) == self._earlier_iterations:
            log.info("%9s %20s %20s %10s %9s", "iteration", "lower bound", "upper bound", "gap", "seconds")
        seconds = self._earlier_seconds + self.seconds
        self.history.append(Iteration(min(lower, upper), upper, seconds))
        gap = relative_gap(lower, upper, self.maximises)
        bounds = (f"{bound:,.2f}" if math.isfinite(bound) else "-" for bound in (min(lower, upper), upper))
        shown_gap = "-" if math.isinf(gap) else f"{gap:.4%}" if gap < 10 else ">1000%"
        line = "{:9d} {:>20} {:>20} {:>10} {:9.1f}".format(len(self.history), *bounds, shown_gap, seconds)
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
