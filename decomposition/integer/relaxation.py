"""The first phase of Benders with integer blocks: the usual loop, with the blocks allowed fractions."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gridhedge.decomposition.benders.cuts import Cuts
from gridhedge.decomposition.benders.master import Master
from gridhedge.decomposition.benders.method import Benders
from gridhedge.decomposition.benders.space import Space
from gridhedge.decomposition.block_pool import BlockPool
from gridhedge.decomposition.inner_run import InnerRun
from gridhedge.decomposition.run import Run, relative_gap

#: The relaxation is solved to this share of the run's gap, but no finer than the second figure: later cuts move it.
_GAP_SHARE = 0.3
_FINEST_GAP = 1e-4
#: It may use this share of the time limit.
_TIME_SHARE = 0.5


class RelaxedRun(InnerRun):
    """Its lower bounds hold for the true program and go into the outer run's history. Its upper bounds do not."""

    def __init__(self, outer: Run) -> None:
        super().__init__(outer, max(_GAP_SHARE * outer.gap, _FINEST_GAP))
        self._outer = outer
        self.resumed = (outer.resumed or {}).get("relaxed")

    def checkpoint(self, snapshot: Callable[[], dict[str, Any]], force: bool = False) -> None:
        self._outer.checkpoint(lambda: {"relaxed": snapshot()}, force)

    def reason_to_stop(self) -> str | None:
        if self.history and self.seconds > _TIME_SHARE * (self.time_limit or math.inf):
            return "the relaxation's share of the time is used"
        return self._outer.reason_to_stop()

    def record(self, lower: float, upper: float, remark: str = "") -> None:
        super().record(lower, upper)
        gap = relative_gap(lower, upper)
        self._outer.record(lower, math.inf, "LP cuts" + (f", their own gap {gap:.4%}" if gap < 10 else ""))


@dataclass
class Parts:
    """What the second phase takes over."""

    pool: BlockPool
    space: Space
    cuts: Cuts
    master: Master


class Relaxation(Benders):
    @property
    def parts(self) -> Parts:
        return Parts(self._pool, self._space, self._cuts, self._master)
